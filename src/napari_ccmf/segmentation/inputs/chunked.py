"""Zarr and dask arrays, read only where they are needed."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from math import prod
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, clipped_box, corners, relative, tile_shape, tiles, whole
from ...model.axis_order import arranged
from ...model.scene import Scene

_CACHE_SHARE = 1 / 8  # of the budget
_SMALLEST_BLOCK = 2**15  # voxels; each read has an overhead


def chunks_of(array: Any) -> tuple[int, ...] | None:
    """None for an array that is not stored in chunks."""
    chunks = getattr(array, "chunksize", None) or getattr(array, "chunks", None)
    is_regular = isinstance(chunks, tuple) and all(isinstance(n, int) for n in chunks)
    return chunks if is_regular and not isinstance(array, np.ndarray) else None


class ChunkedArray:
    """Looks like a NumPy array in the inner axes, to an index that is a box or a list of points.

    It reads whole blocks of chunks, and keeps the latest.
    """

    def __init__(self, name: str, array: Any, axes: list[int | None], limit: float) -> None:
        """`axes` has the array's axis for each inner one, or None for a new one of length 1."""
        self._array, self._axes, self.dtype = array, axes, np.dtype(array.dtype)
        self.shape, chunks = (
            tuple(1 if axis is None else int(lengths[axis]) for axis in axes)
            for lengths in (array.shape, chunks_of(array) or ())
        )
        self.block = tile_shape(self.shape[:3], chunks[:3], _SMALLEST_BLOCK)
        self._name = name
        self.holes: dict[tuple[int, ...], int] = {}  # non-finite voxels in each block read so far
        self._size_cache(limit)

    def within(self, limit: float) -> "ChunkedArray":
        """The same array, with an empty cache that suits another budget."""
        other = copy(self)
        other._size_cache(limit)
        return other

    def _size_cache(self, limit: float) -> None:
        voxel_bytes = prod(self.shape[3:]) * self.dtype.itemsize
        block_bytes, all_bytes = (prod(box) * voxel_bytes for box in (self.block, self.shape[:3]))
        if 2 * block_bytes > limit:
            raise ValueError(
                f"{self._name} has chunks of {block_bytes / 1e6:.0f} MB, too large for a budget of "
                f"{limit / 1e6:.0f} MB. Store it in smaller chunks, or raise max_memory."
            )
        self._kept_blocks = max(int(min(_CACHE_SHARE * limit, 2**31) // block_bytes), 1)
        self.cache_bytes = min((self._kept_blocks + 1) * block_bytes, all_bytes)

    def __getitem__(self, where: tuple[Any, ...]) -> Array:
        if not isinstance(where[0], slice):
            return self._at(np.array(where).T)
        values = np.empty(box_shape(where) + self.shape[3:], self.dtype)
        for part in tiles(where, self.block):
            box, block = self._block_at(corners(part)[0])
            values[relative(part, where)] = block[relative(part, box)]
        return values

    def read(self, box: Box) -> Array:
        """Past the cache."""
        index = [slice(None)] * len(self._array.shape)
        for axis, side in zip(self._axes, box, strict=False):
            if axis is not None:
                index[axis] = side
        try:
            values = np.asarray(self._array[tuple(index)])
        except Exception as error:  # each codec has its own exception for damaged data
            where = getattr(self._array, "store_path", "a lazy array")
            raise ValueError(
                f"{self._name} could not be read from {where} ({error!r}). Check that all of its "
                "chunks are whole."
            ) from error
        return arranged(values, self._axes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_cached"}

    def _at(self, points: Array) -> Array:
        values = np.empty((len(points), *self.shape[3:]), self.dtype)
        blocks, block_of = np.unique(points // self.block, axis=0, return_inverse=True)
        for number, corner in enumerate(blocks * self.block):
            here = block_of.ravel() == number
            values[here] = self._block_at(corner)[1][tuple((points[here] - corner).T)]
        return values

    def _block_at(self, voxel: Array) -> tuple[Box, Array]:
        return self._cached(tuple((voxel // self.block * self.block).tolist()))

    @cached_property
    def _cached(self) -> Callable[[tuple[int, ...]], tuple[Box, Array]]:
        # On a copy with no cache, or a cycle would keep the blocks until the next collection.
        return lru_cache(self._kept_blocks)(copy(self)._load)

    def _load(self, corner: tuple[int, ...]) -> tuple[Box, Array]:
        box = clipped_box(np.array(corner), np.add(corner, self.block), whole(self.shape[:3]))
        values = self.read(box)
        self.holes[corner] = count_holes(values)
        return box, values


def chunked_parts(scene: Scene) -> dict[str, ChunkedArray]:
    return {name: part for name, part in vars(scene).items() if isinstance(part, ChunkedArray)}


def keeping_within(scene: Scene, limit: float) -> Scene:
    parts: dict[str, Any] = {n: part.within(limit) for n, part in chunked_parts(scene).items()}
    return replace(scene, **parts)


def count_holes(values: Array) -> int:
    """The voxels with a NaN or an infinity in any channel."""
    if values.dtype.kind != "f" or (finite := np.isfinite(values)).all():
        return 0
    return int(np.count_nonzero(~finite.reshape(*values.shape[:3], -1).all(axis=-1)))


def pieces(array: Array | ChunkedArray) -> Iterator[tuple[Box, Array]]:
    """The whole of an array, a little at a time."""
    shape = array.shape[:3]
    if isinstance(array, ChunkedArray):
        tile = tile_shape(shape, array.block, min(array.cache_bytes, 2**25) / array.dtype.itemsize)
        return ((box, array.read(box)) for box in tiles(whole(shape), tile))
    return ((box, array[box]) for box in tiles(whole(shape), tile_shape(shape)))
