"""The grids of cells that are laid over a box of voxels.

Everything below `segment` has three axes. A 2D image has length 1 in the middle one, so that slabs
can always be cut across the first, and loops vectorised along the last.
"""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box, box_shape, clipped_box, corners


@dataclass(frozen=True)
class Grid:
    """A box cut into equal cells. A cell need not hold a whole number of voxels."""

    box: Box
    shape: tuple[int, ...]
    voxel: tuple[float, ...]  # the image's spacing

    @classmethod
    def of_voxels(cls, box: Box, voxel: tuple[float, ...]) -> "Grid":
        return cls(box, box_shape(box), voxel)

    @classmethod
    def of_at_most(cls, cells: float, box: Box, voxel: tuple[float, ...]) -> "Grid":
        """The finest such grid, with cells as near to cubes as the voxels allow."""
        voxels = np.array(box_shape(box))
        extent, shape = voxels * voxel, voxels
        side = min(voxel)
        while shape.prod() > max(cells, 1):
            side *= 1.02
            shape = np.clip(np.round(extent / side), 1, voxels).astype(int)
        return cls(box, tuple(shape.tolist()), voxel)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def is_full_resolution(self) -> bool:
        return self.shape == box_shape(self.box)

    @cached_property
    def voxels_per_cell(self) -> Array:
        return np.divide(box_shape(self.box), self.shape)

    @cached_property
    def spacing(self) -> Array:
        return self.voxels_per_cell * self.voxel

    def voxel_box(self, cells: Box, margin: Array | float = 0.0) -> Box:
        """The voxels under some cells, and within a physical margin of them."""
        low, high = (c * self.voxels_per_cell + corners(self.box)[0] for c in corners(cells))
        reach = margin / np.array(self.voxel)
        return clipped_box(low - reach, high + reach, self.box)
