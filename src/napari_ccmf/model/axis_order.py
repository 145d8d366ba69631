"""Between the user's axes and the three that are used inside."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box


@dataclass(frozen=True)
class AxisOrder:
    """Maps the user's 2 or 3 axes to the 3 used inside, with those of length 1 in the middle."""

    shape: tuple[int, ...]

    @property
    def user_axes(self) -> list[int]:
        """The user's axis for each inner one. A 2D image is given a third."""
        lengths = (*self.shape, 1)[:3]
        long = [axis for axis in range(3) if lengths[axis] > 1]
        short = [axis for axis in range(3) if lengths[axis] == 1]
        return long[:-1] + short + long[-1:]

    @property
    def inner_shape(self) -> tuple[int, ...]:
        return tuple((*self.shape, 1)[axis] for axis in self.user_axes)

    def array_axes(self, space: Sequence[int]) -> list[int | None]:
        """`user_axes`, for an array with these axes of space. None is a 2D image's third."""
        return [(*space, None)[axis] for axis in self.user_axes]

    def inward(self, array: Array) -> Array:
        return arranged(array, self.array_axes(range(array.ndim)))

    def outward_box(self, box: Box) -> Box:
        return tuple(box[self.user_axes.index(axis)] for axis in range(len(self.shape)))

    def outward_rows(self, rows: Array) -> Array:
        """Indices or vectors, one to a row."""
        return rows[..., np.argsort(self.user_axes)[: len(self.shape)]]

    def outward(self, volume: Array) -> Array:
        array = volume.transpose(np.argsort(self.user_axes))
        return array if len(self.shape) == 3 else array[:, :, 0]


def arranged(array: Array, axes: Sequence[int | None]) -> Array:
    """A view with these axes in this order, and a new one of length 1 for each None."""
    moved = array.transpose([axis for axis in axes if axis is not None])
    return np.expand_dims(moved, [place for place, axis in enumerate(axes) if axis is None])
