"""Label images as runs along the last axis, which is small for lines and regions alike."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box, box_shape, corners
from ..core.kernels import kernel

_MOST_POINTS = 8000
_LINES = np.int64(2**32)  # more than any plane has


@dataclass(frozen=True, eq=False)
class LabelRuns:
    """Every method costs in proportion to the runs or to a box, and never to the image."""

    runs: Array  # rows of (z, y, first x, last x + 1, label), in the image's order

    @staticmethod
    def runs_of(slab: Array, corner: Array) -> Array:
        """The runs in a piece of a label image that starts at `corner`."""
        flat, width = slab.ravel(), slab.shape[2]
        is_first = np.ones(len(flat), bool)
        np.not_equal(flat[1:], flat[:-1], out=is_first[1:])
        is_first[::width] = True
        first = np.flatnonzero(is_first)
        length, is_labelled = np.diff(first, append=len(flat)), flat[first] != 0
        first, length = first[is_labelled], length[is_labelled]
        z, y, x = np.unravel_index(first, slab.shape) + corner[:, None]
        return np.c_[z, y, x, x + length, flat[first].astype(np.int64)]

    @staticmethod
    def of_box(box: Box, label: int = 1) -> "LabelRuns":
        z, y = np.mgrid[box[:2]].reshape(2, -1)
        return LabelRuns(np.c_[z, y, np.tile((box[2].start, box[2].stop, label), (len(z), 1))])

    @staticmethod
    def in_order(parts: Iterable[Array]) -> Array:
        """Sorted, and with neighbours of one label joined, so that equal images have equal runs."""
        runs = np.vstack([NO_RUNS, *parts])
        lines, gaps = np.diff(_lines_of(runs)), runs[1:, 2] - runs[:-1, 3]
        if ((lines < 0) | (lines == 0) & (gaps < 0)).any():
            runs = runs[np.lexsort(runs.T[2::-1])]
            lines, gaps = np.diff(_lines_of(runs)), runs[1:, 2] - runs[:-1, 3]
        goes_on = (lines == 0) & (gaps == 0) & (runs[1:, 4] == runs[:-1, 4])
        if not goes_on.any():
            return runs
        joined = runs[np.r_[True, ~goes_on]]
        joined[:, 3] = runs[np.r_[~goes_on, True], 3]
        return joined

    @staticmethod
    def apart(parts: Iterable[Array]) -> Array:
        """The same, for runs that may overlap. The one that starts first keeps the voxels."""
        runs = np.vstack([NO_RUNS, *parts])
        runs = runs[np.lexsort(runs.T[2::-1])]
        line = np.r_[0, np.diff(runs[:, :2], axis=0).any(axis=1).cumsum()][: len(runs)]
        offset = line * (runs[:, 3].max(initial=0) + 1)
        taken = np.maximum.accumulate(offset + runs[:, 3])[:-1] - offset[1:]
        runs[1:, 2] = np.maximum(runs[1:, 2], taken)
        return LabelRuns.in_order([runs[runs[:, 2] < runs[:, 3]]])

    @cached_property
    def label_boxes(self) -> dict[int, Box]:
        """The bounding box of each label, in the order of the labels."""
        runs = self.runs[np.argsort(self.runs[:, 4], kind="stable")]
        labels, first = np.unique(runs[:, 4], return_index=True)
        if not len(runs):
            return {}
        low = np.minimum.reduceat(runs[:, :3], first).tolist()
        high = np.maximum.reduceat(runs[:, [0, 1, 3]] + (1, 1, 0), first).tolist()
        return {int(k): tuple(map(slice, a, b)) for k, a, b in zip(labels, low, high, strict=True)}

    @cached_property
    def box(self) -> Box:
        """The bounding box of all the runs, of which there must be one."""
        z, y, first, last, _ = self.runs.T
        ends = (z.min(), z.max() + 1), (y.min(), y.max() + 1), (first.min(), last.max())
        return tuple(slice(int(low), int(high)) for low, high in ends)

    @property
    def volume(self) -> int:
        return int((self.runs[:, 3] - self.runs[:, 2]).sum())

    @property
    def ids(self) -> set[int]:
        return set(self._ids)

    def only(self, *labels: int) -> "LabelRuns":
        return LabelRuns(self.runs[np.isin(self.runs[:, 4], labels)])

    def relabelled(self, numbers: Mapping[int, int]) -> "LabelRuns":
        """With other labels for some objects. 0 removes one."""
        ids, which = np.unique(self.runs[:, 4], return_inverse=True)
        labels = np.array([numbers.get(k, k) for k in ids.tolist()], np.int64)[which]
        return LabelRuns(self.in_order([np.c_[self.runs[:, :4], labels][labels != 0]]))

    def within(self, box: Box) -> Array:
        """The runs inside a box, cut to fit it."""
        z, y, x = box
        runs = self.runs[self._between(z.start * _LINES + y.start, (z.stop - 1) * _LINES + y.stop)]
        is_across = np.maximum(runs[:, 2], x.start) < np.minimum(runs[:, 3], x.stop)
        runs = runs[is_across & (runs[:, 1] >= y.start) & (runs[:, 1] < y.stop)]
        runs[:, 2:4] = runs[:, 2:4].clip(x.start, x.stop)
        return runs

    def sample(self, most: int = _MOST_POINTS) -> Array:
        """The indices of the voxels, thinned evenly if they are very many."""
        runs = self.runs
        ends = np.cumsum(runs[:, 3] - runs[:, 2])
        total = int(ends[-1]) if len(ends) else 0
        picks = np.linspace(0, total - 1, min(total, most)).round().astype(np.int64)
        run = np.searchsorted(ends, picks, side="right")
        return np.c_[runs[run, :2], runs[run, 3] - (ends[run] - picks)]

    def read(self, box: Box, dtype: np.dtype | type = bool, stride: Array | None = None) -> Array:
        """Every `stride`-th voxel of a box. By default, whether it has any label."""
        stride = np.ones(3, np.int64) if stride is None else stride.astype(np.int64)
        runs = self.within(box)
        out = np.zeros(-(-np.array(box_shape(box)) // stride), dtype)
        labels = runs[:, 4].astype(dtype)
        runs[:, :4] -= corners(box)[0][[0, 1, 2, 2]]
        # As bytes, so that one kernel serves every type.
        voxels = out.view(np.uint8).reshape(*out.shape, out.itemsize)
        _fill(runs, labels.view(np.uint8).reshape(-1, out.itemsize), stride, voxels)
        return out

    def split_by(self, other: "LabelRuns") -> tuple[Array, Array]:
        """These runs, cut wherever the other's label changes, and that label for each piece."""
        if len(self.runs):
            other = LabelRuns(other.runs[other._between(self._lines.min(), self._lines.max() + 1)])
        if not (len(self.runs) and len(other.runs)):
            return self.runs.copy(), np.zeros(len(self.runs), np.int64)
        height, width = (max(self.runs[:, k].max(), other.runs[:, k].max()) + 1 for k in (1, 3))
        ours, theirs = (
            (runs[:, :1] * height + runs[:, 1:2]) * width + runs[:, 2:4]
            for runs in (self.runs, other.runs)
        )
        # Counting from 0, the other's run k lies between its edges 2k and 2k + 1.
        edges = np.r_[theirs.ravel(), np.iinfo(np.int64).max]
        first = np.searchsorted(edges, ours[:, 0], side="right")
        count = np.searchsorted(edges, ours[:, 1]) - first + 1
        run = np.repeat(np.arange(len(ours)), count)
        edge = np.arange(len(run)) - np.repeat(count.cumsum() - count - first, count)
        starts = np.maximum(np.where(edge > 0, edges[edge - 1], 0), ours[run, 0])
        pieces = self.runs[run]
        pieces[:, 2:4] = np.c_[starts, np.minimum(edges[edge], ours[run, 1])] % width
        under = np.where(edge % 2, other.runs[(edge - 1) // 2, 4], 0)
        is_real = pieces[:, 2] < pieces[:, 3]
        return pieces[is_real], under[is_real]

    def without(self, other: "LabelRuns") -> "LabelRuns":
        pieces, under = self.split_by(other)
        return LabelRuns(pieces[under == 0])

    def on(self, other: "LabelRuns") -> "LabelRuns":
        pieces, under = self.split_by(other)
        return LabelRuns(self.in_order([pieces[under != 0]]))

    def painted(self, where: "LabelRuns", label: int) -> "LabelRuns":
        """With a label, or 0, on some voxels."""
        return self.overlaid(np.c_[where.runs[:, :4], np.full(len(where.runs), label)])

    def overlaid(self, runs: Array) -> "LabelRuns":
        """With other runs on top, of which those with the label 0 erase."""
        if not len(runs):
            return LabelRuns(self.runs)
        where = LabelRuns(np.c_[runs[:, :4], np.ones(len(runs), np.int64)])
        near = self._between(where._lines[0], where._lines[-1] + 1)
        rest = LabelRuns(self.runs[near]).without(where)
        middle = self.in_order([rest.runs, runs[runs[:, 4] != 0]])
        return LabelRuns(np.vstack([self.runs[: near.start], middle, self.runs[near.stop :]]))

    def changes_to(self, other: "LabelRuns") -> Array:
        """Rows of (z, y, first x, last x + 1, new label, old label), where the two differ."""
        if self.runs is other.runs:
            return np.empty((0, 6), np.int64)
        first = _shared_rows(self.runs, other.runs)  # an edit leaves most runs as they were
        last = _shared_rows(self.runs[first:][::-1], other.runs[first:][::-1])
        ours, theirs = (
            LabelRuns(runs[first : len(runs) - last]) for runs in (self.runs, other.runs)
        )
        (old, now), (new, before) = ours.split_by(theirs), theirs.split_by(ours)
        lost = np.c_[old[:, :4], now, old[:, 4]][now != old[:, 4]]
        rows = np.vstack([lost, np.c_[new, before][before == 0]])
        return rows[np.lexsort(rows.T[2::-1])]

    def _between(self, first_line: int, last_line: int) -> slice:
        return slice(*np.searchsorted(self._lines, [first_line, last_line]))

    @cached_property
    def _lines(self) -> Array:
        return _lines_of(self.runs)

    @cached_property
    def _ids(self) -> list[int]:
        return list(np.unique(self.runs[:, 4]).tolist())


NO_RUNS = np.empty((0, 5), np.int64)
NO_LABELS = LabelRuns(NO_RUNS)


def _lines_of(runs: Array) -> Array:
    """One number for each run's z and y, which keeps their order."""
    return runs[:, 0] * _LINES + runs[:, 1]


def _shared_rows(one: Array, other: Array) -> int:
    """How many two tables of runs begin with."""
    count = min(len(one), len(other))
    differs = (one[:count] != other[:count]).ravel()
    return int(differs.argmax()) // one.shape[1] if differs.any() else count


@kernel
def _fill(runs: Array, labels: Array, stride: Array, out: Array) -> None:
    for r in range(len(runs)):
        z, y = runs[r, 0], runs[r, 1]
        if z % stride[0] == 0 and y % stride[1] == 0:
            row = out[z // stride[0], y // stride[1]]
            first, last = -(-runs[r, 2] // stride[2]), -(-runs[r, 3] // stride[2])
            for byte in range(labels.shape[1]):
                row[first:last, byte] = labels[r, byte]
