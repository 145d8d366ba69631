"""What to do next, and where to look."""

from dataclasses import replace
from math import prod

import numpy as np

from ...core.arrays import Array
from ...core.boxes import clipped_box
from ...document.descriptions import objects_of
from ...document.movie import time_axis
from ...model.priors import PRIORS
from ...segmentation.results.outcome import nothing_found
from ..layers.geometry import go_to
from .editor import Editor
from .objects import NO_RESULT
from .tracks import doubtful_places

_ENOUGH_EXAMPLES = range(3, 6)


def next_step(editor: Editor) -> str:
    """One line for the panel."""
    document, frame, names = editor.document, editor.frame, editor.document.objects.names
    if editor.ignored:
        return f"Object {min(editor.ignored)} is locked, so the mark on it was ignored."
    here = document.on(frame).ids
    if doubt := _doubt(editor, here):
        return doubt
    if not here and PRIORS[document.settings.prior].needs_background:
        return "Paint a stroke in each object with Add, and some round them with Remove."
    if not here:
        return "Click an object in the image."
    if len(selected := [label for label in editor.selected if label in here]) > 1:
        return f"{len(selected)} objects are selected. Merge, delete or accept them."
    if document.settings.mark_inside and not set(selected) & set(document.inside):
        return "Click or lasso what lies inside an object. Untick Inside to select by clicking."
    if len(here) in _ENOUGH_EXAMPLES and len(frame.axes) == 2 and not document.found_on(frame):
        return "For all the others like these, press Find similar. Or click the next object."
    if not selected and time_axis(document) is not None and not document.is_tracked:
        return "Click the next object. Then press Track, to follow them through the movie."
    if not selected:
        return "Click the next object, or one to correct. Save when you are done."
    name = names.get(selected[0]) or f"Object {selected[0]}"
    if selected[0] in document.locked_on(frame):
        return f"{name} is locked. Untick its lock to correct it."
    container, revisions = document.inside.get(selected[0]), document.revisions_on(frame)
    if container and sum(selected[0] in revision.objects for revision in revisions) == 1:
        outer = names.get(container) or f"object {container}"
        return f"{name} lies inside {outer}. If it should not, press More tools > Objects > Nest."
    if len(frame.axes) == 2:
        return f"{name}: Shift-click where it is wrong. Click the next, or Accept (K)."
    return f"{name}: press Where next?, and Lasso it there or Keep slice. Then Accept (K)."


def go_to_next(editor: Editor) -> tuple[float, ...]:
    """The place that most needs a look or, if nothing has changed since, the next."""
    editor.notice()
    places = _places_to_check(editor)
    state = editor.document, [*editor.selected] * (len(editor.frame.axes) == 3)
    dims, acting_in = editor.viewer.dims, editor.acting_in
    seen = editor.visited[1] if editor.visited[0] == state else 0
    editor.visited, voxel = (state, seen + 1), places[seen % len(places)]
    go_to(editor.image, voxel, dims)
    editor.viewer.scene.camera.center = [dims.point[axis] for axis in dims.displayed]  # type: ignore[assignment]
    editor.acting_in = acting_in  # Keep slice is meant for the view that the outlines are in
    return tuple(voxel.tolist())


def _places_to_check(editor: Editor) -> list[Array]:
    """Voxels, the most urgent first. For an object in a volume, each stands for its slice."""
    document, grid, frame = editor.document, editor.grid, editor.frame
    if not len(document.labels.runs):
        raise ValueError(NO_RESULT)
    chosen = document.on(frame).only(*editor.selected[:1])
    if len(frame.axes) == 3 and len(chosen.runs):
        return _slices_to_check(editor, chosen.runs)
    if links := doubtful_places(editor):
        return links
    places, locked = [], document.locked_on(frame)
    for _, voxel in sorted(document.doubts, key=lambda doubt: -doubt[0]):
        box = clipped_box(np.subtract(voxel, 1), np.add(voxel, 2), grid.box)
        near = grid.within(document.labels, box)
        is_outline = len(near.ids) > 1 or 0 < near.volume < prod(s.stop - s.start for s in box)
        if is_outline and near.ids - locked:  # an edit may have moved the outline since
            places.append(np.array(voxel, float))
    if not places:
        raise ValueError("No outline is in doubt. Select an object to go through its slices.")
    return places


def _slices_to_check(editor: Editor, runs: Array) -> list[Array]:
    """Wide slices that are far from any outline come first."""
    grid, dims, label = editor.grid, editor.acting_in.dims, runs[0, 4]
    outlines = [outline for outline in editor.document.prompts.outlines if outline.label == label]
    hidden = set(editor.frame.axes) - {a - dims.ndim + len(grid.shape) for a in dims.displayed}
    axes = [outline.axis for outline in outlines]
    axis = min(hidden & set(axes) or axes[-1:] or hidden or editor.frame.axes)
    voxels = grid.voxels(runs[:: len(runs) // 4000 + 1])[0]
    areas = np.bincount(voxels[:, axis]).astype(float)
    done = [outline.plane.low[axis] for outline in outlines if outline.axis == axis]
    filled, places = np.flatnonzero(areas), list[Array]()
    ends = np.array([filled[0], filled[-1]]) + np.array([-1, 1]) * (0.35 * len(filled) + 1)
    while len(left := np.setdiff1d(filled, done)) and len(places) < 20:
        apart = np.abs(left[:, None] - np.r_[ends, done]).min(axis=1)
        done.append(best := left[np.argmax(apart * areas[left] ** 0.25)])
        places.append(np.rint(voxels[voxels[:, axis] == best].mean(axis=0)))
    if not places:
        raise ValueError("Every slice of this object has been outlined or kept.")
    return places


def _doubt(editor: Editor, here: set[int]) -> str | None:
    """What is likely wrong with the latest solve of the frame in view."""
    document, frame, known = editor.document, editor.frame, editor.descriptions.latest
    last = next(reversed(document.revisions_on(frame)), None)
    if last is None or last.settings is None:
        return None
    if empty := {box.label for box in last.prompts.boxes} - here:
        return nothing_found(empty)
    if last.is_fresh and not here and not last.prompts.objects:
        return "Nothing was found, so the labels are empty. Paint inside an object."
    if not last.prompts.outlines:  # which say where the boundary is
        made = document.labels.only(*last.objects - document.finished_on(frame))
        for key, *_ in objects_of(replace(document, labels=made), [frame]):
            if key in known and known[key].has_leaked:
                return f"Object {key.label} has found no boundary: paint round it with Remove."
    return None
