"""The objects as the panel lists them: sorted and filtered, or each below its container."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ...core.parsing import numbers_in
from ...document.descriptions import objects_of
from ...document.revisions import LabelChanges
from ...io.segments import Colour
from ...io.table import Row
from ...model.nesting import among, containers_of
from ...model.runs import NO_LABELS, LabelRuns
from ..layers.geometry import unit_symbol
from ..layers.names import colour_of
from ..outputs.message import size_text
from ..runner import Task
from ..steps import Steps
from .editor import Editor
from .table import mean_intensities, tabulating

MEAN = "mean intensity"
_RANGE = re.compile(r"(?<=\d)(-| - |\s*(–|to|\.\.))")  # but not a minus sign


class ListedObject(NamedTuple):
    label: int
    name: str
    class_name: str
    size: str
    """With all that lies inside it."""
    measure: str
    """The chosen one. It is empty until it is known."""
    is_locked: bool
    colour: Colour | None
    depth: int
    is_hidden: bool


class ListedObjects:
    """A row is made only when it is asked for, so that thousands cost little."""

    def __init__(self, labels: list[int], row: Callable[[int], ListedObject]) -> None:
        self.labels, self._row = labels, row

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, place: int) -> ListedObject:
        return self._row(self.labels[place])

    def __iter__(self) -> Iterator[ListedObject]:
        return map(self._row, self.labels)


NO_OBJECTS = ListedObjects([], dict[int, ListedObject]().__getitem__)


class Listing:
    """Of the frame in view. The table is made only once a measure is chosen, sorted or filtered."""

    def __init__(self) -> None:
        self.title, self.titles, self.count = MEAN, [MEAN], 0
        self.limits: tuple[float, float] | None = None
        self.order: tuple[str, bool] | None = None
        """A field of `ListedObject`, and whether the largest comes first."""
        self._rows: dict[int, Row] = {}
        self._measured: Any = None, None
        self._means: dict[int, float] = {}
        self._averaged: tuple[object, LabelRuns] = None, NO_LABELS  # the image and labels of those

    def state(self) -> object:
        return self.title, self.limits, self.order, self._measured

    def filter_by(self, text: str) -> None:
        """Such as `> 100`, `< 2.5` or `50 200`."""
        bound = re.fullmatch(r"\s*([<>≤≥])=?(.*)", text)
        try:
            numbers = numbers_in(bound[2].replace(",", ".") if bound else _RANGE.sub(" ", text))
        except ValueError:
            numbers = ()
        if bound and len(numbers) == 1:
            numbers = (*numbers, inf if bound[1] in ">≥" else -inf)
        self.limits = (min(numbers), max(numbers)) if len(numbers) == 2 else None
        if text.strip() and self.limits is None:
            raise ValueError(
                f"The filter is '{text}'. Type a limit such as > 100, or two as in 50 200."
            )

    def is_due(self, editor: Editor) -> bool:
        return self._measured[1] != self._wanted(editor)[1] and bool(
            len(editor.document.labels.runs)
        )

    def measuring(self, editor: Editor) -> Task:
        """While no measure is in use, one object is measured, for the measures' titles."""
        wanted, frame = self._wanted(editor), editor.frame
        rows, labels = list[Row](), editor.document.on(frame)
        try:
            yield from self._averaging(editor, labels)
            if self._is_used or wanted[0] != self._measured[0]:
                chosen = labels if self._is_used else labels.only(*labels.runs[:1, 4])
                objects = objects_of(replace(editor.document, labels=chosen), [frame])
                rows = yield from tabulating(editor, list(objects))
        except Exception:
            self._measured = wanted  # or it would be tried without end
            raise
        self._rows = {row["label"]: row for row in rows if self._is_used}
        self._measured = wanted if len(labels.runs) else (None, wanted[1])
        if rows:
            self.titles = [
                k for k, value in rows[0].items() if k != "label" and not isinstance(value, str)
            ]
            self.title = self.title if self.title in self.titles else MEAN
        return None

    def rows(self, editor: Editor) -> ListedObjects:
        frame, table = editor.frame, editor.document.objects
        runs = editor.document.on(frame).runs
        ids, which = np.unique(runs[:, 4], return_inverse=True)
        counts = np.bincount(which, runs[:, 3] - runs[:, 2], len(ids))
        own = dict(zip(labels := ids.tolist(), counts.tolist(), strict=True))
        inside, voxels, self.count = among(table.inside, own), dict(own), len(labels)
        outer = {label: containers_of(label, inside)[::-1] for label in inside}
        for label, containers in outer.items():
            for container in containers:
                voxels[container] += own[label]
        if inside:
            labels.sort(key=lambda label: [*outer.get(label, ()), label])
        values: dict[int, Any] = self._means if self._averaged[0] == _pixels_of(editor) else {}
        if self._is_used:
            values = {label: row.get(self.title) for label, row in self._rows.items()}
        if limits := self.limits:
            labels = [
                k
                for k in labels
                if (x := values.get(k)) is not None and limits[0] <= x <= limits[1]
            ]
        voxel = abs(np.linalg.det(np.linalg.qr(editor.steps[:, frame.axes]).R))
        locked, unit = editor.document.locked_on(frame), unit_symbol(editor.image)
        colormap, hidden = getattr(editor.labels.layer, "colormap", None), editor.labels.hidden

        @cache
        def row(k: int) -> ListedObject:
            return ListedObject(
                k, table[k].name, table[k].class_name,
                size_text(voxels[k] * voxel, unit, len(frame.axes)), _number_text(values.get(k)),
                k in locked, colormap and colour_of(colormap, k), len(outer.get(k, ())),
                k in hidden,
            )  # fmt: skip

        if order := self.order:
            numbers: Any = {"size": voxels, "measure": values}.get(field := order[0])
            labels.sort(
                key=lambda k: getattr(row(k), field) if numbers is None else numbers.get(k) or 0,
                reverse=order[1],
            )
        return ListedObjects(labels, row)

    def _averaging(self, editor: Editor, labels: LabelRuns) -> Steps[None]:
        """Only the objects that have changed are read again."""
        pixels = _pixels_of(editor)
        means, before = (
            (self._means, self._averaged[1]) if self._averaged[0] == pixels else ({}, NO_LABELS)
        )
        if len((changed := labels.only(*LabelChanges.between(before, labels).ids)).runs):
            means = means | (yield from mean_intensities(editor, changed, editor.frame))
        self._means, self._averaged = means, (pixels, labels)

    @property
    def _is_used(self) -> bool:
        return self.title != MEAN or bool(self.limits)

    def _wanted(self, editor: Editor) -> tuple[object, object]:
        """What the titles depend on, and what the values do."""
        document = editor.document
        facts = editor.image.unique_id, editor.steps.tobytes(), bool(document.objects.inside)
        table = self._is_used and [document.objects.inside]
        return facts, (facts, _pixels_of(editor), document.labels, table)


def _pixels_of(editor: Editor) -> object:
    return editor.image.unique_id, id(editor.image.data), editor.frame


def _number_text(value: float | None) -> str:
    if value is None or value != value:
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
