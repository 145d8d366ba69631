"""Refine the finder's answer on one slice only, by a thin slab of cells round it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, clipped_box, corners, whole
from ...core.kernels import thread_count
from ..grid import Grid
from .estimate import SURE, Estimate, finest_window, step_towards
from .inputs.channels import NetworkInput
from .networks import network
from .refinement import refine
from .target import Target

_THICKNESS = 8  # cells: the least that the refiner takes
_MOST_CELLS = 4e5  # in one slab, so that a huge object is not slower, only coarser
_UNJOINED = -2.0  # the logit of a part that no stroke touches


class SlabRefiner:
    def __init__(self, target: Target, found: Estimate, is_visible: bool) -> None:
        is_stray = (found.logit > 0) & ~found.seeded_part(target)
        self.target, self._is_visible = target, is_visible
        self._found = Estimate(found.window, np.where(is_stray, np.float32(_UNJOINED), found.logit))
        self._finest = finest_window(target, self._found, connected=True)
        self.box = self._finest.box
        """The object lies within it."""

    def hint_for(self, target: Target) -> Grid | None:
        """The finder's window, if it still suits the same object under these new prompts."""
        window = self._found.window
        is_inside = (target.low >= window.low).all() and (target.high <= window.high).all()
        return window if self._is_visible and is_inside and target.box == self.target.box else None

    def logit(self, box: Box, pause: Callable[[], None]) -> Array:
        """On the voxels of a box that is one slice thick."""
        target, estimate, window = self.target, self._found, self._found.window
        while self._is_visible and (finer := step_towards(self._finest, window, target)):
            window, slab = finer, _slab(finer, box)
            if slab.size > _MOST_CELLS:
                break
            look, refiner = self._look.moved(slab, estimate), network("refiner", target.ndim)
            estimate = refine(look, refiner, pause, thread_count())
        voxels = Grid.over(box, window.voxel)
        logit = estimate.on(voxels)
        logit[np.broadcast_to(target.box_sides(voxels), logit.shape) < -0.5] = -SURE
        return logit

    @cached_property
    def _look(self) -> NetworkInput:
        return NetworkInput(self.target, self._found.window, self._found)


def _slab(window: Grid, box: Box) -> Grid:
    """The window's cells over a box, and a few more on each side."""
    low, high = ((corner - window.low) / window.step for corner in corners(box))
    first = np.floor(low) - _THICKNESS // 2
    last = np.maximum(np.ceil(high) + _THICKNESS // 2 - 2, first + _THICKNESS)
    return window.part(clipped_box(first, last, whole(window.shape)))
