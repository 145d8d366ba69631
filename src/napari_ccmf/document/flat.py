"""A label image of any number of axes, as runs on a stack of planes."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.boxes import Box, box_shape, corners, tile_shape, tiles, whole
from ..model.axis_order import AxisOrder
from ..model.runs import NO_LABELS, LabelRuns
from ..model.sparse import SparseLabels, is_slide
from ..segmentation.inputs.frame import Frame

_SCANNED = 2**23  # voxels at a time


@dataclass(frozen=True)
class FlatGrid:
    """All axes but the last two are numbered through as the first column of the runs."""

    shape: tuple[int, ...]

    @property
    def box(self) -> Box:
        return whole(self.shape)

    def scan(self, array: Any, box: Box | None = None) -> LabelRuns:
        """The runs of an array, which may be lazy. Empty rows cost next to nothing."""
        box, found = box or self.box, []
        if isinstance(array, SparseLabels):
            return self.within(array.labels, box)
        space = ((slice(0, 1),) + box)[-3:]
        for lead in np.ndindex(*box_shape(box[:-3])):
            fixed = tuple(
                slice(s.start + k, s.start + k + 1) for s, k in zip(box, lead, strict=False)
            )
            for tile in tiles(space, tile_shape(((1,) + self.shape)[-3:], voxels=_SCANNED)):
                part = (*fixed, *tile)[-len(box) :]
                found.append(self._runs_of(np.asarray(array[part]), part))
        return LabelRuns(LabelRuns.in_order(found))

    def of_values(self, values: Array, box: Box) -> LabelRuns:
        """The runs of an array that covers only a box."""
        return LabelRuns(self._runs_of(values.reshape(box_shape(box)), box))

    def of_voxels(self, voxels: Array, label: int) -> LabelRuns:
        """From rows of indices."""
        ones = np.tile([0, 0, 0, 1, label], (len(voxels), 1))
        return LabelRuns(LabelRuns.in_order([self._moved(voxels, ones)]))

    def filled(self, box: Box, label: int) -> LabelRuns:
        return self.of_values(np.full(box_shape(box), label), box)

    def dilated(self, labels: LabelRuns, box: Box, steps: int = 1) -> LabelRuns:
        """Within a box, and under the label 1."""
        return self.of_values(
            ndimage.binary_dilation(self.read(labels, box, bool), None, steps), box
        )

    def within(self, labels: LabelRuns, box: Box) -> LabelRuns:
        if box == self.box:
            return labels
        first, last = self.planes(box)
        runs = labels.within((slice(first, last), *box[-2:]))
        if last - first > prod(box_shape(box[:-2])):
            (low, high), lead = corners(box[:-2]), self.indices(runs)[:, :-2]
            runs = runs[((lead >= low) & (lead < high)).all(axis=1)]
        return LabelRuns(runs)

    def replaced(self, labels: LabelRuns, box: Box, inside: LabelRuns) -> LabelRuns:
        """With other runs in a box."""
        if box == self.box:
            return inside
        return labels.painted(self.within(labels, box), 0).overlaid(inside.runs)

    def planes(self, box: Box) -> tuple[int, int]:
        """The first plane of a box, and its last + 1."""
        if len(box) == 2:
            return 0, 1
        low, high = corners(box[:-2])
        first, last = np.ravel_multi_index(tuple(np.c_[low, high - 1]), self.shape[:-2]).tolist()
        return first, last + 1

    def indices(self, runs: Array) -> Array:
        """Of each run's first voxel."""
        lead = np.unravel_index(runs[:, 0], self.shape[:-2] or (1,))[: len(self.shape) - 2]
        return np.column_stack([*lead, runs[:, 1], runs[:, 2]])

    def voxels(self, runs: Array) -> tuple[Array, Array]:
        """Rows of indices, and their labels."""
        lengths = runs[:, 3] - runs[:, 2]
        voxels = np.array([column.repeat(lengths) for column in self.indices(runs).T]).T
        voxels[:, -1] += np.arange(len(voxels)) - np.repeat(lengths.cumsum() - lengths, lengths)
        return voxels, np.repeat(runs[:, 4], lengths)

    def box_of(self, runs: Array) -> Box:
        firsts = self.indices(runs)
        high = [*(firsts.max(axis=0)[:-1] + 1).tolist(), int(runs[:, 3].max())]
        return tuple(map(slice, firsts.min(axis=0).tolist(), high))

    def label_boxes(self, labels: LabelRuns) -> dict[int, Box]:
        runs = labels.runs[np.argsort(labels.runs[:, 4], kind="stable")]
        ids, first = np.unique(runs[:, 4], return_index=True)
        if not len(runs):
            return {}
        firsts = self.indices(runs)
        low = np.minimum.reduceat(firsts, first).tolist()
        high = np.maximum.reduceat(np.c_[firsts[:, :-1] + 1, runs[:, 3]], first).tolist()
        return {k: tuple(map(slice, a, b)) for k, a, b in zip(ids.tolist(), low, high, strict=True)}

    def read(self, labels: LabelRuns, box: Box, dtype: np.dtype | type) -> Array:
        part = FlatGrid(box_shape(box))
        moved = part._moved(
            self.indices(runs := self.within(labels, box).runs) - corners(box)[0], runs
        )
        planes = whole((prod(part.shape[:-2]), *part.shape[-2:]))
        return LabelRuns(moved).read(planes, dtype).reshape(part.shape)

    def as_layer_data(self, labels: LabelRuns, dtype: Any) -> Any:
        """An array, or for a slide a pyramid that holds only the runs."""
        if is_slide(self.shape):
            return SparseLabels(self.shape, np.promote_types(dtype, np.uint32), labels).pyramid()
        return self.read(labels, self.box, dtype)

    def at(self, labels: LabelRuns, voxel: Array) -> int:
        runs = self.within(labels, tuple(slice(int(i), int(i) + 1) for i in voxel)).runs
        return int(runs[0, 4]) if len(runs) else 0

    def to_frame(self, labels: LabelRuns, frame: Frame) -> LabelRuns:
        """The runs on a frame, in the inner axes of its scene."""
        order = AxisOrder(frame.shape)
        if (axes := order.array_axes(frame.axes))[-1] != len(self.shape) - 1:  # it cuts the runs
            values = self.read(labels, frame.box, np.int64).reshape(frame.shape)
            return LabelRuns(LabelRuns.runs_of(order.inward(values), np.zeros(3, int)))
        if len(self.shape) == 3 and axes == [0, 1, 2] and frame.box == self.box:
            return labels
        runs = self.within(labels, frame.box).runs
        firsts = self.indices(runs) - corners(frame.box)[0]
        z, y, x = (0 * runs[:, 0] if axis is None else firsts[:, axis] for axis in axes)
        return LabelRuns(np.c_[z, y, x, x + runs[:, 3] - runs[:, 2], runs[:, 4]])

    def from_frame(self, inner: LabelRuns, frame: Frame) -> LabelRuns:
        order = AxisOrder(frame.shape)
        if not len(inner.runs):
            return NO_LABELS
        if order.array_axes(frame.axes)[-1] != len(self.shape) - 1:
            return self.of_values(
                order.outward(inner.read(whole(order.inner_shape), np.int64)), frame.box
            )
        firsts = frame.lift(order.outward_rows(inner.runs[:, :3])).astype(np.int64)
        return LabelRuns(self._moved(firsts, inner.runs))

    def _runs_of(self, values: Array, box: Box) -> Array:
        rows = values.reshape(-1, values.shape[-1])
        # Both are vectorised, and `any` is not.
        used = np.flatnonzero(
            np.bitwise_or.reduce(rows, axis=1) if rows.dtype.kind == "i" else rows.max(axis=1)
        )
        runs = LabelRuns.runs_of(rows[used][None], np.zeros(3, int))
        firsts = np.c_[*np.unravel_index(used[runs[:, 1]], values.shape[:-1]), runs[:, 2]]
        return self._moved(firsts + corners(box)[0], runs)

    def _moved(self, firsts: Array, runs: Array) -> Array:
        """Runs of the same lengths and labels, that start at these indices."""
        plane = firsts[:, :-2] @ np.cumprod((1, *self.shape[-3:0:-1]))[::-1][: len(self.shape) - 2]
        x = firsts[:, -1]
        return np.c_[plane, firsts[:, -2], x, x + runs[:, 3] - runs[:, 2], runs[:, 4]].astype(
            np.int64
        )
