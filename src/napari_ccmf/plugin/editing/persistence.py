"""Work that comes in and goes out: another tool's labels, session files and scripts."""

import re
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from ...document.actions.base import Solve
from ...document.actions.marks import ChoosePrompts, Settle, Stroke, Update
from ...document.actions.objects import AddMask, Recolour, Rename
from ...document.actions.settings import Configure
from ...document.actions.solves import SolveAfresh
from ...document.document import Document
from ...document.history import apply
from ...document.objects import ObjectRow, ObjectTable
from ...document.saving import script
from ...document.saving.storage import SavedWork
from ...model.runs import LabelRuns
from ..files import session_file
from ..layers.edits import can_edit
from ..layers.geometry import full_resolution, go_to, steps_of, voxel_at
from ..layers.layer_array import is_on_grid
from ..layers.names import rows_of
from ..notices import warn
from ..runner import Runner
from ..sources import ROLES
from ..steps import Steps
from .editor import Editor
from .objects import mask_in

_PLAIN = Stroke, ChoosePrompts, Configure, Rename, Recolour, Settle, Update, SolveAfresh


def blank_document(editor: Editor) -> Document:
    return Document(editor.grid, editor.document.unnamed_axes, editor.document.settings)


def opened(old: Editor, layer: Labels) -> Editor:
    """A new editor, whose document is a Labels layer. One that we cannot write to is copied."""
    old.notice()
    labels = mask_in(old, layer)
    editor = with_objects(old, labels, rows_of(layer, labels.ids))
    editor.labels.source = layer
    if (
        is_on_grid(old.image, layer)
        and can_edit(layer)
        and isinstance(full_resolution(layer), np.ndarray)
    ):
        editor.labels.adopt(layer, editor.document, old.image)
    return editor


def with_objects(old: Editor, labels: LabelRuns, rows: dict[int, ObjectRow]) -> Editor:
    """A new editor, with these objects in place of the old one's. Names typed ahead stay."""
    old.runner.close()
    before = old.document
    typed = {} if len(before.labels.runs) else before.objects.names
    names = typed | {label: row.name for label, row in rows.items() if row.name}
    blank = replace(blank_document(old), objects=ObjectTable().with_column("name", names))
    document, _ = apply(blank, AddMask(labels, rows))
    highest = max(before.highest, document.highest)
    document = replace(document, prompts=before.prompts, applied=before.applied, highest=highest)
    return Editor(old.viewer, old.runner, old.sources, replace(work_of(old, document), selected=()))


def work_of(editor: Editor, document: Document) -> SavedWork:
    naming, selected = editor.adapter.naming, tuple(editor.selected)
    return SavedWork(
        document, editor.scene.names, selected, dict(naming.numbers), dict(naming.by_name)
    )


def saving(editor: Editor, path: Path, *, overwrite: bool) -> Steps[None]:
    """With the spacing that is in use, since a reader may well lose the image's own."""
    dims, document, steps = editor.viewer.dims, editor.document, editor.steps
    settings = replace(document.settings, spacing=np.linalg.norm(steps, axis=0))  # type: ignore[arg-type]
    work = work_of(editor, replace(document, settings=settings))
    saved = session_file.SavedSession(
        editor.sources, work,
        tuple(map(float, voxel_at(editor.image, dims.point, dims))),
        tuple(int(axis - dims.ndim) for axis in dims.order[-2:]),
    )  # fmt: skip
    yield from session_file.write(path, saved, overwrite=overwrite)


def loaded(viewer: ViewerModel, runner: Runner, path: Path, images: list[Image]) -> Editor:
    """A new editor, with its prompts in the viewer. A file that cannot be read changes nothing."""
    sources, work, position, slice_axes, doubts = session_file.read(path, images)
    assert sources.image is not None
    runner.close()
    for doubt in doubts:
        warn(doubt)
    settings, dims = work.document.settings, viewer.dims
    if tuple(np.linalg.norm(steps_of(sources.image, None), axis=0).tolist()) == settings.spacing:
        work = replace(
            work, document=replace(work.document, settings=replace(settings, spacing=None))
        )
    editor = Editor(viewer, runner, sources, work)
    for layer in sources.layers:
        if layer not in viewer.layers:
            editor.adapter.made.add(layer.unique_id)
            viewer.add_layer(layer)
    if min(shown := [axis + dims.ndim for axis in slice_axes]) >= 0:
        dims.order = (*(axis for axis in range(dims.ndim) if axis not in shown), *shown)
    go_to(sources.image, position, dims)
    return editor


def replayed(old: Editor, text: str) -> Editor:
    work, actions = script.from_text(text, blank_document(old))
    images = Editor(old.viewer, old.runner, old.sources, work).images()
    document = script.repeated(work.document, actions, images)
    return Editor(old.viewer, old.runner, old.sources, replace(work, document=document))


def as_python(editor: Editor) -> str:
    """One fresh solve is simply repeated. Anything else depends on its order, and is listed."""
    document, dims, actions = editor.document, editor.viewer.dims, editor.history.actions()
    start = editor.history.first
    if not editor.is_repeatable:  # it was solved on other pixels or limits than today's
        start, actions = document, []
    solves = [revision.settings for revision in document.revisions if revision.is_fresh]
    frames, naming = [revision.frame for revision in document.revisions], editor.adapter.naming
    is_one_solve = (
        sum(isinstance(action, Solve) for action in actions) == 1 <= len(solves) == len(frames)
        and all(isinstance(action, _PLAIN) for action in actions)
        and document.prompts == document.applied
        and not (len(start.labels.runs) or document.inside or naming.numbers or naming.by_name)
        and frames
        == replace(document, settings=solves[0] or document.settings).frames_to_solve(editor.plane)
    )
    lines = ["from napari_ccmf import Session", "", "session = Session(viewer)", "session.use("]
    for role in ROLES:
        if chosen := getattr(editor.sources, role):
            each = chosen if role == "channels" else [chosen]
            layers = ", ".join(f"viewer.layers[{layer.name!r}]" for layer in each)
            lines.append(
                f"    {role}=[{layers}]," if role == "channels" else f"    {role}={layers},"
            )
    settings = asdict((solves[0] if is_one_solve else None) or document.settings)
    lines += [
        ")",
        "session.configure(",
        *(f"    {k}={_literal(v)}," for k, v in settings.items()),
        ")",
    ]
    lines.append(f"viewer.dims.order = {tuple(map(int, dims.order))}")
    lines.append(f"viewer.dims.point = {tuple(map(float, dims.point))}")
    if is_one_solve:
        return "\n".join([*lines, "labels = session.segment()", ""])
    text = script.as_text(work_of(editor, start), actions)
    return "\n".join([*lines, "labels = session.replay(r'''", text, "''')", ""])


def _literal(value: object) -> str:
    """Python has no literal for infinity."""
    return re.sub(r"-?\b(inf|nan)\b", r'float("\g<0>")', repr(value))
