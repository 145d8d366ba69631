"""Between the user's axes and the three that are used inside."""

from dataclasses import dataclass

import numpy as np

from ..solver.kernels import Array


@dataclass(frozen=True)
class Layout:
    """Maps the user's 2 or 3 axes to the 3 used inside, with those of length 1 in the middle."""

    shape: tuple[int, ...]

    @property
    def order(self) -> list[int]:
        """The user's axis behind each inner one. A 2D image is given a third."""
        lengths = (*self.shape, 1)[:3]
        long = [axis for axis in range(3) if lengths[axis] > 1]
        short = [axis for axis in range(3) if lengths[axis] == 1]
        return long[:-1] + short + long[-1:]

    @property
    def inner_shape(self) -> tuple[int, ...]:
        return tuple((*self.shape, 1)[axis] for axis in self.order)

    def inward(self, array: Array) -> Array:
        """A view. Axes after the spatial ones stay last."""
        volume = array if len(self.shape) == 3 else array[:, :, None]
        return volume.transpose(*self.order, *range(3, volume.ndim))

    def outward_rows(self, rows: Array) -> Array:
        """Indices or vectors, one to a row."""
        return rows[..., np.argsort(self.order)[: len(self.shape)]]

    def outward(self, volume: Array) -> Array:
        array = volume.transpose(np.argsort(self.order))
        return array if len(self.shape) == 3 else array[:, :, 0]
