"""A study's classes in one document."""

from collections.abc import Collection

from ...document.actions.base import Joining
from ...document.actions.objects import Classify, Merge, Rename
from ...document.objects import Rgba
from ...model.nesting import contents
from ...model.runs import LabelRuns
from ...study.folder.settings import ObjectClass, StudySettings
from .editor import Editor

_ALIKE, _OF_ONE_CELL = 0.6, 0.3  # of their union


def follow(editor: Editor, settings: StudySettings) -> None:
    """Take the study's names and colours. A mask's unnamed objects may be its structures."""
    table, present = editor.document.objects, editor.document.present
    masked = {k: "" for k in present if table[k].origin == "imported" and not table[k].class_name}
    known = {k: c for k, c in settings.classes_of(masked).items() if c.label and not table[k].name}
    known |= {k: c for k, name in table.classes.items() if (c := settings.class_of(name))}
    editor.classes, editor.picked = (
        settings.classes,
        editor.picked and settings.class_of(editor.picked.name),
    )
    changed = {label: c.name for label, c in known.items() if table[label].class_name != c.name}
    if settings.classes:
        editor.do(
            Classify(changed, {c.name: rgba_of(c) for c in settings.classes}), Joining.NO_STEP
        )
        _name(
            editor,
            {k: c for k, c in known.items() if not table[k].name or c.is_called(table[k].name)},
        )


def next_label(editor: Editor) -> int:
    """For what is marked with nothing selected: the picked structure's label, or a new one."""
    picked, label = editor.picked, editor.unused_label()
    if picked is not None:
        label = _made_room_for(editor, picked) or label
        if editor.document.objects[label].class_name != picked.name:
            editor.do(Classify({label: picked.name}), Joining.NO_STEP)
            _name(editor, {label: picked})
    return label


def structure_like(editor: Editor, loop: LabelRuns) -> int:
    """With no class picked, a loop that nearly matches a structure redraws that. Or else 0."""
    document, grid = editor.document, editor.grid
    section = grid.within(document.labels, editor.plane.box_in(grid))
    free = {known.label for known in editor.classes} - document.locked_on(editor.frame)
    for label in sorted(section.ids & free) if editor.picked is None else ():
        whole = section.only(label, *contents(document.inside).get(label, ()))
        if whole.on(loop).volume > _ALIKE * whole.overlaid(loop.runs).volume:
            return label
    return 0


def object_like(editor: Editor, loop: LabelRuns) -> int:
    """Of the picked kind, the one that a loop on a picture redraws. Or else 0."""
    document, here = editor.document, editor.document.on(editor.frame)
    for label in sorted(here.on(loop).ids - document.locked_on(editor.frame)):
        voxels, kind = here.only(label), editor.picked and editor.picked.name
        is_alike = voxels.on(loop).volume > _OF_ONE_CELL * voxels.overlaid(loop.runs).volume
        if is_alike and document.objects[label].class_name == kind:
            return label
    return 0


def assign(
    editor: Editor, labels: Collection[int], known: ObjectClass, joining: Joining | None = None
) -> None:
    """As one step. Objects that are given a structure's class become that one object."""
    editor.notice()
    if known.label:
        if known.label not in labels:
            _made_room_for(editor, known)
        if others := tuple(label for label in labels if label != known.label):
            editor.do(Merge(editor.plane, others, known.label))
            joining = Joining.SAME_STEP
        editor.selected = labels = [known.label]
    editor.do(Classify(dict.fromkeys(labels, known.name)), joining)
    _name(editor, dict.fromkeys(labels, known))


def rgba_of(known: ObjectClass) -> Rgba:
    red, green, blue = known.colour
    return red / 255, green / 255, blue / 255, 1.0


def _name(editor: Editor, classes: dict[int, ObjectClass]) -> None:
    """A structure is called after its class, so that files which hold only names have it."""
    table = editor.document.objects
    if names := {k: c.name for k, c in classes.items() if c.label and table[k].name != c.name}:
        editor.do(Rename(names))


def _made_room_for(editor: Editor, known: ObjectClass) -> int:
    """An object that took a structure's label before there was that class gets another."""
    row = editor.document.objects[label := known.label]
    if label in editor.document.on(editor.frame).ids and row.class_name != known.name:
        editor.do(Merge(editor.plane, (label,), new := editor.unused_label()))
        editor.do(Classify({new: row.class_name}), Joining.SAME_STEP)
        editor.do(Rename({new: row.name, label: ""}))
    return label
