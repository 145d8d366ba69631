"""Crop a 2D or 3D piece out of a larger array, without reading it if it is lazy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, corners
from .chunked import chunks_of

_CHUNK = {2: 512, 3: 64}  # voxels along each axis, for an array whose own chunks are unknown


@dataclass(frozen=True)
class Frame:
    box: Box
    """Over all the array's axes; of length 1 along those that are held fixed."""
    axes: tuple[int, ...]
    """The axes of space."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(box_shape(self.box)[axis] for axis in self.axes)

    @property
    def index(self) -> tuple[slice | int, ...]:
        """Picks the frame out of the array."""
        return tuple(s if axis in self.axes else s.start for axis, s in enumerate(self.box))

    def lift(self, points: np.ndarray) -> np.ndarray:
        """From rows of indices into the frame to rows of indices into the array."""
        lifted = np.tile(corners(self.box)[0].astype(float), (len(points), 1))
        lifted[:, self.axes] += points
        return lifted

    def part(self, where: Box) -> "Frame":
        """`where` is in the frame's own indices."""
        box = list(self.box)
        for axis, side in zip(self.axes, where, strict=False):
            box[axis] = slice(box[axis].start + side.start, box[axis].start + side.stop)
        return replace(self, box=tuple(box))

    def within(self, region: Box) -> "Frame":
        """A region limits the axes of space alone."""
        sides = (region[axis] if axis in self.axes else side for axis, side in enumerate(self.box))
        return replace(self, box=tuple(sides))


class LazyFrame:
    """Looks like a chunked array. `read` gives the values on any part of the frame."""

    def __init__(self, frame: Frame, read: Callable[[Frame], Array], source: Any) -> None:
        """It takes the chunks of `source`, the array that is being cropped."""
        self._frame, self._read, ndim = frame, read, len(frame.axes)
        corner, chunks = self[(slice(0, 1),) * ndim], chunks_of(source)
        self.dtype, self.shape = corner.dtype, frame.shape + corner.shape[ndim:]
        sides = [chunks[axis] if chunks else _CHUNK[ndim] for axis in frame.axes]
        self.chunks = (*sides, *corner.shape[ndim:])

    def __getitem__(self, where: Box) -> Array:
        return self._read(self._frame.part(where))
