"""The U-Net that learns a study. No layer runs at full resolution, which is what a CPU needs."""

from math import prod
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..model.trained.plan import Plan

_WIDTHS = {2: (24, 48, 64, 96), 3: (32, 40, 64)}
# The kernels at the finest level, and at the others. A flat one costs a third of a cube.
_ENCODERS: dict[int, Any] = {2: ([3], [3, 3]), 3: ([(1, 3, 3)], [(3, 3, 1), (3, 1, 3)])}
_DECODERS: dict[int, Any] = {2: (3, 3), 3: ((1, 3, 3), 3)}


class StudyNet(nn.Module):
    """Logits for the background and each class; or for lying in an object, and deep in it."""

    def __init__(self, plan: Plan, outputs: int) -> None:
        super().__init__()
        strides = plan.strides
        ndim, widths = len(strides[0]), _WIDTHS[len(strides[0])]
        transposed: Any = nn.ConvTranspose2d if ndim == 2 else nn.ConvTranspose3d
        same, before = (1,) * ndim, (plan.inputs, *widths)
        encoders, decoders = _ENCODERS[ndim], _DECODERS[ndim]
        self.downs = nn.ModuleList(map(_layer, before, widths, strides))
        self.encoders = nn.ModuleList(
            nn.Sequential(*(_layer(width, width, same, kernel) for kernel in encoders[level > 0]))
            for level, width in enumerate(widths)
        )
        self.ups = nn.ModuleList(
            transposed(wide, narrow, stride, stride)
            for narrow, wide, stride in zip(widths, widths[1:], strides[1:], strict=False)
        )
        self.decoders = nn.ModuleList(
            _layer(width, width, same, decoders[level > 0])
            for level, width in enumerate(widths[:-1])
        )
        self.head = transposed(widths[0], outputs, strides[0], strides[0])

    def forward(self, x: Tensor) -> Tensor:
        skips = []
        for down, encoder in zip(self.downs, self.encoders, strict=True):
            x = down(x)
            x = x + encoder(x)
            skips.append(x)
        for level in reversed(range(len(self.ups))):
            x = self.decoders[level](skips[level] + self.ups[level](x))
        return self.head(x)  # type: ignore[no-any-return]

    def randomise(self, generator: torch.Generator) -> None:
        """From a generator of its own, so that the caller's random numbers play no part."""
        for name, weight in self.named_parameters():
            if name.startswith("head") or name.endswith("bias"):
                nn.init.zeros_(weight)
            elif weight.ndim > 1:
                inputs = len(weight) if name.startswith("ups") else prod(weight.shape[1:])
                nn.init.normal_(weight, std=inputs**-0.5, generator=generator)


def _layer(inputs: int, outputs: int, stride: tuple[int, ...], kernel: Any = 3) -> nn.Module:
    kinds: Any = (nn.Conv2d, nn.BatchNorm2d) if len(stride) == 2 else (nn.Conv3d, nn.BatchNorm3d)
    padding = [side // 2 for side in np.broadcast_to(kernel, len(stride)).tolist()]
    convolution = kinds[0](inputs, outputs, kernel, stride, padding, bias=False)
    return nn.Sequential(convolution, kinds[1](outputs), nn.ReLU(inplace=True))
