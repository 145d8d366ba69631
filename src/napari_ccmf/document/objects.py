"""The table of a document's objects: all that is known of each, but for its voxels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from ..model.nesting import containers_of

Rgba = tuple[float, float, float, float]
Span = tuple[int, int]
"""A frame's first plane, and its last + 1."""


class Sighting(NamedTuple):
    """An object on one frame of a movie."""

    frame: int
    label: int


class Decision(NamedTuple):
    """What the user has said of a link. With no source, the targets begin their tracks."""

    source: Sighting | None
    targets: tuple[Sighting, ...]


class ObjectRow(NamedTuple):
    name: str = ""
    class_name: str = ""
    colour: Rgba | None = None
    """If it has none, it takes its class's, or else one that follows from its label."""
    inside: int = 0
    """Its container, if it has one."""
    origin: Literal["prompts", "split", "found", "painted", "imported"] = "prompts"
    channels: tuple[int, ...] = ()
    """Those that it was drawn on, with the chosen image first. It is corrected on them too."""
    locked: frozenset[Span] = frozenset()
    finished: frozenset[Span] = frozenset()
    """The frames on which more than prompts has shaped it, so that it is never solved afresh."""
    parent: int = 0
    """In a movie, the object that divided into it."""


@dataclass(frozen=True)
class ObjectTable:
    """A row outlives its object's voxels, since no label is used twice."""

    rows: Mapping[int, ObjectRow] = field(default_factory=dict)
    class_colours: Mapping[str, Rgba] = field(default_factory=dict)

    def __getitem__(self, label: int) -> ObjectRow:
        return self.rows.get(label, _BLANK)

    @property
    def names(self) -> dict[int, str]:
        return self._column("name")

    @property
    def classes(self) -> dict[int, str]:
        return self._column("class_name")

    @property
    def inside(self) -> dict[int, int]:
        return self._column("inside")

    @property
    def parents(self) -> dict[int, int]:
        return self._column("parent")

    @cached_property
    def colours(self) -> dict[int, Rgba]:
        classed = ((k, self.class_colours.get(name)) for k, name in self.classes.items())
        return {k: colour for k, colour in classed if colour} | self._column("colour")

    def chain(self, label: int) -> list[int]:
        """An object, and then its containers from the innermost on."""
        return [label, *containers_of(label, self.inside)]

    def with_column(self, column: str, values: Mapping[int, Any]) -> "ObjectTable":
        """With other values in some of its cells."""
        changed = {
            label: self[label]._replace(**{column: value})
            for label, value in values.items()
            if getattr(self[label], column) != value
        }
        if not changed:
            return self
        table = replace(self, rows={**self.rows, **changed})
        table._columns.update({k: cells for k, cells in self._columns.items() if k != column})
        return table

    def with_values(self, labels: Iterable[int], **values: Any) -> "ObjectTable":
        table, labels = self, list(labels)
        for column, value in values.items():
            table = table.with_column(column, dict.fromkeys(labels, value))
        return table

    def flagged(self, column: str, span: Span) -> set[int]:
        """The objects that are "locked", or "finished", on a frame."""
        cells = self._column(column)
        there = {
            spans
            for spans in set(cells.values())
            if any(first < span[1] and span[0] < last for first, last in spans)
        }
        return {label for label, spans in cells.items() if spans in there}

    def with_flag(self, column: str, span: Span, labels: Iterable[int], on: bool) -> "ObjectTable":
        def spans(label: int) -> frozenset[Span]:
            apart = (s for s in getattr(self[label], column) if s[1] <= span[0] or span[1] <= s[0])
            return getattr(self[label], column) | {span} if on else frozenset(apart)

        return self.with_column(column, {label: spans(label) for label in labels})

    def _column(self, name: str) -> dict[int, Any]:
        """Its cells that are not blank."""
        if name not in self._columns:
            cells = ((label, getattr(row, name)) for label, row in self.rows.items())
            self._columns[name] = {label: value for label, value in cells if value}
        return self._columns[name]

    @cached_property
    def _columns(self) -> dict[str, dict[int, Any]]:
        return {}


_BLANK = ObjectRow()
