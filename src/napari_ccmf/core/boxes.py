"""Boxes of voxels as tuples of slices, and their cutting into slabs and tiles."""

from collections.abc import Iterator
from itertools import product
from math import prod

import numpy as np

from .arrays import Array

Box = tuple[slice, ...]

SLAB_VOXELS = 1 << 20


def corners(box: Box) -> tuple[Array, Array]:
    return np.array([s.start for s in box]), np.array([s.stop for s in box])


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(s.stop - s.start for s in box)


def box_size(box: Box) -> int:
    return prod(box_shape(box))


def whole(shape: tuple[int, ...]) -> Box:
    return tuple(slice(0, n) for n in shape)


def clipped_box(low: Array, high: Array, limit: Box) -> Box:
    """The smallest box that holds low..high, cut back to `limit`."""
    first, last = corners(limit)
    low, high = np.clip(np.floor(low), first, last), np.clip(np.ceil(high), first, last)
    return tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))


def enclosing(*boxes: Box) -> Box:
    lows, highs = zip(*map(corners, boxes), strict=True)
    return tuple(map(slice, np.min(lows, axis=0).tolist(), np.max(highs, axis=0).tolist()))


def overlaps(one: Box, other: Box) -> bool:
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(one, other, strict=True))


def relative(box: Box, outer: Box) -> Box:
    """The box as indices into an array that covers `outer`."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(s.start - o.start, s.stop - o.start) for s, o in pairs)


def bounding_box(mask: Array) -> Box | None:
    """Of the nonzero entries."""
    across = np.asarray(mask.any(axis=0))
    hits = [np.flatnonzero(h) for h in (mask.any(axis=(1, 2)), across.any(1), across.any(0))]
    return tuple(slice(int(h[0]), int(h[-1]) + 1) for h in hits) if len(hits[0]) else None


def slabs(shape: tuple[int, ...], voxels: float = SLAB_VOXELS, thinnest: int = 1) -> list[slice]:
    """Ranges of the first axis that each hold about so many voxels."""
    step = max(int(voxels // max(prod(shape[1:]), 1)), thinnest)
    return [slice(z, min(z + step, shape[0])) for z in range(0, shape[0], step)]


def tile_shape(
    shape: tuple[int, ...], chunk: tuple[int, ...] = (1, 1, 1), voxels: float = SLAB_VOXELS
) -> tuple[int, ...]:
    """Whole chunks, about so many voxels of them, gathered along the last axes first."""
    tile = [min(c, n) for c, n in zip(chunk, shape, strict=True)]
    for axis in (2, 1, 0):
        tile[axis] = min(tile[axis] * max(int(voxels // prod(tile)), 1), shape[axis])
    return tuple(tile)


def tiles(box: Box, tile: tuple[int, ...]) -> Iterator[Box]:
    """The box, cut at every multiple of the tile's sides."""
    cuts = (
        [slice(max(i, s.start), min(i + n, s.stop)) for i in range(s.start // n * n, s.stop, n)]
        for s, n in zip(box, tile, strict=True)
    )
    return product(*cuts)
