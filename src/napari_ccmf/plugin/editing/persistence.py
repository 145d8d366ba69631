"""Work that comes in and goes out: another tool's labels, and session files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.layers import Image, Labels

from ...document.document import Document
from ..choices import Choices
from ..files import session_file
from ..files.autosave import image_key
from ..files.work import SavedWork
from ..layers.edits import can_edit
from ..layers.geometry import full_resolution, go_to, steps_of, voxel_at
from ..layers.layer_array import LayerArray, doubts_about_place, is_on_grid
from ..layers.names import colour_style, copy_of, names_in, own_colours
from ..naming import Naming
from ..notices import warn
from ..runs.runner import Runner
from ..steps import Steps
from .editor import Editor


def opened(old: Editor, layer: Labels) -> Editor:
    """A new editor, whose document is a Labels layer. One that we cannot write to is copied."""
    choices, grid, image = old.choices, old.grid, old.image
    if not isinstance(layer, Labels):
        raise ValueError(f"start is a {type(layer).__name__}. Pass a Labels layer.")
    if layer in choices.sources.layers:
        raise ValueError(
            f"'{layer.name}' is in use as seeds or as a mask. Choose None there first."
        )
    is_aligned = is_on_grid(image, layer)
    data = full_resolution(layer) if is_aligned else LayerArray.view(layer, image).read(grid.box)
    labels = grid.scan(data)
    if (labels.runs[:, 4] < 0).any():
        raise ValueError(f"'{layer.name}' has negative values. Use 0 for the background.")
    for doubt in doubts_about_place(image, layer):
        warn(doubt)
    old.runner.close()
    document = replace(Document.imported(grid, labels, choices.axes), applied=old.document.applied)
    editor = Editor(choices, old.runner, document, old.history.now.outlines)
    editor.reader, editor.highest = old.reader, max(editor.highest, old.highest)
    names = names_in(layer.features, layer.metadata)
    typed = {} if len(old.document.labels.runs) else choices.naming.names
    choices.naming.names = typed | names  # the earlier labels' layer keeps its own
    with editor.writing():
        if is_aligned and can_edit(layer) and isinstance(data, np.ndarray):
            editor.labels.adopt(layer, labels)
        else:
            editor.labels.style = {"colormap": copy_of(layer.colormap)}
    editor.labels.source = layer
    return editor


def saving(
    editor: Editor, spacing: tuple[float, ...], path: Path, *, overwrite: bool
) -> Steps[None]:
    choices, now, layer = editor.choices, editor.history.now, editor.labels.layer
    dims, known = choices.viewer.dims, editor.descriptions.known
    areas = {
        own.key: known[own.key].measures.surface for own in editor.objects() if own.key in known
    }
    work = SavedWork(
        now.document, now.outlines, editor.highest, list(editor.selected),
        dict(editor.reader.numbers), dict(choices.naming.by_name), areas, own_colours(layer),
    )  # fmt: skip
    saved = session_file.SavedSession(
        choices.sources, replace(choices.settings, spacing=spacing), choices.naming.names,
        tuple(map(float, voxel_at(editor.image, dims.point, dims))),
        tuple(int(axis - dims.ndim) for axis in dims.order[-2:]), image_key(editor.image), work,
    )  # fmt: skip
    yield from session_file.write(path, saved, overwrite=overwrite)


def loaded(choices: Choices, runner: Runner, path: Path, images: list[Image]) -> Editor:
    """A new editor, with its prompts in the viewer. A file that cannot be read changes nothing."""
    saved, viewer = session_file.read(path, images), choices.viewer
    runner.close()
    choices.sources, choices.naming = saved.sources, Naming()
    choices.naming.names.update(saved.names)
    choices.settings, image = replace(saved.settings, spacing=None), choices.image
    if tuple(np.linalg.norm(steps_of(image, None), axis=0).tolist()) != saved.settings.spacing:
        choices.settings = saved.settings
    for doubt in saved.doubts:
        warn(doubt)
    editor = Editor(choices, runner, *(saved.work[:2] if saved.work else ()))
    if work := saved.work:
        editor.highest, editor.selected, editor.reader.numbers = (
            work.highest,
            work.selected,
            work.numbers,
        )
        editor.descriptions.saved_areas, editor.labels.style = (
            work.areas,
            colour_style(work.colours),
        )
        choices.naming.by_name = work.by_name
    with editor.writing():
        for layer in saved.sources.layers:
            if layer not in viewer.layers:
                viewer.add_layer(layer)
    dims = viewer.dims
    if min(shown := [axis + dims.ndim for axis in saved.slice_axes]) >= 0:
        dims.order = (*(axis for axis in range(dims.ndim) if axis not in shown), *shown)
    go_to(image, saved.position, dims)
    return editor
