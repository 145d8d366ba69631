"""The capacity g and the unary cost u that a prior gives, on any grid over the object's box."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.kernels import kernel
from .grid import Grid
from .sampling.reader import FeatureReader


class Terms(NamedTuple):
    capacity: Array
    unary: Array
    usable: Array | None


class Energy(ABC):
    """g = exp(−edge_strength × edges) + floor × √smoothness, and u = evidence / √smoothness."""

    def __init__(self, reader: FeatureReader, smoothness: float, edge_strength: float) -> None:
        self.reader, self._smoothness, self._edge_strength = reader, smoothness, edge_strength

    def terms(self, grid: Grid, rows: slice) -> Terms:
        padded = slice(max(rows.start - 1, 0), min(rows.stop + 1, grid.shape[0]))
        inner = slice(rows.start - padded.start, rows.stop - padded.start)
        features, usable = self.reader.features_on(grid, padded)
        edges, evidence = self._edges_and_evidence(features, grid, padded)
        strength = np.float32(min(self._edge_strength, 1e9))
        capacity = np.exp(np.maximum(edges[inner] * -strength, -30))
        capacity += np.float32(self.floor * self._smoothness**0.5)
        unary = evidence[inner] * np.float32(self._smoothness**-0.5)
        return Terms(capacity, unary, None if usable is None else usable[inner])

    def first_sides(self, grid: Grid, rows: slice) -> tuple[Array, Array | None]:
        """Where u favours the object, and which cells are usable."""
        terms = self.terms(grid, rows)
        return terms.unary < 0, terms.usable

    def _steps(self, grid: Grid, *weighted_fields: tuple[Array, float]) -> Array:
        """Gradient × the width of an edge, which is the edge's height on any grid."""
        finest = grid.spacing[self.reader.scene.axes].min()
        width = np.hypot(self.reader.feature_space.sigma, 0.6 * finest)
        steps = np.zeros(weighted_fields[0][0].shape[1:], np.float32)
        for field, weight in weighted_fields:
            add_steepness(field, grid.spacing, weight * width, steps)
        return steps

    @property
    @abstractmethod
    def floor(self) -> float:
        """The least capacity. A very wide range of g stalls both solvers."""

    def overlap_scores(self, grid: Grid, rows: slice) -> tuple[Array, Array]:
        """For voxels that several objects want: a background score, of which the lowest wins, and
        which voxels the object would take from the background."""
        raise NotImplementedError

    def _edges_and_evidence(self, features: Array, grid: Grid, rows: slice) -> tuple[Array, Array]:
        """The exponent of g, negated, and u, both at the default settings."""
        raise NotImplementedError


@kernel
def add_steepness(field: Array, spacing: Array, weight: float, out: Array) -> None:
    """Add weight × ‖∇field‖ to `out`. The field is (channel, z, y, x).

    The norm is the mean square of the one-sided differences. A central difference would not see a
    line one voxel wide.
    """
    channels, depth, height, width = field.shape
    square, factor = np.empty(width, np.float32), np.float32(weight)
    by_z, by_y = np.float32(0.5 / spacing[0] ** 2), np.float32(0.5 / spacing[1] ** 2)
    by_x = np.float32(0.5 / spacing[2] ** 2)
    for z in range(depth):
        for y in range(height):
            square[:] = 0
            for c in range(channels):
                row = field[c, z, y]
                above, below = field[c, max(z - 1, 0), y], field[c, min(z + 1, depth - 1), y]
                front, back = field[c, z, max(y - 1, 0)], field[c, z, min(y + 1, height - 1)]
                for x in range(width):
                    square[x] += by_z * ((row[x] - above[x]) ** 2 + (row[x] - below[x]) ** 2)
                    square[x] += by_y * ((row[x] - front[x]) ** 2 + (row[x] - back[x]) ** 2)
                ahead, square_ahead = row[1:], square[1:]
                for x in range(width - 1):
                    square[x] += by_x * (row[x] - ahead[x]) ** 2
                for x in range(width - 1):
                    square_ahead[x] += by_x * (row[x] - ahead[x]) ** 2
            target = out[z, y]
            for x in range(width):
                target[x] += factor * np.sqrt(square[x])
