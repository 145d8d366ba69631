"""What one mark did to the labels."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, corners
from ...model.prompts import OWN
from ...model.runs import NO_LABELS, LabelRuns
from ..multiresolution import cells
from ..results.potential import NU_SCALE
from ..settings import LEVEL


@dataclass(frozen=True, eq=False)
class Patch:
    label: int
    """What the voxels turn to; 0 for the background."""
    box: Box
    nu: Array
    """Confidence that each voxel switches to `label`, as uint16 in units of 1 / NU_SCALE. It is 0
    on all that may not change."""
    mark: LabelRuns | None
    """Only what is joined to it turns. None for an object that a box made."""
    is_removal: bool = False
    """Whether it shrinks an object, so that a lower level must switch fewer voxels."""
    losers: tuple[LabelRuns, ...] = ()
    """The other objects from which it may take."""

    @classmethod
    def of_mark(cls, label: int, mark: LabelRuns) -> "Patch":
        """One that turns the marked voxels and no others."""
        return cls(label, mark.box, mark.read(mark.box) * np.uint16(NU_SCALE), mark, not label)

    def voxels(self, level: float = LEVEL.default, changed: LabelRuns = NO_LABELS) -> LabelRuns:
        """Those that turn, of the ones that no earlier patch has changed."""
        threshold = int((1 - level if self.is_removal else level) * NU_SCALE)
        turned = (self.nu > threshold) & ~changed.read(self.box)
        if self.mark is not None:
            turned = self._joined_to(self.mark.read(self.box), turned)
        return LabelRuns(LabelRuns.runs_of(turned, corners(self.box)[0]))

    def _joined_to(self, is_marked: Array, region: Array) -> Array:
        """A mark may be several strokes. An object loses voxels only to those that lie on it."""
        region = joined(region, is_marked)
        for loser in self.losers:
            is_lost = loser.read(self.box) & region
            if (is_spared := is_lost & ~joined(region, is_marked & is_lost)).any():
                return self._joined_to(is_marked, region & ~is_spared)
        return region


def patched(start: LabelRuns, patches: Iterable[Patch], level: float) -> LabelRuns:
    labels, changed = start, NO_LABELS
    for patch in patches:
        voxels = patch.voxels(level, changed)
        labels, changed = labels.painted(voxels, patch.label), changed.painted(voxels, 1)
    return labels


def joined(region: Array, seeds: Array) -> Array:
    """The connected parts of a region that hold a seed."""
    flags = np.ascontiguousarray(region * np.uint8(cells.INSIDE) | seeds * np.uint8(OWN))
    cells.drop_unseeded_parts(flags.reshape((1, 1, 1, *(n for n in flags.shape if n > 1))[-3:]))
    return np.asarray(flags & cells.INSIDE != 0)
