"""Grids of cells over part of the image, which may be coarser or finer than its voxels.

Everything below `segment` has three axes. A 2D image has length 1 in the middle one, so that slabs
can always be cut across the first, and loops vectorised along the last.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box, box_shape, clipped_box, corners, whole


@dataclass(frozen=True, eq=False)
class Grid:
    """Equal cells. `low` and `step` are in voxels, and the first voxel reaches from 0 to 1."""

    low: Array
    step: Array
    shape: tuple[int, ...]
    voxel: tuple[float, ...]  # the image's spacing

    @classmethod
    def over(
        cls, box: Box, voxel: tuple[float, ...], shape: tuple[int, ...] | None = None
    ) -> "Grid":
        """A box cut into so many cells, or else into its voxels."""
        shape = shape or box_shape(box)
        return cls(corners(box)[0].astype(float), np.divide(box_shape(box), shape), shape, voxel)

    @classmethod
    def of_at_most(cls, cells: float, box: Box, voxel: tuple[float, ...]) -> "Grid":
        """The finest such grid, with cells as near to cubes as the voxels allow."""
        voxels = np.array(box_shape(box))
        extent, shape = voxels * voxel, voxels
        side = min(voxel)
        while shape.prod() > max(cells, 1):
            side *= 1.02
            shape = np.clip(np.round(extent / side), 1, voxels).astype(int)
        return cls.over(box, voxel, tuple(shape.tolist()))

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def high(self) -> Array:
        return self.low + self.step * self.shape

    @cached_property
    def box(self) -> Box:
        """The voxels under the grid."""
        low, high = np.floor(self.low + 1e-6), np.ceil(self.high - 1e-6)
        return tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))

    @property
    def is_full_resolution(self) -> bool:
        return self.shape == box_shape(self.box)

    @cached_property
    def spacing(self) -> Array:
        return self.step * self.voxel

    def part(self, cells: Box) -> "Grid":
        return replace(self, low=self.low + corners(cells)[0] * self.step, shape=box_shape(cells))

    def round(self, box: Box) -> "Grid":
        """The cells on a box, and two more on each side."""
        low, high = ((corner - self.low) / self.step for corner in corners(box))
        return self.part(clipped_box(low - 2, high + 2, whole(self.shape)))

    def rows(self, rows: slice) -> "Grid":
        return self.part((rows, slice(0, self.shape[1]), slice(0, self.shape[2])))

    def voxel_box(self, cells: Box, margin: Array | float = 0.0) -> Box:
        """The voxels under some cells, and within a physical margin of them."""
        low, high = (corner * self.step + self.low for corner in corners(cells))
        reach = margin / np.array(self.voxel)
        return clipped_box(low - reach, high + reach, self.box)

    def centres(self, axis: int) -> Array:
        """Of the cells along one axis, shaped to broadcast over the grid."""
        line = self.low[axis] + (np.arange(self.shape[axis]) + 0.5) * self.step[axis]
        return line.astype(np.float32).reshape([-1 if a == axis else 1 for a in range(3)])

    def share_in(self, low: Array, high: Array) -> Array:
        """How much of each cell lies between two corners."""
        share = np.ones((1, 1, 1), np.float32)
        for axis in range(3):
            centre = self.centres(axis)
            depth = np.minimum(centre - low[axis], high[axis] - centre) / self.step[axis]
            share = share * np.clip(depth + 0.5, 0, 1).astype(np.float32)
        return share

    def cells_of(self, voxels: Array) -> Array:
        """The flat index of the cell that holds each voxel."""
        cells = ((voxels + 0.5 - self.low) / self.step).astype(np.intp)
        return np.ravel_multi_index(tuple(cells.T), self.shape, mode="clip")
