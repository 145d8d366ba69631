"""Windows: lattices of cells over part of the image, which may be finer than its voxels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, is_marked
from ...core.boxes import Box, box_shape, corners, relative, slabs, tile_shape, tiles
from ...core.kernels import kernel_or
from ..prompts import Prompts
from ..sampling.resample import Taps, shrink
from ..scene import Scene

_SAMPLES_PER_CELL = 2.5  # along an axis; reading every voxel of a wide cell adds only time
_TENT = 0.8  # half the width of the filter that shrinks, in cells


@dataclass(frozen=True, eq=False)
class Window:
    """Lengths are in voxels, and the first voxel reaches from 0 to 1."""

    low: Array
    step: Array
    shape: tuple[int, ...]

    @classmethod
    def over(cls, box: Box, shape: tuple[int, ...] | None = None) -> "Window":
        shape = shape or box_shape(box)
        return cls(corners(box)[0].astype(float), np.divide(box_shape(box), shape), shape)

    @property
    def high(self) -> Array:
        return self.low + self.step * self.shape

    @property
    def box(self) -> Box:
        """The voxels under the window."""
        low, high = np.floor(self.low + 1e-6), np.ceil(self.high - 1e-6)
        return tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))

    def part(self, cells: Box) -> "Window":
        return Window(self.low + corners(cells)[0] * self.step, self.step, box_shape(cells))

    def rows(self, rows: slice) -> "Window":
        return self.part((rows, slice(0, self.shape[1]), slice(0, self.shape[2])))

    def centres(self, axis: int) -> Array:
        """Of the cells along one axis, shaped to broadcast over the window."""
        line = self.low[axis] + (np.arange(self.shape[axis]) + 0.5) * self.step[axis]
        return line.astype(np.float32).reshape([-1 if a == axis else 1 for a in range(3)])

    def share_in(self, low: Array, high: Array) -> Array:
        """How much of each cell lies between two corners."""
        share = np.ones((1, 1, 1), np.float32)
        for axis in range(3):
            centre = self.centres(axis)
            depth = np.minimum(centre - low[axis], high[axis] - centre) / self.step[axis]
            share = share * np.clip(depth + 0.5, 0, 1).astype(np.float32)
        return share

    def cells_of(self, voxels: Array) -> Array:
        """The flat index of the cell that holds each voxel."""
        cells = ((voxels + 0.5 - self.low) / self.step).astype(np.intp)
        return np.ravel_multi_index(tuple(cells.T), self.shape, mode="clip")


def resampled(field: Array, source: Window, target: Window) -> Array:
    """Interpolate or average, as each axis needs. Beyond the source, its rim continues."""
    needed, taps = zip(*(_taps(source, target, a).part(slice(None)) for a in range(3)), strict=True)
    return shrink(np.array(field[needed], np.float32, order="C"), *taps)


def _taps(source: Window, target: Window, axis: int) -> Taps:
    ratio, count = target.step[axis] / source.step[axis], source.shape[axis]
    first = (target.low[axis] - source.low[axis]) / source.step[axis]
    position = first + (np.arange(target.shape[axis]) + 0.5) * ratio - 0.5
    if abs(ratio - 1) < 1e-9 and first % 1 == 0 and 0 <= first <= count - len(position):
        return Taps(np.rint(position).astype(np.uint32)[None], np.ones((1, len(position)), "f4"))
    reach = max(_TENT * ratio, 1.0)
    index = np.ceil(position - reach) + np.arange(int(2 * reach) + 1)[:, None]
    weight = np.maximum(1 - abs(index - position) / reach, 0)
    weight /= weight.sum(axis=0)
    return Taps(index.clip(0, count - 1).astype(np.uint32), weight.astype(np.float32))


def read(scene: Scene, window: Window, origin: Array, unit: Array) -> tuple[Array, Array | None]:
    """(image − origin) / unit as (channel, z, y, x), and which cells are usable, unless all are."""
    stride = np.maximum(window.step // _SAMPLES_PER_CELL, 1).astype(int)
    values = np.empty((len(origin), *window.shape), np.float32)
    usable = np.ones(window.shape, bool)
    samples_per_cell = np.maximum(window.step / stride, 1).prod()
    for rows in slabs(window.shape, 2**20 / samples_per_cell):
        part = window.rows(rows)
        samples, box = _samples_for(part, stride, scene.box)
        raw = _strided(scene.image, box, stride)
        good = np.isfinite(raw).all(axis=-1) if scene.has_holes else np.True_
        if scene.mask is not None:
            good = good & is_marked(_strided(scene.mask, box, stride))
        for channel, out in enumerate(values[:, rows]):
            real = np.float32 if raw.dtype.itemsize <= 2 else np.float64
            scaled = np.subtract(raw[..., channel], origin[channel], dtype=real)
            scaled /= real(unit[channel])
            scaled = scaled if good.all() else np.where(good, scaled, 0)
            out[:] = resampled(scaled.clip(-1e6, 1e6, out=scaled), samples, part)
        if not good.all():
            share = resampled(np.asarray(good), samples, part)
            values[:, rows] /= np.maximum(share, 1e-6)
            usable[rows] = share > 0.1
    return values, None if usable.all() else usable


def _samples_for(window: Window, stride: Array, image: Box) -> tuple[Window, Box]:
    """Every stride-th voxel of the image that the window's cells draw on."""
    reach, last = np.maximum(window.step, 1) / 2, corners(image)[1]
    low = np.maximum((window.low - reach) // stride * stride, 0).astype(int)
    high = np.minimum(np.ceil(window.high + reach), last).astype(int)
    shape = tuple((-((low - high) // stride)).tolist())
    box = tuple(map(slice, low.tolist(), high.tolist()))
    return Window(low + 0.5 - stride / 2, stride.astype(float), shape), box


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


def seed_shares(prompts: Prompts, label: int, window: Window, out: Array) -> None:
    """Fill out[0:3] with the object's, the background's and others' share of each cell's seeds."""
    runs = prompts.within(window.box)
    out[:3] = 0
    kinds = prompts.kinds(runs, label) // 2  # from the bits 1, 2 and 4
    _count(runs, kinds, window.low, window.step, out)
    out[:3] /= np.maximum(out[0] + out[1] + out[2], 1)


def _count_in_numpy(runs: Array, kinds: Array, low: Array, step: Array, out: Array) -> None:
    lengths = runs[:, 3] - runs[:, 2]
    voxels, kinds = np.repeat(runs[:, :3], lengths, axis=0), np.repeat(kinds, lengths)
    voxels[:, 2] += np.arange(len(voxels)) - np.repeat(lengths.cumsum() - lengths, lengths)
    place, half = (voxels + 0.5 - low) / step, np.maximum(0.5 / step, 0.5)
    first, last = (np.floor(place + way * half + 0.5).clip(0, out.shape[1:]) for way in (-1, 1))
    for offset in np.ndindex(*(last - first).max(axis=0, initial=0).astype(int)):
        is_covered = (first + offset < last).all(axis=1)
        np.add.at(out, (kinds[is_covered], *(first[is_covered] + offset).astype(int).T), 1)


@kernel_or(_count_in_numpy)
def _count(runs: Array, kinds: Array, low: Array, step: Array, out: Array) -> None:
    """A voxel counts in the cells whose centres it holds, or else in the one that holds its own."""
    first, last, voxel = np.empty(3, np.int64), np.empty(3, np.int64), np.empty(3, np.int64)
    for r in range(len(runs)):
        voxel[0], voxel[1] = runs[r, 0], runs[r, 1]
        for x in range(runs[r, 2], runs[r, 3]):
            voxel[2] = x
            for axis in range(3 if x == runs[r, 2] else 1):
                a = 2 - axis
                place, half = (voxel[a] + 0.5 - low[a]) / step[a], max(0.5 / step[a], 0.5)
                first[a] = max(np.floor(place - half + 0.5), 0)
                last[a] = min(np.floor(place + half + 0.5), out.shape[1 + a])
            for k in range(first[0], last[0]):
                for j in range(first[1], last[1]):
                    for i in range(first[2], last[2]):
                        out[kinds[r], k, j, i] += 1
