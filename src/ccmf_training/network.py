"""Small residual U-Nets, in 2D or 3D, shaped by what is cheap on a CPU.

Their input and output are in blocks (`inputs/blocks.py`), so no layer runs at full resolution.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_ccmf.model.learned.inputs.channels import (
    FINDER_CHANNELS,
    GATED,
    OWN_SEEDS,
    PREVIOUS,
    REFINER_CHANNELS,
)

_LOGIT_SCALE = 4.0  # so that the head's weights can stay as small as the others

Kernel = tuple[int, ...]

# In 3D, a flat kernel costs a third of a cubic one. The first axis is across the user's slices.
_IN_SLICE, _ACROSS = (1, 3, 3), [(3, 3, 1), (3, 1, 3)]


def convolution(inputs: int, outputs: int, kernel: Kernel, stride: int = 1) -> nn.Module:
    kind: Any = nn.Conv2d if len(kernel) == 2 else nn.Conv3d
    layer = kind(inputs, outputs, kernel, stride, padding=[(n - 1) // 2 for n in kernel])
    nn.init.kaiming_normal_(layer.weight, nonlinearity="linear")
    return layer


class Residual(nn.Module):
    def __init__(self, width: int, kernels: Sequence[Kernel]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(convolution(width, width, kernel) for kernel in kernels)

    def forward(self, x: Tensor) -> Tensor:
        change = x
        for layer in self.layers:
            change = layer(functional.relu(change))
        return x + change


class UNet(nn.Module):
    """From channels to features, both in blocks. A subclass may add to `at_level`."""

    outputs: ClassVar[list[str]]

    def __init__(self, ndim: int, channels: int, widths: Sequence[int]) -> None:
        super().__init__()
        self.ndim, self.channels, self.cells = ndim, channels, 2**ndim
        self.point, block, self.cube = ((n,) * ndim for n in (1, 2, 3))
        if ndim == 2:
            first = last = middle = [self.cube, self.cube]
        else:
            first, last, middle = [_IN_SLICE] * 2, [*_ACROSS], [_IN_SLICE, *_ACROSS]
        self.stem = convolution(self.cells * channels, widths[0], self.point)
        self.encoders, self.decoders = (
            nn.ModuleList(Residual(w, middle if k else finest) for k, w in enumerate(levels))
            for finest, levels in ((first, widths), (last, widths[:-1]))
        )
        self.downs = nn.ModuleList(convolution(a, b, block, 2) for a, b in pairwise(widths))
        self.ups = nn.ModuleList(convolution(b, a, self.point) for a, b in pairwise(widths))

    def inputs(self) -> dict[str, Tensor]:
        """By name, with which to trace it."""
        return {"look": torch.zeros(1, self.cells * self.channels, *(16,) * self.ndim)}

    def encode(self, look: Tensor) -> list[Tensor]:
        """The features at each level, finest first."""
        levels = [self.at_level(0, self.encoders[0](self.stem(look)), look)]
        for level, down in enumerate(self.downs, start=1):
            x = self.encoders[level](down(functional.relu(levels[-1])))
            levels.append(self.at_level(level, x, look))
        return levels

    def at_level(self, level: int, x: Tensor, look: Tensor) -> Tensor:
        return x

    def decode(self, levels: list[Tensor]) -> Tensor:
        x = levels[-1]
        for level in reversed(range(len(self.ups))):
            x = self.decoders[level](levels[level] + _doubled(self.ups[level](x)))
        return x

    def channel(self, look: Tensor, number: int) -> Tensor:
        return look[:, number * self.cells : (number + 1) * self.cells]


def _doubled(x: Tensor) -> Tensor:
    if x.ndim == 4 or not torch.jit.is_tracing():
        return functional.interpolate(x, scale_factor=2.0)
    # onnxruntime enlarges pictures quickly, and volumes slowly.
    slices = _doubled(x[0])[None]
    return torch.stack([slices, slices], 3).flatten(2, 3)


class LogitHead(nn.Module):
    """For each cell an offset, and a gain on each of the first few channels, through which edges
    reach the logit unblurred."""

    def __init__(self, width: int, ndim: int) -> None:
        super().__init__()
        cells, point = 2**ndim, (1,) * ndim
        self.gated = GATED * cells
        self.offset = convolution(width, cells, point)
        self.gain = convolution(width, self.gated, point)
        for parameter in self.parameters():
            nn.init.zeros_(parameter)
        self.gain.get_parameter("bias").data.view(GATED, cells)[PREVIOUS] = 0.5
        self.total = convolution(self.gated, cells, point).requires_grad_(False)
        self.total.get_parameter("weight").view(cells, -1)[:] = torch.eye(cells).tile(GATED)
        self.total.get_parameter("bias").zero_()

    def forward(self, x: Tensor, look: Tensor) -> Tensor:
        gain = self.gain(x)
        gated = gain * look[:, : self.gated]
        return _LOGIT_SCALE * (self.offset(x) + self.total(gated))  # type: ignore[no-any-return]


class Refiner(UNet):
    """It works in tiles, so nothing in it depends on their extent."""

    outputs: ClassVar = ["logit"]

    def __init__(self, ndim: int) -> None:
        widths = {2: (32, 32, 48), 3: (16, 32)}[ndim]
        super().__init__(ndim, REFINER_CHANNELS, widths)
        self.head = LogitHead(widths[0], ndim)

    def forward(self, look: Tensor) -> tuple[Tensor, ...]:
        return (self.head(self.decode(self.encode(look)), look),)


class Finder(UNet):
    """A logit for each cell, and a guess at that answer's own Dice."""

    outputs: ClassVar = ["logit", "confidence"]

    def __init__(self, ndim: int) -> None:
        widths = {2: (32, 64, 96, 128), 3: (32, 48, 96)}[ndim]
        super().__init__(ndim, FINDER_CHANNELS, widths)
        self.unlike = convolution(widths[1], widths[1], self.point)
        self.bottom, self.last = (Residual(widths[-1], [self.cube]) for _ in range(2))
        self.summary = nn.Linear(widths[-1], widths[-1])
        self.judge = nn.Sequential(nn.Linear(widths[-1], 64), nn.ReLU(), nn.Linear(64, 1))
        self.head = LogitHead(widths[0], ndim)

    def at_level(self, level: int, x: Tensor, look: Tensor) -> Tensor:
        """Compare each place with the object as it is known so far, as no convolution could."""
        if level != 1:
            return x
        known = self.channel(look, OWN_SEEDS) + 0.1 * functional.relu(self.channel(look, PREVIOUS))
        pool = functional.avg_pool2d if self.ndim == 2 else functional.avg_pool3d
        weight = pool(known.float().sum(1, keepdim=True), 2) + 1e-3
        typical = self._mean(x * (weight / self._mean(weight)).to(x.dtype))
        return x + self.unlike((x - typical).abs())

    def forward(self, look: Tensor) -> tuple[Tensor, ...]:
        *levels, x = self.encode(look)
        x = self.bottom(x)
        summary = self._mean(functional.relu(x))
        x = self.last(x + self.summary(summary.flatten(1)).view_as(summary))
        confidence = self.judge(self._mean(functional.relu(x)).flatten(1))[:, 0]
        return self.head(self.decode([*levels, x]), look), confidence

    def _mean(self, x: Tensor) -> Tensor:
        return x.mean(tuple(range(2, 2 + self.ndim)), keepdim=True)


def channels_last(ndim: int) -> torch.memory_format:
    return torch.channels_last if ndim == 2 else torch.channels_last_3d
