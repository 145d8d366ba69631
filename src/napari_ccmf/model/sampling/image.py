"""The one reader of the image: from voxels of any type to float32 on a grid of cells."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, is_marked
from ...core.boxes import Box, box_shape, corners, relative, slabs, tile_shape, tiles
from ..grid import Grid
from ..scene import Scene
from .resample import Taps, shrink, taps_between

_SAMPLES_PER_CELL = 2.5  # along an axis; reading every voxel of a wide cell adds only time
_LARGEST = 1e6  # so that no square overflows
_EVERY_VOXEL = np.ones(3, int)


def read_filtered(
    scene: Scene,
    box: Box,
    taps: Sequence[Taps],
    origin: Array,
    rescale: Callable[[Array, int], object],
    stride: Array = _EVERY_VOXEL,
) -> tuple[Array, Array | None]:
    """Filter every `stride`-th voxel of a box, leaving out those that are masked or not finite.

    `rescale` changes the unit of one channel in place, once its origin is subtracted. Returns the
    values as (channel, z, y, x), and each cell's usable share, unless all voxels are usable.
    """
    raw = _strided(scene.image, box, stride)
    usable = np.isfinite(raw).all(axis=-1) if scene.has_holes else np.True_
    if scene.mask is not None:
        usable = usable & is_marked(_strided(scene.mask, box, stride))
    # Wide types are centred first, or a large offset would swallow the contrast.
    real, channels = np.float32 if raw.dtype.itemsize <= 2 else np.float64, []
    for channel, centre in enumerate(origin):
        values = np.subtract(raw[..., channel], centre, dtype=real, order="C")
        rescale(values, channel)
        if not usable.all():
            values[~usable] = 0
        if raw.dtype.kind == "f" or real is np.float64:
            values.clip(-_LARGEST, _LARGEST, out=values)
        channels.append(shrink(values.astype(np.float32, copy=False), *taps))
    cells = np.stack(channels) if len(channels) > 1 else channels[0][None]
    if usable.all():
        return cells, None
    share = shrink(np.array(usable, np.float32, order="C"), *taps)
    cells /= np.maximum(share, 1e-6)
    return cells, share


def read(scene: Scene, grid: Grid, origin: Array, unit: Array) -> tuple[Array, Array | None]:
    """(image − origin) / unit on any grid, and which cells are usable, unless all are."""

    def divide(values: Array, channel: int) -> None:
        values /= values.dtype.type(unit[channel])

    stride = np.maximum(grid.step // _SAMPLES_PER_CELL, 1).astype(int)
    values, usable = np.empty((len(origin), *grid.shape), np.float32), np.ones(grid.shape, bool)
    samples_per_cell = np.maximum(grid.step / stride, 1).prod()
    for rows in slabs(grid.shape, 2**20 / samples_per_cell):
        part = grid.rows(rows)
        samples, sampled = samples_for(part, stride, scene.box)
        needed, taps = taps_between(samples, part)
        (low, high), first = corners(needed), corners(sampled)[0]
        box = tuple(map(slice, first + low * stride, first + (high - 1) * stride + 1))
        values[:, rows], share = read_filtered(scene, box, taps, origin, divide, stride)
        if share is not None:
            usable[rows] = share > 0.1
    return values, None if usable.all() else usable


def samples_for(grid: Grid, stride: Array, image: Box) -> tuple[Grid, Box]:
    """Every stride-th voxel of the image that the grid's cells draw on, and the box of them."""
    reach, last = np.maximum(grid.step, 1) / 2, corners(image)[1]
    low = np.maximum((grid.low - reach) // stride * stride, 0).astype(int)
    high = np.minimum(np.ceil(grid.high + reach), last).astype(int)
    shape = tuple((-((low - high) // stride)).tolist())
    samples = replace(grid, low=low + 0.5 - stride / 2, step=stride.astype(float), shape=shape)
    return samples, tuple(map(slice, low.tolist(), high.tolist()))


def _strided(array: Any, box: Box, stride: Array) -> Array:
    if isinstance(array, np.ndarray):
        return array[tuple(slice(s.start, s.stop, n) for s, n in zip(box, stride, strict=True))]
    # A lazy array gives only whole boxes, and this one may be too large to hold.
    out = np.empty((*-(-np.array(box_shape(box)) // stride), *array.shape[3:]), array.dtype)
    for tile in tiles(box, tile_shape(array.shape[:3], array.block)):
        low, high = corners(relative(tile, box))
        first, last = -(-low // stride), -(-high // stride)
        if (first < last).all():
            taken = tuple(map(slice, first * stride - low, high - low, stride))
            out[tuple(map(slice, first, last))] = array[tile][taken]
    return out
