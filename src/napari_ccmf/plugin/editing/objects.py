"""The commands on whole objects, in the frame in view. Each is one step of undo."""

from collections.abc import Collection
from functools import partial
from math import prod

from napari.layers import Labels

from ...core.boxes import box_shape
from ...document.actions.objects import Accept, AddMask, Delete, Lock, Merge, Nest, Recolour
from ...document.objects import Rgba
from ...model.runs import LabelRuns
from ..layers.edits import check_editable, painting, write_changes
from ..layers.geometry import full_resolution
from ..layers.layer_array import doubts_about_place, is_on_grid, labels_on
from ..layers.names import COLUMNS, rows_of
from ..notices import warn
from ..steps import Steps, aside
from .editor import Editor

NO_RESULT = "There is no result yet. Click an object, or press Segment."


def delete(editor: Editor, labels: Collection[int]) -> None:
    editor.notice()
    editor.do(Delete(editor.plane, tuple(labels)))


def merge(editor: Editor, labels: list[int]) -> None:
    editor.notice()
    editor.do(Merge(editor.plane, tuple(labels)))
    editor.selected = labels[:1]


def lock(editor: Editor, labels: Collection[int], is_locked: bool) -> None:
    editor.notice()
    editor.do(Lock(editor.plane, tuple(labels), is_locked))


def nest(editor: Editor, labels: Collection[int]) -> str:
    """Several objects go inside the widest of them. A single one leaves its container."""
    editor.notice()
    table, boxes = (
        editor.document.objects,
        editor.grid.label_boxes(editor.document.labels.only(*labels)),
    )
    container = max(boxes, key=lambda label: prod(box_shape(boxes[label])), default=0)
    if inner := [label for label in boxes if label != container]:
        editor.do(Nest(dict.fromkeys(inner, container)))
        return f"{len(inner)} object(s) now lie inside object {container}."
    if not table[container].inside:
        raise ValueError(
            "Select an object with those that lie in it: Ctrl-click them, or their rows."
        )
    editor.do(Nest({container: table[table[container].inside].inside}))
    return f"Object {container} no longer lies inside object {table[container].inside}."


def recolour(editor: Editor, labels: Collection[int], colour: Rgba) -> None:
    editor.do(Recolour(dict.fromkeys(labels, colour)))


def hide(editor: Editor, labels: Collection[int]) -> None:
    """With no labels, all are shown again. Hidden objects are still measured and saved."""
    editor.labels.hidden = editor.labels.hidden.union(labels) if labels else frozenset()
    editor.selected = []
    editor.show()


def pair(editor: Editor, mask: Labels) -> str:
    editor.notice()
    labels, before = mask_in(editor, mask), editor.document
    if not len(labels.runs):
        raise ValueError(f"'{mask.name}' is empty. Choose the mask of the inner objects.")
    editor.do(AddMask(labels, rows_of(mask, labels.ids)))
    added = editor.document.labels.ids - before.labels.ids
    inner = added & set(editor.document.inside)
    return f"Added {len(added)} objects, of which {len(inner)} lie inside others."


def mask_in(editor: Editor, layer: Labels) -> LabelRuns:
    """Another tool's objects, on the image's grid."""
    if not isinstance(layer, Labels):
        raise ValueError(f"That is a {type(layer).__name__}. Pass a Labels layer.")
    if layer in editor.sources.layers:
        raise ValueError(
            f"'{layer.name}' is in use as seeds or as a mask. Choose None there first."
        )
    labels = labels_on(editor.image, layer)
    for doubt in doubts_about_place(editor.image, layer):
        warn(doubt)
    return labels


def to_accept(editor: Editor, labels: list[int] | None) -> list[int]:
    """By default, all that are unlocked on some frame."""
    editor.notice()
    document = editor.document
    if not (present := sorted(document.labels.ids)):
        raise ValueError(NO_RESULT)
    if labels is None:
        labels = sorted(
            {k for f in document.frames() for k in document.on(f).ids - document.locked_on(f)}
        )
        if not labels:
            raise ValueError("Every object has been accepted. Mark the next one first.")
    if not len(labels) or not set(labels) <= set(present):
        raise ValueError(f"labels is {list(labels)}. Choose among the objects {present}.")
    return [int(label) for label in labels]


def accepting(editor: Editor, labels: list[int], into: Labels | None) -> Steps[None]:
    """Lock some objects on every frame, clear their prompts, and copy them if a layer is given."""
    editor.selected = []
    if into is None:
        return editor.do(Accept(tuple(labels)))
    if not is_on_grid(editor.image, into):
        raise ValueError(f"'{into.name}' is not on the image's grid. Accept into a new layer.")
    check_editable(into, max(labels))
    there = yield from aside(editor.grid.scan, full_resolution(into))
    highest = max([editor.unused_label() - 1, *there.ids])
    numbers = {k: highest + n for n, k in enumerate(_taken(editor, labels, there), start=1)}
    objects = editor.document.labels.only(*labels).relabelled(numbers).without(there)
    yield from painting([(into, objects.runs)])
    try:
        editor.do(action := Accept(tuple(labels), numbers, highest))
    except BaseException:
        if len(objects.runs):
            into.undo()
        raise
    editor.on_undo[action] = partial(_copy_again, editor, into, objects)
    for old, new in numbers.items():
        warn(f"'{into.name}' already has an object {old}, so this one is now object {new}.")
    for name, cells in editor.adapter.columns.items():
        if copied := {label: cells[label] for label in objects.ids & set(cells)}:
            known = into.metadata.get(COLUMNS[name], {})
            into.metadata[COLUMNS[name]] = known if known is cells else known | copied


def _taken(editor: Editor, labels: list[int], there: LabelRuns) -> list[int]:
    """The labels that a layer has on the same frame as ours, and only on other voxels."""
    taken = set[int]()
    for frame in editor.document.frames():
        ours, theirs = editor.document.on(frame).only(*labels), editor.grid.within(there, frame.box)
        pieces, under = ours.split_by(theirs)
        taken |= (ours.ids & theirs.ids) - set(under[under == pieces[:, 4]].tolist())
    return sorted(taken)


def _copy_again(editor: Editor, layer: Labels, objects: LabelRuns, is_redo: bool) -> None:
    """Undo or redo Accept in the user's layer, wherever they have not painted since."""
    if layer in editor.viewer.layers and is_on_grid(editor.image, layer):
        pieces, now = objects.split_by(editor.grid.scan(full_resolution(layer)))
        runs = pieces[now == 0] if is_redo else pieces[now == pieces[:, 4]] * (1, 1, 1, 1, 0)
        write_changes(layer, editor.grid, runs)
