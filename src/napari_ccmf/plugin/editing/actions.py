"""What can be done to whole objects. Each is one step of undo, prompts and labels together."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels

from ...core.boxes import clipped_box, corners, overlaps
from ...document.carrying import carried
from ...document.document import Document
from ...document.prompts import PromptSet
from ...document.solving import DocumentSolver
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import NO_LABELS, LabelRuns
from ...segmentation.inputs.frame import Frame, later_frames
from ..layers.edits import by_label, check_editable, paint_together, write_changes
from ..layers.geometry import full_resolution
from ..layers.layer_array import in_image, is_on_grid
from ..layers.names import NAMES
from ..layers.prompts import Strokes, relabel_drawn
from ..notices import warn
from ..runs.inputs import RunInputs
from ..runs.runner import Action
from ..steps import Steps, aside, at_once
from .editor import Editor

NO_RESULT = "There is no result yet. Click an object, or press Segment."
_BESIDE = 3  # voxels from a locked object within which its own label still speaks of it


def delete(editor: Editor, labels: Collection[int]) -> None:
    _relabel(editor, _unlocked(editor, labels), 0)


def merge(editor: Editor, labels: list[int]) -> None:
    """Into the first."""
    if len(labels := _unlocked(editor, labels)) < 2:
        raise ValueError("Select two objects or more to merge: Ctrl-click them, or their rows.")
    _relabel(editor, labels[1:], labels[0])
    editor.selected = labels[:1]


def lock(editor: Editor, frame: Frame, labels: Collection[int], is_locked: bool) -> None:
    editor.notice()
    editor.commit(editor.document.locking(frame, labels, is_locked))


def unlocked_objects(editor: Editor) -> list[int]:
    document = editor.document
    frames = document.frames(editor.choices.axes)
    return sorted({k for own in frames for k in document.on(own).ids - document.locked_on(own)})


def accepting(editor: Editor, labels: list[int], into: Labels | None) -> Steps[None]:
    """Lock some objects on every frame, clear their prompts, and copy them if a layer is given."""
    frames, grid = editor.document.frames(editor.choices.axes), editor.grid
    edits, copied = _prompt_edits(editor, frames, labels, 0), None
    document, given = editor.document, labels
    if into is not None:
        if not is_on_grid(editor.image, into):
            raise ValueError(f"'{into.name}' is not on the image's grid. Accept into a new layer.")
        check_editable(into, max(labels))
        there = yield from aside(grid.scan, full_resolution(into))
        editor.highest = max([editor.highest, *there.ids])
        document, labels = _renumbered(editor, frames, labels, there, into)
        objects = document.labels.only(*labels).without(there)
        check_editable(into, max(labels))
        edits.insert(0, (into, (yield from aside(by_label, grid, objects)), False))
        copied = partial(_copy_again, editor, into, objects)
    with editor.writing():
        yield from paint_together(edits)
        _relabel_drawn(editor, frames, given, 0)
    for frame in frames:
        own = document.on(frame).ids & set(labels)
        document = document.forgetting(frame, own).keeping(frame, own).locking(frame, own)
    outlines = tuple(own for own in editor.history.now.outlines if own.label not in given)
    editor.commit(document, outlines=outlines, copied=copied)
    editor.selected, names = [], editor.choices.naming.names
    named = {label: names[label] for label in labels if label in names}
    if into is not None and named and (own_names := into.metadata.get(NAMES, {})) is not names:
        into.metadata[NAMES] = own_names | named


def resizing(editor: Editor, way: int) -> Action:
    """Step the selected object to the larger reading of its click, or to the smaller."""
    editor.notice()
    if len(editor.selected) != 1:
        raise ValueError("Click an object first. Larger and Smaller then step through its sizes.")
    (label,), frame = _unlocked(editor, editor.selected), editor.frame

    def solve(solver: DocumentSolver, document: Document, _: PromptSet) -> Document:
        return solver.resized(document, frame, label, way)

    return (yield from editor.solving(solve, RunInputs.take(editor.choices, editor.inputs)))


def carrying(editor: Editor, count: int) -> Steps[int]:
    """Carry this frame's objects to so many of the next. Returns how many were reached."""
    editor.notice()
    sources, grid, here = editor.choices.sources, editor.grid, editor.frame
    if not (frames := later_frames(here, grid.shape)[:count]):
        raise ValueError("There is no later frame. For a 2D movie, tick First axis is time.")
    if not (labels := editor.document.on(here).ids):
        raise ValueError("This frame has no objects. Mark them, or go to one that has.")
    seeds, background = sources.seeds, editor.choices.settings.background
    if seeds is None or not is_on_grid(editor.image, seeds):
        raise ValueError("The seeds do not span the series. Press New seeds.")
    check_editable(seeds, max(*labels, background))
    if (ring_layer := sources.background_seeds) is not None:
        check_editable(ring_layer)
    inputs, found = RunInputs.take(editor.choices, editor.inputs), list[Any]()

    def solve(solver: DocumentSolver, document: Document, prompts: PromptSet) -> Document:
        read, spacing = inputs.image.intensities, inputs.spacing_on(here)
        document, *found[:] = carried(solver, document, prompts, [here, *frames], read, spacing)
        if not found[1]:
            raise ValueError("No object could be followed to the next frame. Mark it there.")
        return document

    if news := (yield from editor.solving(solve, inputs)):
        raise ValueError(news)
    ring = found[0].only(BACKGROUND_SEED)
    cores, edits = by_label(grid, found[0].without(ring)), []
    if ring_layer is None:
        cores.append((background, grid.voxels(ring.runs)[0]))
    elif is_on_grid(editor.image, ring_layer):
        edits.append((ring_layer, [(1, grid.voxels(ring.runs)[0])], False))
    with editor.writing():
        at_once(paint_together([*edits, (seeds, cores, False)]))
    editor.commit(editor.document, amend=True)
    return int(found[1])


def renumber_reused(editor: Editor) -> None:
    """New paint with a locked object's label, and away from it, is a new object."""
    seeds, document, frame, grid = (
        editor.choices.sources.seeds,
        editor.document,
        editor.frame,
        editor.grid,
    )
    if (
        seeds is None
        or not (locked := document.locked_on(frame))
        or not is_on_grid(editor.image, seeds)
    ):
        return
    added = (editor.prompts - document.applied).within(grid, frame.box).seeds
    for label in sorted(added.ids & locked):
        low, high = corners(grid.box_of((own := added.only(label)).runs))
        near = clipped_box(low - _BESIDE, high + _BESIDE, frame.box)
        if label not in grid.within(document.labels, near).ids:
            check_editable(seeds, new := editor.unused_label())
            warn(f"Object {label} is locked, so the new paint in its label is now object {new}.")
            with editor.writing():
                write_changes(seeds, grid, NO_LABELS.painted(own, new).runs)
            seeds.selected_label = new if seeds.selected_label == label else seeds.selected_label
            editor.commit_prompts(amend=True)


def _unlocked(editor: Editor, labels: Collection[int]) -> list[int]:
    editor.notice()
    document, frame = editor.document, editor.frame
    if not (labels := [label for label in labels if label in document.on(frame).ids]):
        raise ValueError("Select an object first: click it, or its row.")
    if locked := document.locked_on(frame) & set(labels):
        raise ValueError(f"Object {min(locked)} is locked. Untick its lock first.")
    return labels


def _relabel(editor: Editor, labels: list[int], to: int) -> None:
    frame, document, outlines = editor.frame, editor.document, editor.history.now.outlines
    edits = _prompt_edits(editor, [frame], labels, to)
    with editor.writing():
        at_once(paint_together(edits))
        _relabel_drawn(editor, [frame], {*labels, to}, 0, kinds=["boxes"])  # they would cut it
        _relabel_drawn(editor, [frame], labels, to, kinds=["points"])
    applied, own = document.applied, document.applied.within(editor.grid, frame.box).of(labels)
    applied = replace(applied, seeds=applied.seeds.painted(own.seeds, to))
    outlines = tuple(
        o for o in outlines if o.label not in (*labels, to) or not overlaps(o.plane.box, frame.box)
    )
    editor.commit(
        replace(document.relabelled(frame, labels, to), applied=applied), outlines=outlines
    )
    editor.selected = []


def _prompt_edits(editor: Editor, frames: list[Frame], labels: list[int], to: int) -> list[Any]:
    """For `paint_together`. Seeds on another grid cannot be told apart by frame."""
    if (seeds := editor.choices.sources.seeds) is None:
        return []
    strokes = editor.history.now.layers[seeds.unique_id]
    assert isinstance(strokes, Strokes)
    background = editor.choices.settings.background
    is_shared = editor.choices.sources.background_seeds is None
    own = strokes.runs.only(*(k for k in labels if k != background or not is_shared))
    parts = [own]
    if is_on_grid(editor.image, seeds):
        parts = [strokes.grid.within(own, frame.box) for frame in frames]
    if not len(runs := LabelRuns.in_order(part.runs for part in parts)):
        return []
    check_editable(seeds, to)
    return [
        (seeds, [(0 if to == background and is_shared else to, strokes.grid.voxels(runs)[0])], True)
    ]


def _relabel_drawn(
    editor: Editor, frames: list[Frame], labels: Collection[int], to: int,
    kinds: Collection[str] = ("points", "boxes"),
) -> None:  # fmt: skip
    for layer in (getattr(editor.choices.sources, kind) for kind in kinds):
        if layer is not None and len(layer.data):
            firsts = np.array([np.atleast_2d(own)[0] for own in layer.data])
            fixed = [a for a in range(editor.image.ndim) if a not in editor.choices.axes]
            places = np.rint(in_image(layer, editor.image, firsts))[:, fixed].tolist()
            wanted = [corners(frame.box)[0][fixed].tolist() for frame in frames]
            own = editor.reader.labels_in(layer, editor.choices.naming.by_name)
            relabel_drawn(layer, own, labels, to, [place in wanted for place in places])


def _renumbered(
    editor: Editor, frames: list[Frame], labels: list[int], there: LabelRuns, into: Labels
) -> tuple[Document, list[int]]:
    """An object gets a new label if the target has its label elsewhere on the same frame."""
    document, names, labels = editor.document, editor.choices.naming.names, list(labels)
    for place, label in enumerate(labels):
        pairs = (
            (document.on(f).only(label), editor.grid.within(there, f.box).only(label))
            for f in frames
        )
        if any(
            len(ours.runs) and 0 < theirs.volume == theirs.without(ours).volume
            for ours, theirs in pairs
        ):
            new = labels[place] = editor.highest = editor.unused_label()
            warn(f"'{into.name}' already has an object {label}, so this one is now object {new}.")
            for frame in frames:
                document = document.relabelled(frame, [label], new)
            names.update({new: names[label]} if label in names else {})
    return document, labels


def _copy_again(editor: Editor, layer: Labels, objects: LabelRuns, is_redo: bool) -> None:
    """Undo or redo Accept in the user's layer, wherever they have not painted since."""
    if layer in editor.choices.viewer.layers and is_on_grid(editor.image, layer):
        pieces, now = objects.split_by(editor.grid.scan(full_resolution(layer)))
        runs = pieces[now == 0] if is_redo else pieces[now == pieces[:, 4]] * (1, 1, 1, 1, 0)
        write_changes(layer, editor.grid, runs)
