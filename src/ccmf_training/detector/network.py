"""One U-Net describes each place, and a second finds objects where those match a template."""

from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_ccmf.model.learned.inputs.detector_channels import (
    DETECTOR_CHANNELS,
    FEATURES,
    fit_template,
)

from ..network import Residual, convolution

_ZONES = 4


class BlockUNet(nn.Module):
    """From a picture's channels to features, both in blocks (`inputs/blocks.py`)."""

    def __init__(self, channels: int, widths: Sequence[int]) -> None:
        super().__init__()
        self.stem = convolution(channels, widths[0], (1, 1))
        self.encoders, self.decoders = (
            nn.ModuleList(Residual(width, [(3, 3)] * 2) for width in levels)
            for levels in (widths, widths[:-1])
        )
        self.downs = nn.ModuleList(convolution(a, b, (2, 2), 2) for a, b in pairwise(widths))
        self.ups = nn.ModuleList(convolution(b, a, (1, 1)) for a, b in pairwise(widths))

    def features(self, picture: Tensor) -> Tensor:
        levels = [self.encoders[0](self.stem(picture))]
        for down, encoder in zip(self.downs, list(self.encoders)[1:], strict=True):
            levels.append(encoder(down(functional.relu(levels[-1]))))
        x: Tensor = levels.pop()
        for up, decoder in zip(list(self.ups)[::-1], list(self.decoders)[::-1], strict=True):
            x = decoder(levels.pop() + functional.interpolate(up(x), scale_factor=2.0))
        return x


class Detector(BlockUNet):
    """Two logits for each cell: that it is in an object, and how deep, over that object's depth."""

    ndim, cells = 2, 4
    outputs: ClassVar = ["logit", "features"]

    def __init__(self) -> None:
        super().__init__(count := self.cells * DETECTOR_CHANNELS, (FEATURES, 48))
        self.second = BlockUNet(count + 2 * FEATURES + _ZONES, (32, 48, 64, 96))
        self.head = convolution(32, 2 * self.cells, (1, 1))
        for parameter in self.head.parameters():
            nn.init.zeros_(parameter)

    def inputs(self) -> dict[str, Tensor]:
        return {
            "look": torch.zeros(1, self.cells * DETECTOR_CHANNELS, 16, 16),
            "slopes": torch.zeros(1, FEATURES + 1, _ZONES),
            "typical": torch.zeros(1, FEATURES),
        }

    def forward(self, look: Tensor, *template: Tensor) -> tuple[Tensor, ...]:
        """With no template, the look's last channels are the zones to fit one to."""
        count = self.cells * DETECTOR_CHANNELS
        picture = look[:, :count]
        features = self.features(picture).tanh()
        rows = features.movedim(1, 3)
        slopes, typical = template or self._fit(rows, look[:, count:])
        matches = (rows @ slopes[:, None, :-1] + slopes[:, None, -1:]).to(rows.dtype)
        unlike = (rows - typical[:, None, None].to(rows.dtype)).abs()
        seen = torch.cat([picture.movedim(1, 3), rows, unlike, 3 * matches], -1).movedim(3, 1)
        return 4 * self.head(self.second.features(seen)), features

    def _fit(self, rows: Tensor, zones: Tensor) -> tuple[Tensor, Tensor]:
        with torch.autocast("cpu", enabled=False):
            features = functional.pad(rows.flatten(1, 2).float(), (0, 1), value=1.0)
            shares = zones[:, :: self.cells].flatten(2).mT.float()
            return fit_template(features, shares, torch.linalg.solve, torch.asarray)  # type: ignore[no-any-return]
