"""The commands that change shapes. Each is a task, and acts on some objects or else on all."""

from collections.abc import Iterable
from math import isfinite
from typing import Any

import numpy as np
from napari.components import ViewerModel
from skimage.filters import threshold_otsu

from ...core.arrays import Array
from ...document.actions import shapes
from ...document.actions.shapes import Reshape
from ...model.nesting import contents
from ..layers.edits import can_edit
from ..layers.geometry import go_to, unit_symbol, voxel_at, voxels_to_world
from ..layers.layer_array import LayerArray, is_on_grid
from ..runner import Task
from . import table
from .classes import next_label
from .editor import Editor

_USUAL_DISTANCE = 4  # voxels


def usual_distance(editor: Editor, voxels: float = _USUAL_DISTANCE) -> float:
    finest = np.linalg.norm(editor.steps, axis=0)[list(editor.document.axes)].min()
    return float(f"{voxels * finest:.2g}")


def reshaping(
    editor: Editor, tool: type[Reshape], labels: Iterable[int] | None, *settings: Any
) -> Task:
    """`settings` are the tool's further fields."""
    editor.notice()
    before, seeds = editor.document, editor.sources.seeds
    erases = seeds is None or (can_edit(seeds) and is_on_grid(editor.image, seeds))
    first = next_label(editor) if tool is shapes.TakeRange else editor.unused_label()
    chosen = tuple(int(label) for label in (() if labels is None else labels))
    if labels is not None and (set(chosen) - before.on(editor.frame).ids or not chosen):
        raise ValueError(
            f"labels is {list(chosen)}. Choose objects of the frame in view, or None for all."
        )
    yield from editor.solving(
        tool(editor.plane, chosen, editor.view[1][0], first, erases, *settings)
    )
    if tool is shapes.TakeRange:
        editor.selected = [first]
    changes, new = (
        before.labels.changes_to(editor.document.labels),
        editor.document.labels.ids - before.labels.ids,
    )
    if not len(changes):
        return "That changed nothing."
    return (
        f"{int(np.diff(changes[:, 2:4]).sum()):,} voxels changed."
        + f" {len(new)} new object(s)." * bool(new)
    )


def growing(editor: Editor, labels: Iterable[int] | None, distance: float, as_ring: bool) -> Task:
    _check_distance(editor, distance if as_ring else abs(distance), 1)
    return reshaping(editor, shapes.Grow, labels, float(distance), as_ring)


def smoothing(editor: Editor, labels: Iterable[int] | None, distance: float | None) -> Task:
    _check_distance(
        editor, distance := usual_distance(editor) if distance is None else distance, 0.5
    )
    return reshaping(editor, shapes.Smooth, labels, float(distance))


def removing_small(editor: Editor, labels: Iterable[int] | None, size: float) -> Task:
    if not (size > 0 and isfinite(size)):
        raise ValueError(f"The size is {size}. Give a volume, or in 2D an area, above 0.")
    return reshaping(editor, shapes.RemoveSmallParts, labels, float(size))


def cutting(
    editor: Editor,
    labels: Iterable[int] | None,
    viewer: ViewerModel,
    voxels: Array,
    keeps_inside: bool,
) -> Task:
    """Along the viewer's line of sight. `voxels` are the loop's indices."""
    dims, camera = viewer.dims, viewer.scene.camera
    steps = voxels_to_world(editor.image, dims)[0][[axis - dims.ndim for axis in dims.displayed]]
    if dims.ndisplay == 3:
        if camera.perspective:
            raise ValueError("Scissors cut straight through. Set the 3D view's perspective to 0.")
        up = np.array(camera.up_direction)
        steps = np.array([up, np.cross(camera.view_direction, up)]) @ steps
    if len(loop := voxels @ steps.T) < 3 or not np.ptp(loop, axis=0).all():
        raise ValueError("Drag all the way round what is to go. The loop closes by itself.")
    rows = (tuple(map(tuple, array.tolist())) for array in (steps, loop))
    return reshaping(editor, shapes.Cut, labels, *rows, keeps_inside)


def cutting_along(
    editor: Editor, viewer: ViewerModel, positions: list[Any], keeps_inside: bool
) -> Task:
    """The selected objects, by a drag of the mouse."""
    voxels = np.array([voxel_at(editor.image, position, viewer.dims) for position in positions])
    return cutting(editor, selection(editor), viewer, voxels, keeps_inside)


def selection(editor: Editor) -> list[int] | None:
    return sorted(editor.document.on(editor.frame).ids & set(editor.selected)) or None


def usual_range(editor: Editor) -> tuple[float, float]:
    """The brighter part of the slice in view, or of the selected object there."""
    grid, box, (low, high) = (
        editor.grid,
        editor.plane.box_in(editor.grid),
        editor.image.contrast_limits,
    )
    inner = (
        k for label in editor.selected for k in contents(editor.document.inside).get(label, ())
    )
    section = grid.within(editor.document.labels, box).only(*editor.selected, *inner)
    if len(section.runs):
        box = grid.box_of(section.runs)
    elif editor.image.multiscale:
        return (low + high) / 2, np.inf
    values = LayerArray.view(editor.image, editor.image).read(box)
    grey = values[..., :3].mean(axis=-1) if editor.image.rgb else values
    grey = grey[grid.read(section, box, bool)] if len(section.runs) else grey
    grey = grey[(grey >= low) & (grey <= high)]
    return float(f"{threshold_otsu(grey) if len(grey) else (low + high) / 2:.4g}"), np.inf


def show_diameters(editor: Editor) -> str:
    """Of the selected object, on their slice."""
    editor.notice()
    if len(editor.frame.axes) != 3 or len(editor.selected) != 1:
        raise ValueError("Select one object of a volume first.")
    if not (chords := table.diameters(editor, editor.selected[0])):
        raise ValueError("That object has no voxels. Mark it first.")
    texts = [f"{chord.length:.1f} {unit_symbol(editor.image)}" for chord in chords]
    editor.rulers = list(zip(chords, texts, strict=True))
    go_to(editor.image, np.rint(chords[0].ends.mean(axis=0)), editor.viewer.dims)
    return f"Longest axial diameter: {texts[0]}. Across it: {texts[1]}."


def _check_distance(editor: Editor, distance: float, voxels: float) -> None:
    least = voxels * np.linalg.norm(editor.steps, axis=0)[list(editor.frame.axes)].min()
    if not (distance >= least * (1 - 1e-5) and isfinite(distance)):
        raise ValueError(
            f"A distance of {distance:g} reaches no other voxel. Give at least {least:.3g} "
            f"{unit_symbol(editor.image)}."
        )
