"""The commands on the tracks of a movie."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...document.actions.objects import Rename
from ...document.actions.tracks import CutTrack, DeleteOnward, Link, Track
from ...document.movie import Movie, time_axis
from ...document.objects import Sighting
from ...io.lineage import write_lineage
from ..runner import Task
from ..steps import Steps, aside
from . import table
from .editor import Editor

_FOLLOWED = "For cells that divide or enter, press Find similar before Track."


def tracking(editor: Editor, least_score: float) -> Task:
    editor.notice()
    yield from editor.solving(Track(*editor.view, editor.unused_label(), least_score))
    present, editor.selected = editor.document.labels.ids, []
    mothers = {
        parent for label, parent in editor.document.objects.parents.items() if label in present
    }
    advice = "Where next? goes to a doubtful link." if editor.document.doubtful_links else _FOLLOWED
    return f"{len(present)} track(s), with {len(mothers)} division(s). {advice}"


def link(editor: Editor, source: Sighting, targets: Sequence[Sighting]) -> None:
    editor.notice()
    editor.do(Link(editor.plane, source, tuple(targets), editor.unused_label()))
    editor.selected = []


def link_selected(editor: Editor, count: int) -> str:
    """`count` is 2 for a link, and 3 for a division. Each counts where it was selected."""
    chosen, now = [], Movie(editor.document, editor.plane).now
    for label in editor.selected:
        chosen.append(Sighting(editor.selected_on.get(label, now), label))
    chosen.sort()
    if count == 3 and len(chosen) == 2:  # one daughter has so far been taken for her mother
        successors = Movie(editor.document, editor.plane).successors()
        chosen[:0] = [source for source, later in successors.items() if set(later) & set(chosen)][
            :1
        ]
    if len(chosen) != count or chosen[0].frame == chosen[1].frame:
        what = "the same one" if count == 2 else "both daughters"
        raise ValueError(
            f"Click a cell, go to a later frame, and Ctrl-click {what}. Then press this."
        )
    link(editor, chosen[0], chosen[1:])
    return "Linked. Track keeps this link."


def cut(editor: Editor, first: Sighting, name: str = "") -> None:
    """`name` is for the new object. If the track begins there, it is only named."""
    editor.notice()
    label, movie = first.label, Movie(editor.document, editor.plane)
    if not name or any(first in later for later in movie.successors().values()):
        editor.do(CutTrack(editor.plane, first, editor.unused_label()))
        voxels = movie.objects[first.frame].only(label)
        label = min(editor.document.labels.on(voxels).ids)
    if name:
        editor.do(Rename({label: name}))
    editor.selected = [label]


def delete_onward(editor: Editor, first: Sighting) -> None:
    editor.notice()
    editor.do(DeleteOnward(editor.plane, first))
    editor.selected = []


def selected_here(editor: Editor) -> Sighting:
    now = Movie(editor.document, editor.plane).now
    if len(editor.selected) != 1:
        raise ValueError("Select one object first, on the frame from which this is to count.")
    return Sighting(now, editor.selected[0])


def doubtful_places(editor: Editor) -> list[Array]:
    """A voxel of each source of a doubtful link."""
    if not editor.document.doubtful_links or time_axis(editor.document) is None:
        return []
    movie, places = Movie(editor.document, editor.plane), []
    for t, label in editor.document.doubtful_links:
        if t < len(movie.frames) and len(runs := movie.objects[t].only(label).runs):
            voxels = editor.grid.voxels(runs[len(runs) // 2 :][:1])[0]
            places.append(voxels[len(voxels) // 2].astype(float))
    return places


def saving(editor: Editor, path: Path, *, overwrite: bool) -> Steps[None]:
    editor.notice()
    movie = Movie(document := editor.document, editor.plane)
    if not document.is_tracked:
        raise ValueError("There are no tracks yet. Press Track first.")
    rows = yield from table.tabulating(editor, editor.objects(movie.frames))

    def frame(t: int) -> Array:
        return editor.grid.read(movie.objects[t], movie.frames[t].box, np.int64).reshape(
            movie.frames[t].shape
        )

    yield from aside(
        lambda: write_lineage(path, rows, frame, len(movie.frames), overwrite=overwrite)
    )
