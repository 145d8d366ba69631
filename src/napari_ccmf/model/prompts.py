"""All that the user has marked on the image: strokes, boxes and complete slices.

To add a kind of prompt:

1. Give `Prompts` a field for it, and include it in `extent`, which places an object. In
   segmentation/edits/marks.py, say which voxels of `start` it contradicts.
2. Take it as a keyword of `add_prompts` in segmentation/inputs/prompts.py. Check it there, and turn
   the user's axes into the inner ones. `segment` passes the keyword on.
3. Use it in the priors that can, and have the others refuse it in `check_suits`. The networks see
   only what model/learned/inputs/ shows them.
4. For the widget, add a role to `SourceLayers` and a field to `PromptSet`, and place the role's
   chooser in `Controls.lay_out`. Raise the session file's version, and keep a sample of it.
5. For the command, add a row to `OPTIONS` and a field to `Case`, which `OpenCase.scene` passes on.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box, corners, enclosing
from ..core.kernels import kernel
from .grid import Grid
from .runs import NO_RUNS, LabelRuns

# Whose seeds a cell holds, as bits; a coarse cell may have several.
OWN, BACKGROUND, OTHER = 1, 2, 4
RIVAL = BACKGROUND | OTHER
# Labels that no object has. In an edit, the user's label for the background may be an object's too.
BACKGROUND_SEED, NEIGHBOUR_SEED = -1, -2


@dataclass(frozen=True, eq=False)
class Prompts(LabelRuns):
    """Checked, and in the inner axes. The runs are the strokes."""

    background: int  # 0 if there is none
    unpainted_object: int = 0  # the label of what the prior finds, if no object is painted
    boxes: dict[int, Box] = field(default_factory=dict)  # round objects, by label
    complete_axis: int | None = None  # across it, a slice that holds seeds holds nothing else
    outlines: tuple[tuple[int, int, int], ...] = ()  # in an edit: a label, an axis and its slice

    @property
    def stroke_boxes(self) -> dict[int, Box]:
        return self.label_boxes

    @cached_property
    def objects(self) -> tuple[int, ...]:
        prompted = tuple(sorted({*self.stroke_boxes, *self.boxes} - {self.background}))
        return prompted or ((self.unpainted_object,) if self.unpainted_object else ())

    @property
    def has_several_objects(self) -> bool:
        """Unlike `objects`, it costs next to nothing among thousands."""
        labels = self.runs[self.runs[:, 4] != self.background, 4]
        return len({*self.boxes, *((labels.min(), labels.max()) if len(labels) else ())}) > 1

    @cached_property
    def middles(self) -> Array:
        """Of each object's prompts."""
        return np.array([np.mean(corners(self.extent(k) or ()), axis=0) for k in self.objects])

    @cached_property
    def complete_slices(self) -> Array:
        """Their indices along `complete_axis`, in order."""
        if self.complete_axis != 2:
            return np.unique(self.runs[:, self.complete_axis or 0])
        starts, stops = (
            np.bincount(self.runs[:, k], minlength=self.runs[:, 3].max() + 1) for k in (2, 3)
        )
        return np.flatnonzero(np.cumsum(starts - stops))

    def extent(self, label: int) -> Box | None:
        """Of all that marks one object."""
        found = [boxes[label] for boxes in (self.stroke_boxes, self.boxes) if label in boxes]
        return enclosing(*found) if found else None

    @property
    def has_background_strokes(self) -> bool:
        return self.background in self.stroke_boxes

    def points(self, box: Box, label: int, kinds: int) -> Array:
        """The voxel indices of seeds of some kinds, thinned evenly if they are very many."""
        runs = self.within(box)
        return LabelRuns(runs[self.kinds(runs, label) & kinds != 0]).sample()

    def paint(self, grid: Grid, label: int) -> Array:
        """OWN, BACKGROUND and OTHER for each cell, as the object with this label sees them."""
        runs, cells = self.within(grid.box), np.zeros(grid.shape, np.uint8)
        _paint(self._in_cells(runs, grid), self.kinds(runs, label), cells)
        return cells

    def label_cells(self, grid: Grid) -> Array:
        """For each cell, one of its seeds' labels, as its place in `stroke_boxes`, from 1."""
        runs, cells = self.within(grid.box), np.zeros(grid.shape, np.int32)
        places = np.searchsorted(list(self.stroke_boxes), runs[:, 4]) + 1
        _label(self._in_cells(runs, grid), places, cells)
        return cells

    def kinds(self, runs: Array, label: int) -> Array:
        rival = np.where(runs[:, 4] == self.background, BACKGROUND, OTHER)
        return np.where(runs[:, 4] == label, OWN, rival).astype(np.uint8)

    @staticmethod
    def _in_cells(runs: Array, grid: Grid) -> Array:
        """Rows of (z, y, first x, last x)."""
        axes = [0, 1, 2, 2]
        centres = runs[:, :4] + (0.5, 0.5, 0.5, -0.5) - corners(grid.box)[0][axes]
        return np.ascontiguousarray(centres / grid.step[axes], np.int64)


NO_PROMPTS = Prompts(NO_RUNS, 0)


@kernel
def _paint(runs: Array, kinds: Array, cells: Array) -> None:
    for r in range(len(runs)):
        for x in range(runs[r, 2], runs[r, 3] + 1):
            cells[runs[r, 0], runs[r, 1], x] |= kinds[r]


@kernel
def _label(runs: Array, places: Array, cells: Array) -> None:
    for r in range(len(runs)):
        for x in range(runs[r, 2], runs[r, 3] + 1):
            cells[runs[r, 0], runs[r, 1], x] = places[r]
