"""One mark on labels that exist, as a proposer sees it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.boxes import Box, box_shape, clipped_box, corners, enclosing
from .grid import Grid
from .prompts import BACKGROUND_SEED, Prompts
from .runs import NO_LABELS, LabelRuns
from .sampling.image import samples_for
from .sampling.resample import resampled
from .scene import Scene

_SURVEY_CELLS = 12_000
_LEAST_RADIUS = 1.5  # voxels


@dataclass(frozen=True, eq=False)
class Correction:
    """A mark that moves one object's outline, outwards or inwards."""

    scene: Scene
    label: int
    inside: LabelRuns
    """The object before the edit."""
    mark: LabelRuns
    adds: bool
    neighbours: LabelRuns
    """The other objects that keep their voxels."""
    yielding: LabelRuns = NO_LABELS
    """Those from which the mark may take."""
    pinned: tuple[LabelRuns, ...] = ()
    """Voxels that may not change, beside the scene's seeds."""
    limit: Box | None = None
    """Nothing outside it may change."""
    splits_for: int = 0
    """The label that gets what the object loses, if it is not the background's."""
    slab: Box | None = None
    """From the object's outline before the mark to the one after it, which no change can pass."""
    found: dict[object, Any] = field(default_factory=dict)
    """What a proposer has found of each object from its outlines, for the edit's other marks."""

    def free_in(self, box: Box) -> Array:
        """The voxels that may turn with the mark. Those on a cut face of the box may not, so that
        the new surface joins the old."""
        free = self.inside.read(box) != self.adds
        for runs in (self.neighbours, self.mark, self.scene.prompts, *self.pinned):
            free &= ~runs.read(box)
        if self.limit is not None:
            free &= LabelRuns.of_box(clipped_box(*corners(self.limit), box)).read(box)
        if (usable := self.scene.usable(box)) is not None:
            free &= usable
        for axis, (side, image) in enumerate(zip(box, self.scene.box, strict=True)):
            for end, is_cut in ((0, side.start > 0), (-1, side.stop < image.stop)):
                free[(slice(None),) * axis + (end,)] &= not is_cut
        return free

    def constrained(self, box: Box, free: Array) -> Scene:
        """The scene, with each voxel of a box that is not free as a seed of the side it is on."""
        inside = self.inside.read(box) ^ self.mark.read(box)
        runs = LabelRuns.runs_of((inside.view(np.uint8) + 1) * ~free, corners(box)[0])
        runs[:, 4] = np.where(runs[:, 4] == 2, self.label, BACKGROUND_SEED)
        seeds = Prompts(self.scene.usable_part(LabelRuns(runs)).runs, BACKGROUND_SEED)
        return replace(self.scene, prompts=seeds, start=None)

    def share(self, runs: LabelRuns, grid: Grid) -> Array:
        """Of each cell."""
        stride = np.maximum(grid.step // 2, 1).astype(int)
        samples, box = samples_for(grid, stride, self.scene.box)
        if not len(runs.within(box)):
            return np.zeros(grid.shape, np.float32)
        return resampled(runs.read(box, bool, stride), samples, grid)

    def round_mark(self, margin: float) -> Box:
        (low, high), steps = corners(self.mark.box), margin / np.array(self.scene.voxel)
        return clipped_box(low - steps, high + steps, self.scene.box)

    @cached_property
    def points(self) -> Array:
        return self.mark.sample()

    @cached_property
    def extent(self) -> Box:
        """Of the object and the mark."""
        return enclosing(self.inside.box, self.mark.box)

    @cached_property
    def finest(self) -> float:
        return min(self.scene.voxel[axis] for axis in self.scene.axes or [0])

    @property
    def radius(self) -> float:
        """How far the mark reaches past the old outline. It tells the size of the error."""
        return max(float(self._depths.max()), _LEAST_RADIUS * self.finest)

    @property
    def gap(self) -> float:
        """How near the mark comes to the old outline."""
        return float(self._depths.min())

    @cached_property
    def _depths(self) -> Array:
        """From the mark's points to the old outline, on ever wider grids until that is in view."""
        margin = 4 * max(self.scene.voxel)
        while True:
            box = self.round_mark(margin)
            grid = Grid.of_at_most(_SURVEY_CELLS, box, self.scene.voxel)
            is_wrong = (self.share(self.inside, grid) > 0.5) != self.adds
            depths = np.array([np.inf])
            if not is_wrong.all():
                depth = ndimage.distance_transform_edt(is_wrong, grid.spacing)
                depths = depth.ravel()[grid.cells_of(self.points)]
            if depths.max() <= margin or box == self.scene.box:
                return np.minimum(depths, np.multiply(box_shape(box), self.scene.voxel).max())
            margin = min(3 * margin, depths.max())
