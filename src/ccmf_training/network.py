"""A small residual U-Net, in 2D or 3D, shaped by what is cheap on a CPU."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_ccmf.model.learned.inputs.channels import FINDER_CHANNELS, GATED, REFINER_CHANNELS
from napari_ccmf.model.learned.inputs.edit_channels import DIRECTION, EDITOR_CHANNELS

_WIDTHS = {
    ("finder", 2): (32, 64, 96, 128),
    ("finder", 3): (24, 48, 96),
    ("editor", 2): (32, 64, 96, 128),
    ("editor", 3): (24, 48, 96),
    ("refiner", 2): (24, 32, 48),
    ("refiner", 3): (16, 32),
}
_CHANNELS = {"finder": FINDER_CHANNELS, "editor": EDITOR_CHANNELS, "refiner": REFINER_CHANNELS}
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
    """From a look's channels to a logit for each cell, and a guess at the answer's own Dice.

    No convolution runs at the look's full resolution. The head gives each cell an offset, and a
    gain on each of the first few channels, through which edges reach the logit unblurred.
    """

    def __init__(self, role: str, ndim: int) -> None:
        super().__init__()
        widths, self.ndim, self.sees_all = _WIDTHS[role, ndim], ndim, role != "refiner"
        self.channels = _CHANNELS[role]
        point, block, cube = ((n,) * ndim for n in (1, 2, 3))
        if ndim == 2:
            first = last = middle = bottom = [cube, cube]
        else:
            first, last, middle = [_IN_SLICE] * 2, [*_ACROSS], [_IN_SLICE, *_ACROSS]
            bottom = [cube, cube] if self.sees_all else middle
        self.stem = convolution(self.channels, widths[0], block, 2)
        self.encoders, self.decoders = (
            nn.ModuleList(Residual(w, middle if k else finest) for k, w in enumerate(widths[:-1]))
            for finest in (first, last)
        )
        self.downs = nn.ModuleList(convolution(a, b, block, 2) for a, b in pairwise(widths))
        self.ups = nn.ModuleList(convolution(b, a, point) for a, b in pairwise(widths))
        self.bottom = Residual(widths[-1], bottom)
        self.head = convolution(widths[0], 2**ndim + GATED, point)
        for parameter in self.head.parameters():
            nn.init.zeros_(parameter)
        nn.init.constant_(self.head.get_parameter("bias")[2**ndim], 0.5)  # trust the last answer
        if self.sees_all:  # a refiner works in tiles, so it must not depend on their extent
            self.summary = nn.Linear(widths[-1], widths[-1])
            self.after_summary = Residual(widths[-1], [cube])
            self.judge = nn.Sequential(nn.Linear(widths[-1], 64), nn.ReLU(), nn.Linear(64, 1))

    @property
    def outputs(self) -> list[str]:
        return ["logit", "confidence"] if self.sees_all else ["logit"]

    def inputs(self) -> dict[str, Tensor]:
        """By name, with which to trace it."""
        return {"look": torch.zeros(1, self.channels, *(32,) * self.ndim)}

    def forward(self, look: Tensor) -> tuple[Tensor, ...]:
        space, skips = tuple(range(2, 2 + self.ndim)), []
        x = self.stem(look)
        for encoder, down in zip(self.encoders, self.downs, strict=True):
            skips.append(encoder(x))
            x = down(functional.relu(skips[-1]))
        x, judged = self.bottom(x), []
        if self.sees_all:
            summary = self.summary(functional.relu(x).mean(space))
            x = self.after_summary(x + summary[(..., *(None,) * self.ndim)])
            judged = [self.judge(functional.relu(x).mean(space))[:, 0]]
        for decoder, up in zip(list(self.decoders)[::-1], list(self.ups)[::-1], strict=True):
            x = decoder(skips.pop() + functional.interpolate(up(x), scale_factor=2.0))
        logit = self._logit(self.head(x), look)
        if self.channels == EDITOR_CHANNELS:  # from "is in the object" to "turns with the mark"
            logit = logit * look[:, DIRECTION]
        return logit, *judged

    def _logit(self, head: Tensor, look: Tensor) -> Tensor:
        # With the channels last throughout, or the gradient would come back in a slower layout.
        ndim, half = self.ndim, head.shape[2:]
        offset, gain = head.movedim(1, ndim + 1).split([2**ndim, GATED], -1)
        interleaved = [k for axis in range(ndim) for k in (1 + axis, 1 + ndim + axis)]
        logit = offset.reshape(-1, *half, *(2,) * ndim).permute(0, *interleaved)
        for channel, own in enumerate(gain.movedim(ndim + 1, 0).contiguous().unbind()):
            own = own.reshape(-1, *(n for side in half for n in (side, 1)))
            logit = logit + own * look[:, channel].reshape(logit.shape)
        return _LOGIT_SCALE * logit.reshape(look[:, 0].shape)


def channels_last(ndim: int) -> torch.memory_format:
    return torch.channels_last if ndim == 2 else torch.channels_last_3d
