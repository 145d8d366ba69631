"""Separable resampling, one slab at a time.

Smoothing, shrinking and enlarging are all a few weighted taps along each axis. Doing them in one
step, on a slab, spares the full-size intermediate arrays that `scipy.ndimage` would need.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...core.arrays import Array
from ...core.boxes import Box
from ...core.kernels import kernel
from ..grid import Grid

_TRUNCATE = 3.0  # standard deviations
_TENT = 0.8  # half the width of the filter that shrinks one grid to another, in cells


class Taps(NamedTuple):
    """out[o] = Σ_k weight[k, o] × in[source[k, o]]."""

    source: Array
    weight: Array

    def part(self, outputs: slice) -> tuple[slice, "Taps"]:
        """The inputs that some of the outputs need, and the taps from those inputs to them."""
        index, weight = self.source[:, outputs], np.ascontiguousarray(self.weight[:, outputs])
        first = index.min()
        return slice(int(first), int(index.max()) + 1), Taps(index - first, weight)


@lru_cache(maxsize=64)
def averaging(length: int, start: int, stop: int, cells: int, sigma: float) -> Taps:
    """Average start:stop into equal cells, under a Gaussian that also sees the voxels beyond."""
    width = (stop - start) / cells
    centre = start + (np.arange(cells) + 0.5) * width
    blur = np.sqrt(max(sigma**2 - (width**2 - 1) / 12, 0))  # averaging is some smoothing already
    if width == 1 and blur < 0.25:
        return Taps(np.arange(start, stop, dtype=np.uint32)[None], np.ones((1, cells), np.float32))
    half = int(np.ceil(width / 2 + _TRUNCATE * blur - (width == 1)))
    index = np.floor(centre) + np.arange(-half, half + 1)[:, None]
    offset = index + 0.5 - centre
    if width == 1:
        weight = np.exp(-0.5 * (offset / blur) ** 2)
    else:
        soft = np.hypot(blur, 0.3)  # 0.3 is the deviation of a voxel's own width
        weight = ndtr((offset + width / 2) / soft) - ndtr((offset - width / 2) / soft)
        weight *= abs(offset) < half + 0.5 - 1e-9  # the same reach on both sides
    return _normalised(index, weight * ((index >= 0) & (index < length)), length)


@lru_cache(maxsize=64)
def interpolating(length: int, cells: int) -> Taps:
    """Linear interpolation between two divisions of one extent."""
    position = (np.arange(cells) + 0.5) * length / cells - 0.5
    index = np.floor(position) + np.arange(1 if length == cells else 2)[:, None]
    return _normalised(index, 1 - abs(index - position), length)


def _normalised(index: Array, weight: Array, length: int) -> Taps:
    weight = (weight / weight.sum(axis=0)).astype(np.float32)
    return Taps(np.clip(index, 0, length - 1).astype(np.uint32), weight)


def interpolate(field: Array, shape: tuple[int, ...], rows: slice) -> Array:
    """Some rows of the field, on another grid over the same box."""
    if field.shape == shape:
        return field[rows]
    z, y, x = (interpolating(n, m) for n, m in zip(field.shape, shape, strict=True))
    needed, z = z.part(rows)
    return _across(_across(_along(field[needed], x), y, 1), z, 0)


def resampled(field: Array, source: Grid, target: Grid) -> Array:
    """Interpolate or average, as each axis needs. Beyond the source, its rim continues."""
    needed, taps = taps_between(source, target)
    return shrink(np.array(field[needed], np.float32, order="C"), *taps)


def taps_between(source: Grid, target: Grid) -> tuple[Box, tuple[Taps, ...]]:
    """The source's cells that the target draws on, and the taps from those along each axis."""
    needed, taps = zip(*(_tent(source, target, a).part(slice(None)) for a in range(3)), strict=True)
    return needed, taps


def _tent(source: Grid, target: Grid, axis: int) -> Taps:
    ratio, count = target.step[axis] / source.step[axis], source.shape[axis]
    first = (target.low[axis] - source.low[axis]) / source.step[axis]
    position = first + (np.arange(target.shape[axis]) + 0.5) * ratio - 0.5
    if abs(ratio - 1) < 1e-9 and first % 1 == 0 and 0 <= first <= count - len(position):
        return Taps(np.rint(position).astype(np.uint32)[None], np.ones((1, len(position)), "f4"))
    reach = max(_TENT * ratio, 1.0)
    index = np.ceil(position - reach) + np.arange(int(2 * reach) + 1)[:, None]
    return _normalised(index, np.maximum(1 - abs(index - position) / reach, 0), count)


def shrink(volume: Array, z: Taps, y: Taps, x: Taps) -> Array:
    """The last axis is the slowest to resample, so it goes last, when there is least to do."""
    return _along(_across(_across(volume, z, 0), y, 1), x)


def _across(volume: Array, taps: Taps, axis: int) -> Array:
    depth, height, width = volume.shape
    count = taps.source.shape[1]
    if len(taps.source) == 1 and count == volume.shape[axis]:
        return volume
    if axis == 0:
        return _mix_rows(volume.reshape(1, depth, -1), *taps).reshape(count, height, width)
    return _mix_rows(volume, *taps)


def _along(volume: Array, taps: Taps) -> Array:
    if len(taps.source) == 1 and taps.source.shape[1] == volume.shape[2]:
        return volume
    return _mix_within_rows(volume, *taps)


@kernel
def _mix_rows(volume: Array, index: Array, weight: Array) -> Array:
    out = np.zeros((volume.shape[0], index.shape[1], volume.shape[2]), np.float32)
    for plane in range(volume.shape[0]):
        for o in range(index.shape[1]):
            target = out[plane, o]
            for k in range(len(index)):
                source, w = volume[plane, index[k, o]], weight[k, o]
                for x in range(len(target)):
                    target[x] += w * source[x]
    return out


@kernel
def _mix_within_rows(volume: Array, index: Array, weight: Array) -> Array:
    out = np.zeros((volume.shape[0], volume.shape[1], index.shape[1]), np.float32)
    for z in range(volume.shape[0]):
        for y in range(volume.shape[1]):
            source, target = volume[z, y], out[z, y]
            for k in range(len(index)):
                where, w = index[k], weight[k]
                for x in range(len(target)):
                    target[x] += w[x] * source[where[x]]
    return out
