"""One U-Net describes each place, and a second finds objects where those match a template."""

from typing import ClassVar

import torch
from torch import Tensor

from napari_ccmf.model.learned.inputs.detector_channels import (
    DETECTOR_CHANNELS,
    FEATURES,
    fit_template,
)

from ..network import UNet, convolution

_ZONES = 4


class Detector(UNet):
    """Two logits for each cell: that it is in an object, and how deep, over that object's depth."""

    outputs: ClassVar = ["logit", "features"]

    def __init__(self) -> None:
        super().__init__(2, DETECTOR_CHANNELS, (FEATURES, 48))
        seen = DETECTOR_CHANNELS + (2 * FEATURES + _ZONES) // self.cells
        self.second = UNet(2, seen, (32, 48, 64, 96))
        self.head = convolution(32, 2 * self.cells, self.point)
        for parameter in self.head.parameters():
            torch.nn.init.zeros_(parameter)

    def inputs(self) -> dict[str, Tensor]:
        template = {"slopes": (1, FEATURES + 1, _ZONES), "typical": (1, FEATURES)}
        return super().inputs() | {name: torch.zeros(shape) for name, shape in template.items()}

    def forward(self, look: Tensor, *template: Tensor) -> tuple[Tensor, ...]:
        """With no template, the look's last channels are the zones to fit one to."""
        count = self.cells * DETECTOR_CHANNELS
        picture = look[:, :count]
        features = self.decode(self.encode(picture)).tanh()
        rows = features.movedim(1, 3)
        slopes, typical = template or self._fit(rows, look[:, count:])
        matches = (rows @ slopes[:, None, :-1] + slopes[:, None, -1:]).to(rows.dtype)
        unlike = (rows - typical[:, None, None].to(rows.dtype)).abs()
        seen = torch.cat([picture.movedim(1, 3), rows, unlike, 3 * matches], -1).movedim(3, 1)
        return 4 * self.head(self.second.decode(self.second.encode(seen))), features

    def _fit(self, rows: Tensor, zones: Tensor) -> tuple[Tensor, Tensor]:
        with torch.autocast("cpu", enabled=False):
            features = torch.nn.functional.pad(rows.flatten(1, 2).float(), (0, 1), value=1.0)
            shares = zones[:, :: self.cells].flatten(2).mT.float()
            return fit_template(features, shares, torch.linalg.solve, torch.asarray)  # type: ignore[no-any-return]
