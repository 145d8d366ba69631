"""A label image of a whole slide. It holds only runs, and makes the pixels that are asked for."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box
from ..core.machine import free_memory
from .runs import NO_LABELS, LabelRuns

_LARGEST_DENSE, _COARSEST = 2**29, 2048  # pixels in all, and along the last level's longer side


def is_slide(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and shape[0] * shape[1] > _LARGEST_DENSE


class SparseLabels:
    """To napari and our writers it is a chunked 2D array. Its runs all lie on the plane 0."""

    ndim, chunks = 2, (2048, 2048)

    def __init__(self, shape: tuple[int, ...], dtype: Any, labels: LabelRuns = NO_LABELS) -> None:
        self.shape, self.dtype, self.labels = tuple(shape), np.dtype(dtype), labels
        self.size, self._finest, self._step = shape[0] * shape[1], self, 1
        self.nbytes = self.size * self.dtype.itemsize

    def pyramid(self) -> list["SparseLabels"]:
        """This, and coarser views of it."""
        levels = [self]
        while max((last := levels[-1]).shape) > _COARSEST:
            levels.append(level := SparseLabels(tuple(-(-n // 2) for n in last.shape), self.dtype))
            level._finest, level._step = self, 2 * last._step
        return levels

    def in_inner_axes(self) -> LabelRuns:
        return LabelRuns(self.labels.runs[:, [1, 0, 2, 3, 4]])

    def max(self, *_: Any, **__: Any) -> int:
        return int(self.labels.runs[:, 4].max(initial=0))

    def __getitem__(self, where: Any) -> Array:
        sides = self._sides(where)
        box = tuple(slice(s.start * self._step, max(s.stop, s.start) * self._step) for s in sides)
        if len(sides[0]) * len(sides[1]) * self.dtype.itemsize > free_memory() / 2:
            raise ValueError(
                f"The labels of {self.shape} pixels do not fit in memory as one array. Save them "
                "as a .geojson or a .zarr."
            )
        stride = np.array([1, *(side.step * self._step for side in sides)])
        values = self._finest.labels.read((slice(0, 1), *box), self.dtype, stride)[0]
        return values[tuple(slice(None) if isinstance(k, slice) else 0 for k in self._full(where))]

    def __setitem__(self, where: Any, values: Any) -> None:
        rows, columns = self._sides(where)
        if rows.step * columns.step * self._step != 1:
            raise ValueError(
                "The labels of a slide are written a box at a time. Leave out the step."
            )
        box: Box = slice(0, 1), slice(rows.start, rows.stop), slice(columns.start, columns.stop)
        dense = np.broadcast_to(values, (1, len(rows), len(columns)))
        runs = LabelRuns.runs_of(dense, np.array([0, rows.start, columns.start]))
        self.labels = self.labels.painted(LabelRuns(self.labels.within(box)), 0).overlaid(runs)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self[...].astype(dtype or self.dtype, copy=False)

    def _full(self, where: Any) -> tuple[Any, ...]:
        given = [k for k in (where if isinstance(where, tuple) else (where,)) if k is not ...]
        return (*given, slice(None), slice(None))[:2]

    def _sides(self, where: Any) -> list[range]:
        pairs = zip(self._full(where), self.shape, strict=True)
        return [
            range(n)[k if isinstance(k, slice) else slice(int(k), int(k) + 1 or None)]
            for k, n in pairs
        ]
