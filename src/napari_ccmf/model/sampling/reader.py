"""Read the image as one object's features, a slab at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.special import logit

from ...core.arrays import Array
from ...core.boxes import SLAB_VOXELS, Box, slabs
from ...core.kernels import run
from ..grid import Grid
from ..scene import Scene
from .feature_space import FeatureSpace
from .image import read_filtered
from .resample import Taps, averaging, shrink

_T = TypeVar("_T")

THICKEST_SLAB = 8  # planes, unless they are so small that more fit in SLAB_VOXELS


@dataclass(eq=False)
class FeatureReader:
    """`threads` slabs are read at once. `pause` is called between them, and may raise."""

    scene: Scene
    label: int
    feature_space: FeatureSpace
    threads: int
    pause: Callable[[], None]

    def for_slabs(self, grid: Grid, work: Callable[[slice], _T]) -> list[_T]:
        """Work on each slab of a grid. They are thick, so that the blur's halo is a small part."""
        halo = 3 * self.feature_space.sigma / grid.spacing[0] + 1
        thinnest = int(min(3 * halo, THICKEST_SLAB / grid.step[0]) + 0.999)
        parts = slabs(grid.shape, SLAB_VOXELS / grid.step.prod(), thinnest)
        results = []
        for first in range(0, len(parts), self.threads):
            batch = [(rows, None) for rows in parts[first : first + self.threads]]
            results += run(lambda rows, _: work(rows), batch)
            self.pause()
        return results

    def features_on(self, grid: Grid, rows: slice) -> tuple[Array, Array | None]:
        """The features (channel, z, y, x) on some rows of a grid, and which cells are usable."""
        scene, space = self.scene, self.feature_space

        def amplify(values: Array, channel: int) -> None:
            values *= values.dtype.type(space.gain[channel])

        needed, taps = self._taps(grid, rows, space.sigma)
        features, share = read_filtered(scene, needed, taps, space.centre, amplify)
        usable = None if share is None else self._usable_cells(grid, rows)
        if usable is None and (scene.mask is not None or scene.has_holes):
            usable = np.ones(features.shape[1:], bool)
        if space.axes is not None:
            features = np.einsum("fc,czyx->fzyx", space.axes.astype(np.float32), features)
        return np.ascontiguousarray(features), usable

    def log_odds(self, grid: Grid, rows: slice) -> Array:
        """Of the probability map. No voxel is taken as surer than a hundred to one."""
        scene, (needed, taps) = self.scene, self._taps(grid, rows, 0.0)
        p = np.divide(scene.probability[needed], scene.certainty, dtype=np.float32, order="C")
        return shrink(logit(p.clip(0.01, 0.99)), *taps)

    def _usable_cells(self, grid: Grid, rows: slice) -> Array:
        needed, taps = self._taps(grid, rows, 0.0)
        return shrink(np.array(self.scene.usable(needed), np.float32, order="C"), *taps) > 0.25

    def _taps(self, grid: Grid, rows: slice, sigma: float) -> tuple[Box, tuple[Taps, ...]]:
        axes = zip(self.scene.image.shape, grid.box, grid.shape, self.scene.voxel, strict=False)
        taps = [
            averaging(n, s.start, s.stop, cells, sigma / h * (n > 1)) for n, s, cells, h in axes
        ]
        parts = [t.part(o) for t, o in zip(taps, (rows, slice(None), slice(None)), strict=True)]
        return tuple(part[0] for part in parts), tuple(part[1] for part in parts)
