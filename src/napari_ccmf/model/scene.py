"""The user's image, read a piece at a time and never changed."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from ..core.arrays import Array
from ..core.boxes import SLAB_VOXELS, Box, slabs, whole
from .grid import Grid
from .prompts import Seeds
from .sampling.resample import Taps, averaging, shrink

THICKEST_SLAB = 8  # planes, unless they are so small that more fit in SLAB_VOXELS


class FeatureSpace(NamedTuple):
    """How one object sees the image: features = axes @ ((smoothed image − centre) × gain)."""

    centre: Array
    gain: Array
    axes: Array | None  # None for a single channel
    sigma: float
    noise: float  # before smoothing, in units of the features

    def features_of(self, values: Array) -> Array:
        """From rows of channels to rows of features."""
        scaled = (values - self.centre) * self.gain
        return scaled if self.axes is None else scaled @ self.axes.T


@dataclass(frozen=True)
class Scene:
    """The arrays may be lazy, so index them only with a whole box or with points."""

    image: Any  # (z, y, x, channel), of any real dtype
    seeds: Seeds
    mask: Any  # or None
    voxel: tuple[float, ...]  # the spacing, in units of its geometric mean
    has_holes: bool  # whether some voxel may be NaN or infinite
    means: Array | None = None  # (object or background, channel)
    probability: Any = None  # of the object, by another tool
    certainty: float = 1.0  # the value in `probability` that means 1

    @property
    def has_evidence(self) -> bool:
        """Whether the prior can tell object from background with no seeds."""
        return self.means is not None or self.probability is not None

    @property
    def box(self) -> Box:
        return whole(self.image.shape[:3])

    @property
    def axes(self) -> list[int]:
        """The axes that have a length."""
        return [axis for axis in range(3) if self.image.shape[axis] > 1]

    def usable(self, where: tuple[slice | Array, ...]) -> Array | None:
        """Which of these voxels are finite and unmasked; None if every voxel of the image is."""
        usable = None if self.mask is None else self.mask[where] != 0
        if self.has_holes:
            finite = np.asarray(np.isfinite(self.image[where]).all(axis=-1))
            return finite if usable is None else finite & usable
        return usable

    def values(self, points: Array) -> Array:
        """One row of channels for each point; NaN where it is unusable or off the image."""
        on_image = points.clip(0, np.array(self.image.shape[:3]) - 1)
        where = tuple(on_image.T)
        values = self.image[where].astype(np.float64)
        values[(on_image != points).any(axis=1)] = np.nan
        if (usable := self.usable(where)) is not None:
            values[~usable] = np.nan
        return values

    def slabs(self, grid: Grid, feature_space: FeatureSpace) -> list[slice]:
        """Rows of the grid to read at once: thick enough that the blur's halo is a small part."""
        halo = 3 * feature_space.sigma / grid.spacing[0] + 1
        return slabs(
            grid.shape,
            SLAB_VOXELS / grid.voxels_per_cell.prod(),
            int(min(3 * halo, THICKEST_SLAB / grid.voxels_per_cell[0]) + 0.999),
        )

    def features(
        self, grid: Grid, rows: slice, feature_space: FeatureSpace
    ) -> tuple[Array, Array | None]:
        """The features (channel, z, y, x) on some rows of a grid, and which cells are usable."""
        needed, taps = self._taps(grid, rows, feature_space.sigma)
        raw, usable = self.image[needed], self.usable(needed)
        channels = []
        for c, (centre, gain) in enumerate(
            zip(feature_space.centre, feature_space.gain, strict=True)
        ):
            values = _standardised(raw[..., c], centre, gain)
            if usable is not None:
                values[~usable] = 0
            channels.append(shrink(values, *taps))
        features = np.stack(channels) if len(channels) > 1 else channels[0][None]
        if usable is not None and usable.all():
            usable = np.ones(features.shape[1:], bool)
        elif usable is not None:
            features /= np.maximum(shrink(usable.astype(np.float32), *taps), 1e-6)
            usable = self._usable_cells(grid, rows)
        if feature_space.axes is not None:
            features = np.einsum("fc,czyx->fzyx", feature_space.axes.astype(np.float32), features)
        return np.ascontiguousarray(features), usable

    def log_odds(self, grid: Grid, rows: slice) -> Array:
        """Of the probability map. No voxel is taken as surer than a hundred to one."""
        assert self.probability is not None
        needed, taps = self._taps(grid, rows, 0.0)
        p = np.divide(self.probability[needed], self.certainty, dtype=np.float32, order="C")
        return shrink(logit(p.clip(0.01, 0.99)), *taps)

    def _usable_cells(self, grid: Grid, rows: slice) -> Array:
        needed, taps = self._taps(grid, rows, 0.0)
        return shrink(np.array(self.usable(needed), np.float32, order="C"), *taps) > 0.25

    def _taps(self, grid: Grid, rows: slice, sigma: float) -> tuple[Box, tuple[Taps, ...]]:
        axes = zip(self.image.shape, grid.box, grid.shape, self.voxel, strict=False)
        taps = [
            averaging(n, s.start, s.stop, cells, sigma / h * (n > 1)) for n, s, cells, h in axes
        ]
        parts = [t.part(o) for t, o in zip(taps, (rows, slice(None), slice(None)), strict=True)]
        return tuple(part[0] for part in parts), tuple(part[1] for part in parts)


def _standardised(raw: Array, centre: float, gain: float) -> Array:
    """In float32. Wider types are centred first, or a large offset would swallow the contrast."""
    real = np.float32 if raw.dtype.itemsize <= 2 else np.float64
    values = np.subtract(raw, centre, dtype=real, order="C")
    values *= real(gain)
    if raw.dtype.kind == "f":
        np.clip(values, -1e6, 1e6, out=values)  # so that no square overflows
    return values.astype(np.float32, copy=False)
