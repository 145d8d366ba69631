"""An array together with its place in the world."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Volume:
    """A 2D or 3D image and its geometry.

    Indices and world coordinates both run (z, y, x), as in napari. The file formats run
    (x, y, z); their modules turn the axes round.
    """

    data: np.ndarray
    affine: np.ndarray
    """Homogeneous matrix from voxel indices to world coordinates."""
    channel_axis: int | None = None
    unit: str | None = None
    """The unit of world coordinates, if it is known."""
    positioned: bool = False
    """Whether the origin and the directions were recorded, and not only the spacing."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid, without the channels."""
        return tuple(n for axis, n in enumerate(self.data.shape) if axis != self.channel_axis)

    @property
    def spacing(self) -> tuple[float, ...]:
        return spacing_of(self.affine)

    def with_data(self, data: np.ndarray) -> Self:
        """Put a single-channel array, such as labels, on this volume's grid."""
        if data.shape != self.shape:
            raise ValueError(f"An array of shape {data.shape} does not fit the grid {self.shape}.")
        return replace(self, data=data, channel_axis=None)


def spacing_of(affine: np.ndarray) -> tuple[float, ...]:
    """The length in the world of one step along each axis of the array."""
    return tuple(np.linalg.norm(affine[:-1, :-1], axis=0).tolist())


def affine_from_spacing(spacing: tuple[float, ...]) -> np.ndarray:
    return np.diag([*spacing, 1.0])


def same_grid(shape: tuple[int, ...], affine: np.ndarray, other: np.ndarray) -> bool:
    """Whether two transforms put every voxel of `shape` in the same place, to a tenth of a voxel.

    The margin lets through the rounding of headers that are stored in single precision.
    """
    drift = np.linalg.solve(affine, other) - np.eye(len(affine))
    return bool(np.all(np.abs(drift) @ [*shape, 1] < 0.1))
