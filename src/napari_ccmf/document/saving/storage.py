"""Documents and actions as JSON, with one table for all their runs.

A value is written field by field, and read back by the types of its fields.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from enum import Enum
from functools import cache
from operator import index
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from ...core.arrays import Array
from ...core.boxes import corners
from ...model.nesting import check_no_cycle
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import LabelRuns
from ...segmentation.inputs.frame import Frame
from ..document import Document
from ..flat import FlatGrid
from ..prompts import DrawnBox, Plane
from ..revisions import LabelChanges
from ..settings import SessionSettings


@dataclass(frozen=True)
class SavedWork:
    """A document, with what ties it to its layers."""

    document: Document
    channels: tuple[str, ...] = ()
    """The names of their layers, by the numbers that the document knows them by."""
    selected: tuple[int, ...] = ()
    numbers: Mapping[str, int] = field(default_factory=dict)
    """The label of each point or box that has none of its own, by its place."""
    by_name: Mapping[str, int] = field(default_factory=dict)
    """The label of each name that a point or a box has had."""


class Packer:
    def __init__(self) -> None:
        self._tables, self._rows = [np.empty((0, 6), np.int64)], 0

    @property
    def table(self) -> Array:
        return np.vstack(self._tables)

    def pack(self, value: Any) -> Any:
        if isinstance(value, LabelRuns | LabelChanges):
            rows = value.runs if isinstance(value, LabelRuns) else value.rows
            self._tables.append(np.pad(rows, ((0, 0), (0, 6 - rows.shape[1]))))
            self._rows += len(rows)
            return [self._rows - len(rows), self._rows]
        if isinstance(value, Frame):
            return [*(corner.tolist() for corner in corners(value.box)), value.axes]
        if isinstance(value, Mapping):
            return [[self.pack(key), self.pack(entry)] for key, entry in value.items()]
        if is_dataclass(value):  # a default may change, so settings are written in full
            parts = ((f.name, getattr(value, f.name), f.default) for f in fields(value))
            is_full = isinstance(value, SessionSettings)
            return {name: self.pack(v) for name, v, default in parts if is_full or v is not default}
        if isinstance(value, tuple | frozenset):
            return [self.pack(part) for part in value]
        return value.item() if isinstance(value, np.generic) else value


@dataclass
class Unpacker:
    """It raises if anything lies off the grid, since compiled loops do not check their indices."""

    table: Array
    grid: FlatGrid

    def unpack(self, kind: Any, data: Any) -> Any:
        origin, kinds = get_origin(kind), get_args(kind)
        if kind in (LabelRuns, LabelChanges):
            columns, lowest = (5, BACKGROUND_SEED) if kind is LabelRuns else (6, 0)
            rows = self.table[index(data[0]) : index(data[1]), :columns]
            return kind(checked_runs(rows, self.grid, lowest, columns))
        if kind is Frame:
            return self._frame(*data)
        if origin is UnionType or type(None) in kinds:
            return None if data is None else self.unpack(kinds[0], data)
        if origin in (dict, Mapping):
            return {self.unpack(kinds[0], k): self.unpack(kinds[1], entry) for k, entry in data}
        if origin in (tuple, frozenset):
            each = [kinds[0]] * len(data) if origin is frozenset or kinds[-1] is ... else kinds
            return origin(self.unpack(*pair) for pair in zip(each, data, strict=True))
        if origin is Literal:
            return kinds[kinds.index(data)]
        if kind is int:
            return index(data)
        if kind is Any or kind in (str, float, bool) or issubclass(kind, Enum):
            return data if kind is Any else kind(data)
        named = data.items() if is_dataclass(kind) else zip(_types_of(kind), data, strict=False)
        return self._checked(kind(**{k: self.unpack(_types_of(kind)[k], v) for k, v in named}))

    def _checked(self, value: Any) -> Any:
        if isinstance(value, DrawnBox | Plane):
            for voxel in value[: 2 if isinstance(value, DrawnBox) else 1]:
                self._voxel(voxel)
        elif isinstance(value, Document):
            check_no_cycle(value.objects.inside)
            for _, voxel in value.doubts:
                self._voxel(voxel)
            for labels in (value.labels, value.inner_background, *(f.objects for f in value.found)):
                checked_runs(labels.runs, self.grid, 1)
            self._frame([0] * len(self.grid.shape), self.grid.shape, value.axes)
            if value.grid != self.grid:
                raise ValueError("it is of another image")
        return value

    def _voxel(self, values: Any, past: int = 0) -> tuple[int, ...]:
        voxel = tuple(map(index, values))
        if not all(0 <= i < n + past for i, n in zip(voxel, self.grid.shape, strict=True)):
            raise ValueError("an index lies outside the image")
        return voxel

    def _frame(self, low: Any, high: Any, axes: Any) -> Frame:
        box = tuple(map(slice, self._voxel(low), self._voxel(high, 1)))
        is_space = len(set(axes)) in (2, 3) and set(axes) <= set(range(len(box)))
        if not is_space or any(side.start >= side.stop for side in box):
            raise ValueError("a frame is empty")
        return Frame(box, tuple(map(index, axes)))


def checked_runs(runs: Array, grid: FlatGrid, lowest: int, columns: int = 5) -> Array:
    """They must lie on the grid, in order and apart, and have no label below `lowest`."""
    if runs.dtype != np.int64 or runs.shape[1:] != (columns,):
        raise ValueError("the runs are no table of integers")
    planes, (height, width) = grid.planes(grid.box)[1], grid.shape[-2:]
    is_inside = (runs[:, :3] >= 0) & (runs[:, [0, 1, 3]] < (planes, height, width + 1))
    ends = ((runs[:, :1] * height + runs[:, 1:2]) * width + runs[:, 2:4]).ravel()
    is_ordered = (np.diff(ends) >= 0).all() and (runs[:, 2] < runs[:, 3]).all()
    if not (is_inside.all() and is_ordered and (runs[:, 4:] >= lowest).all()):
        raise ValueError("the runs do not fit the image")
    return np.ascontiguousarray(runs)


_types_of = cache(get_type_hints)
