"""The objects as the panel lists them: sorted and filtered, or each below its container."""

import re
from collections import Counter
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ...core.parsing import numbers_in
from ...io.segments import Colour
from ...io.table import Row
from ...model.nesting import among, containers_of
from ..files.autosave import image_key
from ..layers.geometry import unit_symbol
from ..layers.names import colours_of
from ..outputs.message import size_text
from ..runner import Task
from .editor import Editor
from .table import tabulating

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


class Listing:
    """Of the frame in view. The table is made only once a measure is chosen, sorted or filtered."""

    def __init__(self) -> None:
        self.title, self.titles, self.count = MEAN, [MEAN], 0
        self.limits: tuple[float, float] | None = None
        self.order: tuple[str, bool] | None = None
        """A field of `ListedObject`, and whether the largest comes first."""
        self._rows: dict[int, Row] = {}
        self._measured: object = None

    def state(self) -> object:
        return self.title, self.limits, self.order, id(self._rows)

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
        return self._measured != self._wanted(editor) and bool(len(editor.document.labels.runs))

    def measuring(self, editor: Editor) -> Task:
        """While none is in use, one object is measured, for the measures' titles."""
        wanted, objects = self._wanted(editor), editor.objects([editor.frame])
        try:
            rows = yield from tabulating(editor, objects if self._is_used else objects[:1])
        except Exception:
            self._measured = wanted  # or it would be tried without end
            raise
        self._measured, self._rows = wanted, {row["label"]: row for row in rows if self._is_used}
        if rows:
            self.titles = [
                k for k, value in rows[0].items() if k != "label" and not isinstance(value, str)
            ]
            self.title = self.title if self.title in self.titles else MEAN
        return None

    def rows(self, editor: Editor) -> list[ListedObject]:
        frame, table, known = editor.frame, editor.document.objects, editor.descriptions.latest
        objects = {listed.key.label: listed for listed in editor.objects([frame])}
        inside, voxels, image = (
            among(table.inside, objects),
            Counter[int](),
            image_key(editor.image),
        )
        chains = {label: [*reversed(containers_of(label, inside)), label] for label in objects}
        for label, chain in chains.items():
            voxels.update(dict.fromkeys(chain, objects[label].voxels))
        if self._is_used:
            values = {label: row.get(self.title) for label, row in self._rows.items()}
        else:
            values = {
                k: known[o.key].means.get(image) for k, o in objects.items() if o.key in known
            }
        labels, self.count = sorted(objects, key=chains.__getitem__), len(objects)
        if limits := self.limits:
            labels = [
                k
                for k in labels
                if (x := values.get(k)) is not None and limits[0] <= x <= limits[1]
            ]
        voxel = abs(np.linalg.det(np.linalg.qr(editor.steps[:, frame.axes]).R))
        locked, unit, layer = (
            editor.document.locked_on(frame),
            unit_symbol(editor.image),
            editor.labels.layer,
        )
        colours = [None] * len(labels) if layer is None else colours_of(layer.colormap, labels)
        rows = [
            ListedObject(
                k, table[k].name, table[k].class_name,
                size_text(voxels[k] * voxel, unit, len(frame.axes)), _number_text(values.get(k)),
                k in locked, colour, len(chains[k]) - 1, k in editor.labels.hidden,
            )
            for k, colour in zip(labels, colours, strict=True)
        ]  # fmt: skip
        if order := self.order:
            numbers: Any = {"size": voxels, "measure": values}.get(order[0])
            by = (
                attrgetter(order[0]) if numbers is None else lambda row: numbers.get(row.label) or 0
            )
            rows.sort(key=by, reverse=order[1])
        return rows

    @property
    def _is_used(self) -> bool:
        return self.title != MEAN or bool(self.limits)

    def _wanted(self, editor: Editor) -> object:
        document = editor.document
        facts = editor.image.unique_id, editor.steps.tobytes(), bool(document.objects.inside)
        return *facts, self._is_used and (document.labels, document.objects.inside, editor.frame)


def _number_text(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
