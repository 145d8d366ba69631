"""Everything that the widget does, without Qt. Scripts can use it too."""

from collections.abc import Hashable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ..document.flat import FlatGrid
from ..io.segments import Colour
from ..io.table import write_table
from ..model.priors import takes_means
from ..model.similar.drafts import LEAST_SCORE
from .choices import NO_IMAGE, Choices
from .editing import actions, guidance, persistence, similar, table
from .editing.actions import NO_RESULT
from .editing.editor import Editor
from .editing.listing import ListedObject, listed_objects
from .editing.tools import Tools
from .files import autosave, script, writers
from .layers.geometry import (
    doubts_about_axes,
    full_resolution,
    go_to,
    shape_of,
    starts_with_time,
    steps_of,
    unit_symbol,
)
from .layers.layer_array import doubts_about_place
from .layers.names import colour_of, copy_of
from .layers.prompts import Hints
from .layers.seeds import FAINT, blank_labels, looks_finished, seeds_from
from .notices import warn
from .outputs.message import solver_text
from .runs.runner import Action, Runner
from .settings import SessionSettings
from .sources import ROLES, START, Role, SourceLayers
from .steps import Steps, at_once


class Session:
    """Mark, correct and accept objects in one viewer. Call it from the main thread.

    The members in docs/python.md are public. Those whose names end in "ing" give the steps of an
    action, which the widget hands to `runner`.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self.choices, self.runner, self._viewer = Choices(viewer), Runner(), viewer
        self._editors: dict[Hashable, Editor] = {}  # by image
        self._autosave = autosave.Autosave()
        self._made_for_accept: set[Hashable] = set()
        self._visited: tuple[object, int] = None, 0  # the state that Where next? was asked in

    @property
    def sources(self) -> SourceLayers:
        return self.choices.sources

    @property
    def settings(self) -> SessionSettings:
        return self.choices.settings

    @property
    def editor(self) -> Editor:
        """Of the chosen image."""
        image = self.choices.image
        editor = self._editors.get(image.unique_id)
        return self._begin() if editor is None or editor.grid.shape != shape_of(image) else editor

    @property
    def tools(self) -> Tools:
        return Tools(self.editor)

    @property
    def names(self) -> dict[int, str]:
        return self.choices.naming.names

    @names.setter
    def names(self, names: dict[int, str]) -> None:
        given = dict(names)
        self.names.clear()
        self.names.update(given)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The spacing in use, along each axis of the image."""
        steps = steps_of(self.choices.image, self.settings.spacing)
        return tuple(np.linalg.norm(steps, axis=0).tolist())

    @property
    def unit(self) -> str:
        return "" if self.sources.image is None else unit_symbol(self.sources.image)

    @property
    def channel_count(self) -> int:
        return sum(full_resolution(i).shape[-1] if i.rgb else 1 for i in self.sources.all_channels)

    @property
    def takes_means(self) -> bool:
        return takes_means(self.settings.prior, self.sources.probability is not None)

    @property
    def layers(self) -> list[Any]:
        """Those that an action reads, or that hold its labels."""
        labels = None if self.sources.image is None else self.editor.labels.layer
        return [*self.sources.layers, *([] if labels is None else [labels])]

    @property
    def selected(self) -> list[int]:
        return [] if self.sources.image is None else self.editor.selected

    @property
    def is_blank(self) -> bool:
        return not len(self.editor.document.labels.runs)

    def state(self) -> object:
        """It compares equal for as long as the panel has nothing new to show."""
        if self.sources.image is None:
            return None
        editor = self.editor
        shown = editor.document, editor.frame, [*editor.selected], len(editor.descriptions.known)
        return (
            *shown,
            dict(self.names),
            self.settings,
            self.layers,
            len(self._viewer.layers),
            editor.ignored,
        )

    def solver_text(self) -> str:
        if self.sources.image is None or not self.editor.seconds:
            return ""
        return solver_text(self.editor.document.outcome, self.editor.seconds)

    def use(self, *, start: Labels | None = None, **layers: Any) -> None:
        """Choose layers by role: image, seeds, boxes, and the other fields of `SourceLayers`."""
        choices, before = self.choices, self.sources
        if "channels" in layers:
            layers["channels"] = tuple(layers["channels"])
        after = replace(before, **layers)
        if is_new_image := after.image != before.image:
            self.runner.close()
            choices.sources = replace(after, seeds=before.seeds)
        if after.image is not None and is_new_image:
            choices.naming.follow_image(self.editor.labels.layer)
            self.configure(spacing=None, intensity_range=None, means=None, complete_slices=None)
            self.configure(first_axis_is_time=starts_with_time(after.image))
            for doubt in doubts_about_axes(after.image):
                warn(doubt)
        if after.image is None:
            choices.use(seeds=after.seeds)
            choices.sources = after
        elif after != before:
            self.editor.use(**vars(after))
        for layer in after.layers[1:] if after.image is not None else ():
            if is_new_image or layer not in before.layers:
                for doubt in doubts_about_place(choices.image, layer):
                    warn(doubt)
        if start is not None and start not in (self.editor.labels.layer, self.editor.labels.source):
            self._begin_work(persistence.opened(self.editor, start))

    def leave_opened(self) -> None:
        """Give an opened layer back to the user, and begin with no labels and no prompts."""
        if self.sources.image is not None and self.editor.labels.source is not None:
            self.runner.close()
            self.use(seeds=None, boxes=None, points=None)
            self.choices.naming.names = {}
            self._begin_work(Editor(self.choices, self.runner))

    def configure(self, **settings: Any) -> None:
        self.choices.settings = replace(self.settings, **settings)

    def segment(self) -> Labels:
        """Solve afresh the objects that prompts made, wait, and return the labels."""
        return self._finish(self.segmenting())

    def update(self) -> Labels:
        """Apply the new prompts as Live does, wait, and return the labels."""
        return self._finish(self.updating())

    def find_similar(self) -> Labels:
        """Add the objects that resemble the user's, wait, and return the labels."""
        return self._finish(similar.finding(self.editor, LEAST_SCORE))

    def undo(self) -> bool:
        """Take back the last action: its prompts and its labels. Returns whether there was one."""
        return self._move(-1)

    def redo(self) -> bool:
        return self._move(1)

    def set_level(self, level: float) -> Labels:
        """Cut the latest result's ν at another level, without solving again."""
        self.configure(level=level)
        if self.editor.labels.layer is None and not len(self.editor.document.labels.runs):
            raise ValueError(NO_RESULT)
        return self._finish(self.editor.recutting())

    def replay(self, edits: str) -> Labels:
        """Repeat the edits that `as_python` has recorded, and return the labels."""
        document, outlines = script.edits_in(edits, FlatGrid(shape_of(self.choices.image)))
        self._begin_work(Editor(self.choices, self.runner, document, outlines))
        return self._finish(None)

    def segmenting(self) -> Action:
        editor, has_means = self.editor, self.takes_means and self.settings.means
        editor.notice()
        if not (self.sources.marks_objects or has_means or len(editor.document.labels.runs)):
            raise ValueError("There is nothing to segment yet. Click an object, or paint in it.")
        actions.renumber_reused(editor)
        return (yield from editor.segmenting())

    def updating(self, hints: Hints | None = None) -> Action:
        self.editor.notice(hints)
        actions.renumber_reused(self.editor)
        return (yield from self.editor.updating())

    def instructions(self) -> str:
        return NO_IMAGE if self.sources.image is None else guidance.next_step(self.editor)

    def listing(self) -> list[ListedObject]:
        """The objects for the panel, with those measures that are ready."""
        return [] if self.sources.image is None else listed_objects(self.editor)

    def colour_of(self, label: int) -> Colour | None:
        labels = self.editor.labels.layer
        return None if labels is None else colour_of(labels.colormap, label)

    def choices_for(self, role: Role) -> list[tuple[str, Layer]]:
        """Not our outputs, since a run must not replace its own input. Nor do accepted objects
        become the seeds."""
        barred = self._made_for_accept if role is ROLES["seeds"] else set()
        fitting = (layer for layer in self._viewer.layers if isinstance(layer, role.kind))
        opened = [own.labels.source for own in self._editors.values()] if role is START else []
        free = (layer for layer in fitting if layer in opened or not self._is_output(layer))
        return [(layer.name, layer) for layer in free if layer.unique_id not in barred]

    def strokes_among(self, layers: list[Labels]) -> list[Labels]:
        return [own for own in layers if own not in self.sources.layers and not looks_finished(own)]

    def new_seeds(self) -> Labels:
        """Add an empty seeds layer that matches the image, with the brush ready for an object."""
        seeds = self.tools.new_seeds()
        self.paint_new_object()
        return seeds

    def paint_new_object(self) -> None:
        self.editor.notice()
        self.editor.selected = []
        self.tools.paint_object()

    def click(self, position: Any, **kind: bool) -> None:
        self.editor.notice()
        self.tools.click(position, **kind)

    def refine(self, segmentation: Labels, margin: int = 3) -> Labels:
        """Add seeds that leave free only `margin` voxels on each side of the given boundaries."""
        return at_once(self.refining(segmentation, margin))

    def refining(self, segmentation: Labels, margin: int) -> Steps[Labels]:
        fewer = self.choices.image.ndim - segmentation.ndim
        axes = tuple(axis - fewer for axis in self.choices.axes if axis >= fewer)
        seeds, background = yield from seeds_from(segmentation, axes, margin)
        with self.editor.writing():
            self._viewer.add_layer(seeds)
        self.use(seeds=seeds)
        self.configure(background=background)
        return seeds

    def accept(self, labels: list[int] | None = None, into: Labels | None = None) -> Labels:
        """Lock some objects, or all unlocked ones, clear their seeds, and copy them to a layer."""
        labels, target = self._to_accept(labels, into), into
        if target is None:
            image, found = self.choices.image, self.editor.labels.layer
            style = {"opacity": FAINT} | (
                {"colormap": copy_of(found.colormap)} if found is not None else {}
            )
            target = blank_labels(image, f"{image.name} accepted", self.names, max(labels), **style)
        at_once(actions.accepting(self.editor, labels, target))
        if into is None:
            self._made_for_accept.add(target.unique_id)
            self._viewer.add_layer(target)
        self.runner.finish()
        return target

    def accepting(self, into: Labels | None) -> Action:
        """The selected objects, or else all that are unlocked. They are copied only on request."""
        selected = [k for k in self.editor.selected if k in self.editor.document.labels.ids]
        yield from actions.accepting(self.editor, self._to_accept(selected or None, into), into)
        return None

    def where_next(self) -> tuple[float, ...]:
        """Go to the place that most needs a look, or on each further call the next."""
        editor = self.editor
        editor.notice()
        places, state = guidance.places_to_check(editor), (editor.history.now, [*editor.selected])
        seen = self._visited[1] if self._visited[0] == state else 0
        self._visited, voxel = (state, seen + 1), places[seen % len(places)]
        go_to(editor.image, voxel, dims := self._viewer.dims)
        self._viewer.scene.camera.center = [dims.point[axis] for axis in dims.displayed]  # type: ignore[assignment]
        return tuple(voxel.tolist())

    def table(self) -> list[dict[str, Any]]:
        """For each object its label, name and measurements."""
        if self.sources.image is None:
            return []
        self.editor.notice()
        self.runner.follow_with(self.editor.measuring)
        self.runner.finish()
        return at_once(table.tabulating(self.editor))

    def save_table(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        self.runner.submit(self.saving_table(path, overwrite=overwrite))
        self.runner.finish()

    def saving_table(self, path: str | PathLike[str], *, overwrite: bool) -> Action:
        rows = []
        if self.sources.image is not None:
            self.editor.notice()
            yield from self.editor.measuring()
            rows = yield from table.tabulating(self.editor)
        if not rows:
            raise ValueError(NO_RESULT)
        write_table(Path(path), rows, overwrite=overwrite)
        return None

    def save_labels(self, path: str) -> None:
        if (layer := (editor := self.editor).labels.layer) is None:
            raise ValueError(NO_RESULT)
        editor.notice()
        data, attributes, _ = layer.as_layer_data_tuple()
        writers.write_array(path, data, attributes)
        editor.saved = editor.document.labels

    def as_python(self) -> str:
        """A script for napari's console that gives the same labels."""
        if self.sources.image is None or (editor := self.editor).labels.layer is None:
            raise ValueError(NO_RESULT)
        editor.notice()
        settings = SessionSettings(**editor.labels.layer.metadata["ccmf"]["settings"])  # type: ignore[union-attr]
        return script.script_for(
            self.choices, settings, editor.document, editor.history.now.outlines
        )

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the labels, locks, prompts, names and settings, but not the image."""
        self.editor.notice()
        at_once(self.saving(path, overwrite=overwrite))

    def saving(self, path: str | PathLike[str], *, overwrite: bool) -> Steps[None]:
        editor = self.editor
        labels = editor.document.labels
        yield from persistence.saving(editor, self.spacing, Path(path), overwrite=overwrite)
        editor.saved, editor.file = labels, Path(path)

    def load(self, path: str | PathLike[str]) -> None:
        """Add the saved layers to the viewer, in which their image must be open."""
        layers = self._viewer.layers
        images = [own for own in layers if isinstance(own, Image) and not self._is_output(own)]
        images.sort(key=lambda image: image != self.sources.image)
        self._begin_work(
            editor := persistence.loaded(self.choices, self.runner, Path(path), images)
        )
        editor.saved, editor.file = editor.document.labels, Path(path)
        self.runner.finish()

    def autosaving(self) -> Steps[None]:
        if self.sources.image is not None and (
            self.sources.marks_objects or self.editor.labels.layer is not None
        ):
            path = self._autosave.path_for(self.sources.image)
            yield from persistence.saving(self.editor, self.spacing, path, overwrite=True)

    def unsaved_work(self) -> Path | None:
        """The work on the chosen image that an earlier run of napari left unsaved."""
        image = self.sources.image
        return None if image is None else autosave.left_behind(image)

    def recover(self, *, restore: bool) -> None:
        """Restore that work, or discard it."""
        if path := self.unsaved_work():
            if restore:
                self.load(path)
                self.editor.saved = None
                at_once(self.autosaving())  # so that there is a copy at every moment
            autosave.remove(path)

    def forget_deleted(self) -> None:
        """Let go of the work on images that are gone. Their autosave stays if it is not saved."""
        for key, editor in list(self._editors.items()):
            if editor.image not in self._viewer.layers:
                self._leave(self._editors.pop(key))
                self._visited = None, 0

    def close(self) -> None:
        self.runner.close()
        for editor in self._editors.values():
            self._leave(editor)
        self._autosave.discard()

    def _leave(self, editor: Editor) -> None:
        if len((labels := editor.document.labels).runs) and labels is not editor.saved:
            self._autosave.keep(editor.image)

    def _begin(self, editor: Editor | None = None) -> Editor:
        """Work that the new editor replaces stays in its layer, which becomes the user's."""
        editor = editor or Editor(self.choices, self.runner)
        old = self._editors.get(editor.image.unique_id)
        self._editors[editor.image.unique_id] = editor
        if old is not None and old.grid == editor.grid:
            editor.details, layer = old.details, old.labels.layer
            if layer is not None and not old.labels.is_opened:
                layer.name += " (earlier)"
        return editor

    def _begin_work(self, editor: Editor) -> None:
        self._begin(editor).notice()
        editor.show()

    def _is_output(self, layer: Layer) -> bool:
        return any(
            layer == own.labels.layer or layer in own.details for own in self._editors.values()
        )

    def _move(self, by: int) -> bool:
        has_moved = self.editor.move(by)
        self.runner.finish()
        return has_moved

    def _finish(self, action: Action | None) -> Labels:
        if action is not None:
            self.runner.submit(action)
        self.runner.finish()
        if (editor := self.editor).labels.layer is None:
            editor.show(afresh=True)
            self.runner.finish()
        assert editor.labels.layer is not None
        return editor.labels.layer

    def _to_accept(self, labels: list[int] | None, into: Labels | None) -> list[int]:
        if self.sources.image is None:
            raise ValueError(NO_RESULT)
        self.editor.notice()
        if not (found := sorted(self.editor.document.labels.ids)):
            raise ValueError(NO_RESULT)
        if labels is None and not (labels := actions.unlocked_objects(self.editor)):
            raise ValueError("Every object has been accepted. Mark the next one first.")
        if not len(labels) or not set(labels) <= set(found):
            raise ValueError(f"labels is {list(labels)}. Choose among the objects {found}.")
        if into is not None and (into in self.sources.layers or self._is_output(into)):
            raise ValueError(f"'{into.name}' is an input. Accept into another layer.")
        return [int(label) for label in labels]
