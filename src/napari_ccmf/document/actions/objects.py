"""Actions on whole objects. Each changes their rows, voxels and prompts together."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...core.boxes import overlaps
from ...model import nesting
from ...model.runs import LabelRuns
from ...segmentation.inputs.frame import Frame
from ..document import Document
from ..objects import ObjectRow, Rgba
from ..prompts import Plane, PromptSet
from .base import Action


@dataclass(frozen=True, eq=False)
class Rename(Action):
    """Undo leaves names alone, so that taking back a later object never loses one."""

    names: Mapping[int, str]
    is_step = False

    def apply(self, document: Document, solver: Any) -> Document:
        return replace(document, objects=document.objects.with_column("name", self.names))


@dataclass(frozen=True, eq=False)
class Recolour(Action):
    colours: Mapping[int, Rgba | None]
    is_step = False

    def apply(self, document: Document, solver: Any) -> Document:
        return replace(document, objects=document.objects.with_column("colour", self.colours))


@dataclass(frozen=True, eq=False)
class Classify(Action):
    classes: Mapping[int, str]
    colours: Mapping[str, Rgba] = field(default_factory=dict)

    def apply(self, document: Document, solver: Any) -> Document:
        table = document.objects.with_column("class_name", self.classes)
        table = table.with_values(self.classes, colour=None)
        colours = {**table.class_colours, **self.colours}
        return replace(document, objects=replace(table, class_colours=colours))


@dataclass(frozen=True, eq=False)
class Nest(Action):
    """Put objects inside others, or with the container 0 take them out. No voxel changes."""

    inside: Mapping[int, int]

    def apply(self, document: Document, solver: Any) -> Document:
        table = document.objects.with_column("inside", self.inside)
        nesting.check_no_cycle(table.inside)
        return replace(document, objects=table)


@dataclass(frozen=True, eq=False)
class Split(Action):
    """The next stroke of a new label takes a part off an object, and does not go inside it."""

    source: int
    label: int
    is_step = False

    def apply(self, document: Document, solver: Any) -> Document:
        row = document.objects[self.source]
        like = {name: getattr(row, name) for name in ("class_name", "inside", "channels")}
        objects = document.objects.with_values([self.label], origin="split", **like)
        return replace(document, objects=objects)


@dataclass(frozen=True, eq=False)
class Lock(Action):
    plane: Plane
    labels: tuple[int, ...]
    is_locked: bool = True

    def apply(self, document: Document, solver: Any) -> Document:
        frame = document.frame_at(self.plane)
        return document.with_flag("locked", frame, self.labels, self.is_locked)


@dataclass(frozen=True, eq=False)
class Delete(Action):
    """An inner object gives its voxels back. What lies in a deleted container stays."""

    plane: Plane
    labels: tuple[int, ...]

    def apply(self, document: Document, solver: Any) -> Document:
        frame = document.frame_at(self.plane)
        labels = unlocked(document, frame, self.labels)
        document = without_prompts(document.without_objects(frame, labels), frame, labels)
        gone = set(labels) - document.labels.ids
        document = _with_containers(document, {k: document.objects[k].inside for k in gone})
        return replace(
            document, objects=document.objects.with_values(gone, inside=0, class_name="")
        )


@dataclass(frozen=True, eq=False)
class Merge(Action):
    """Into the first, which then holds all that lay in the others."""

    plane: Plane
    labels: tuple[int, ...]
    into: int = 0
    """Another object to merge them into, which need not exist yet."""

    def apply(self, document: Document, solver: Any) -> Document:
        frame, grid = document.frame_at(self.plane), document.grid
        labels = unlocked(document, frame, (self.into, *self.labels))
        if self.into and self.into not in labels:
            first, labels = document.objects[labels[0]], [self.into, *labels]
            like = {name: getattr(first, name) for name in ("inside", "origin", "channels")}
            document = replace(document, objects=document.objects.with_values([self.into], **like))
        to, *others = labels
        if not others:
            raise ValueError("Select two objects or more to merge: Ctrl-click them, or their rows.")
        if document.finished_on(frame) & set(others):
            document = document.with_flag("finished", frame, [to])
        chain = [*document.objects.chain(to), 0]
        home = chain[1 + max(place for place, label in enumerate(chain) if label in labels)]
        document = replace(
            document.without_revisions(frame, labels),
            labels=document.labels.painted(document.on(frame).only(*others), to),
            objects=document.objects.with_values([to], inside=home),
        )

        def merged(prompts: PromptSet) -> PromptSet:
            here = prompts.within(grid, frame.box).of(labels)  # its boxes and outlines would cut it
            return (prompts - here) | PromptSet(here.seeds.painted(here.seeds, to))

        document = replace(
            document, prompts=merged(document.prompts), applied=merged(document.applied)
        )
        return _with_containers(document, dict.fromkeys(set(others) - document.labels.ids, to))


@dataclass(frozen=True, eq=False)
class Accept(Action):
    """Lock some objects on every frame, and clear their prompts."""

    labels: tuple[int, ...]
    numbers: Mapping[int, int] = field(default_factory=dict)
    """New labels, for those that the layer which they are copied to has in use."""
    highest: int = 0
    """Of that layer's labels."""

    def apply(self, document: Document, solver: Any) -> Document:
        for frame in document.frames():
            here = document.on(frame).ids & set(self.labels)
            document = without_prompts(document, frame, self.labels).without_revisions(frame, here)
            document = document.with_flag("finished", frame, here).with_flag("locked", frame, here)
        table = document.objects
        rows = {**table.rows, **{new: table[old] for old, new in self.numbers.items()}}
        labels = document.labels.relabelled(self.numbers) if self.numbers else document.labels
        document = replace(
            document, labels=labels, objects=replace(table, rows=rows),
            highest=max(document.highest, self.highest),
        )  # fmt: skip
        return _with_containers(document, self.numbers)


@dataclass(frozen=True, eq=False)
class AddMask(Action):
    """Another tool's objects. Each goes inside the object under most of it, if there is one."""

    labels: LabelRuns
    rows: Mapping[int, ObjectRow] = field(default_factory=dict)
    """What its file says of them."""

    def apply(self, document: Document, solver: Any) -> Document:
        labels, inside, numbers = nesting.paired(document.labels, self.labels, document.highest)
        table, blank = document.objects, ObjectRow()
        rows, colours = dict(table.rows), dict(table.class_colours)
        for old, label in numbers.items():
            row = self.rows.get(old, blank)
            container = numbers.get(row.inside) or inside.get(label, 0)
            name = row.name or table[label].name
            rows[label] = row._replace(name=name, inside=container, origin="imported")
            if row.class_name and row.colour:
                colours.setdefault(row.class_name, row.colour)
        table = replace(table, rows=rows, class_colours=colours)
        nesting.check_no_cycle(table.inside)
        document = replace(document, labels=labels, objects=table)
        for frame in document.frames():
            added = document.on(frame).ids & set(numbers.values())
            document = document.with_flag("finished", frame, added)
        return document


def unlocked(document: Document, frame: Frame, labels: Collection[int]) -> list[int]:
    """Those of some objects that are on a frame. Raises unless there is one, and none is locked."""
    present = document.on(frame).ids
    if not (labels := [label for label in dict.fromkeys(labels) if label in present]):
        raise ValueError("Select an object first: click it, or its row.")
    if locked := document.locked_on(frame) & set(labels):
        raise ValueError(f"Object {min(locked)} is locked. Untick its lock first.")
    return labels


def without_prompts(document: Document, frame: Frame, labels: Collection[int]) -> Document:
    """A container's outline stays whole, by taking over the seeds of what has left it."""
    grid, prompts = document.grid, document.prompts
    going = prompts.within(grid, frame.box).of(labels)
    pieces, under = going.seeds.split_by(document.labels)
    pieces[:, 4] = under
    taken = PromptSet()
    for outline in (o for o in prompts.outlines if overlaps(o.plane.box, frame.box)):
        if outline.label not in labels:
            taken |= PromptSet(
                grid.within(LabelRuns(pieces).only(outline.label), outline.plane.box)
            )
    applied = (document.applied - document.applied.within(grid, frame.box).of(labels)) | taken
    return replace(document, prompts=(prompts - going) | taken, applied=applied)


def _with_containers(document: Document, successors: Mapping[int, int]) -> Document:
    """What lay in some objects that are gone now lies in their successors, which may be 0."""

    def successor(label: int) -> int:
        return successor(successors[label]) if label in successors else label

    moved = {k: successor(to) for k, to in document.objects.inside.items() if to in successors}
    table = document.objects.with_column("inside", {k: to * (to != k) for k, to in moved.items()})
    numbers = {label: successor(label) for label in successors}
    revisions = tuple(revision.with_ground(numbers) for revision in document.revisions)
    background = document.inner_background.relabelled(numbers)
    return replace(document, objects=table, inner_background=background, revisions=revisions)
