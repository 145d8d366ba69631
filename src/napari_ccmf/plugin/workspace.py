"""The scenes of one viewer, each with its editor, and which of them is chosen."""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ..document.document import Document
from ..document.flat import FlatGrid
from ..document.movie import time_axis
from ..document.saving.storage import SavedWork
from ..document.settings import OF_ONE_IMAGE, SessionSettings
from ..io.segments import Colour
from ..model.priors import takes_means
from .editing import guidance, objects, persistence
from .editing.editor import Editor
from .editing.listing import NO_OBJECTS, ListedObjects, Listing
from .editing.tools import Tools
from .files import autosave, writers
from .layers import geometry
from .layers.layer_array import doubts_about_place
from .layers.names import colour_of
from .layers.seeds import looks_finished
from .notices import warn
from .outputs.message import solver_text
from .runner import Runner, Task
from .sources import ROLES, START, Role, SourceLayers
from .steps import Steps, at_once

NO_IMAGE = "Open an image or a study, or try File > Open Sample > CCMF."


class Workspace:
    """The part of a `Session` that only the widget needs to know. None of it is public."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer, self.runner, self._autosave = viewer, Runner(), autosave.Autosave()
        self.object_list = Listing()
        self._editors: list[Editor] = []
        self._editor: Editor | None = None
        self._sources, self._settings = SourceLayers(), SessionSettings()  # while there is no image
        self._names: dict[int, str] = {}
        self._made_for_accept: set[Hashable] = set()

    @property
    def sources(self) -> SourceLayers:
        return self._editor.sources if self._editor else self._sources

    @property
    def settings(self) -> SessionSettings:
        return self._editor.document.settings if self._editor else self._settings

    @property
    def editor(self) -> Editor:
        if (editor := self._editor) is None:
            raise ValueError(NO_IMAGE)
        if editor.grid.shape == geometry.shape_of(editor.image):
            return editor
        self._editors.remove(editor)  # its layer has been given other data
        return self._new_editor(editor.sources)

    @property
    def tools(self) -> Tools:
        return Tools(self.editor)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The spacing in use, along each axis of the image."""
        return tuple(np.linalg.norm(self.editor.steps, axis=0).tolist())

    @property
    def unit(self) -> str:
        return geometry.unit_symbol(self._editor.image) if self._editor else ""

    @property
    def channel_count(self) -> int:
        layers = self.sources.all_channels
        return sum(geometry.full_resolution(k).shape[-1] if k.rgb else 1 for k in layers)

    @property
    def takes_means(self) -> bool:
        return takes_means(self.settings.prior, self.sources.probability is not None)

    @property
    def layers(self) -> list[Any]:
        """Those that an action reads, or that hold its labels."""
        labels = self._editor and self._editor.labels.layer
        return [*self.sources.layers, *([labels] if labels else [])]

    @property
    def selected(self) -> list[int]:
        return self._editor.selected if self._editor else []

    @property
    def is_movie(self) -> bool:
        return self._editor is not None and time_axis(self.editor.document) is not None

    @property
    def is_blank(self) -> bool:
        return not len(self.editor.document.labels.runs)

    def state(self) -> object:
        """It compares equal for as long as the panel has nothing new to show."""
        if self._editor is None:
            return None
        editor, count = self.editor, len(self.viewer.layers)
        shown = (
            editor.document,
            editor.plane,
            editor.picked,
            id(editor.rulers),
            editor.labels.hidden,
            [*editor.selected],
            len(editor.descriptions.latest),
        )
        return *shown, self.layers, count, editor.ignored

    def solver_text(self) -> str:
        editor = self._editor
        return (
            solver_text(editor.document.outcome, editor.seconds)
            if editor and editor.seconds
            else ""
        )

    def instructions(self) -> str:
        return guidance.next_step(self.editor) if self._editor else NO_IMAGE

    def listing(self) -> ListedObjects:
        """The objects for the panel, with those measures that are ready."""
        return self.object_list.rows(self.editor) if self._editor else NO_OBJECTS

    def colour_of(self, label: int) -> Colour | None:
        labels = self.editor.labels.layer
        return None if labels is None else colour_of(labels.colormap, label)

    def choices_for(self, role: Role) -> list[tuple[str, Layer]]:
        """Not our outputs, since a run must not replace its own input. Nor do accepted objects
        become the seeds."""
        barred = self._made_for_accept if role is ROLES["seeds"] else set()
        fitting = (layer for layer in self.viewer.layers if isinstance(layer, role.kind))
        opened = [editor.labels.source for editor in self._editors] if role is START else []
        free = (layer for layer in fitting if layer in opened or not self._is_output(layer))
        return [(layer.name, layer) for layer in free if layer.unique_id not in barred]

    def strokes_among(self, layers: list[Labels]) -> list[Labels]:
        in_use = [
            *self.sources.layers,
            *(k for editor in self._editors for k in editor.sources.layers),
        ]
        return [layer for layer in layers if layer not in in_use and not looks_finished(layer)]

    def choose(self, layers: dict[str, Any], *, keeps_layers: bool) -> None:
        """With `keeps_layers`, a new image takes over the last one's, except those we made."""
        before, image = self.sources, layers.get("image", self.sources.image)
        replace(before, **layers)  # which refuses an unknown role
        if image != before.image:
            self._choose_image(image, layers, keeps_layers)
        elif self._editor is None:
            self._sources = replace(before, **layers)
        elif replace(before, **layers) != before:
            self.editor.use(**layers)
        for layer in self.sources.layers[1:] if image is not None else ():
            is_new = image != before.image or layer not in before.layers
            for doubt in doubts_about_place(image, layer) if is_new else ():
                warn(doubt)

    def leave_opened(self) -> None:
        """Give an opened layer back to the user, and begin with no labels and no prompts."""
        if self._editor and (editor := self.editor).labels.source is not None:
            self.runner.close()
            sources = replace(editor.sources, seeds=None, boxes=None, points=None)
            work = SavedWork(persistence.blank_document(editor), editor.scene.names)
            self.begin(Editor(self.viewer, self.runner, sources, work))

    def limit_to(self, limits: tuple[float, float] | None) -> None:
        """A range is a tool for what comes next. Only an object that one has shaped follows it."""
        if self._editor is None:
            self._settings = replace(self._settings, intensity_range=limits)
            return
        editor = self.editor
        made = (r for r in editor.document.revisions if r.objects & set(editor.selected))
        first = next(made, None)
        follows = limits and first and first.settings and first.settings.intensity_range
        editor.configure(not follows, intensity_range=limits)

    def paint_new_object(self) -> None:
        self.editor.notice()
        self.editor.selected = []
        self.tools.paint_object()

    def click(self, position: Any, **kind: bool) -> None:
        self.editor.notice()
        self.tools.click(position, **kind)

    def to_accept(self, labels: list[int] | None, into: Labels | None) -> list[int]:
        if into is not None and (into in self.sources.layers or self._is_output(into)):
            raise ValueError(f"'{into.name}' is an input. Accept into another layer.")
        return objects.to_accept(self.editor, labels)

    def save_labels(self, path: str) -> None:
        if (layer := (editor := self.editor).labels.layer) is None:
            raise ValueError(objects.NO_RESULT)
        editor.notice()
        writers.write_array(path, *layer.as_layer_data_tuple()[:2])
        editor.saved = editor.document.labels

    def saving(self, path: Path, *, overwrite: bool) -> Steps[None]:
        (editor := self.editor).notice()
        labels = editor.document.labels
        yield from persistence.saving(editor, path, overwrite=overwrite)
        editor.saved, editor.file = labels, path

    def open_file(self, path: Path) -> None:
        images = [k for k in self.viewer.layers if isinstance(k, Image) and not self._is_output(k)]
        images.sort(key=lambda image: image != self.sources.image)
        self.begin(editor := persistence.loaded(self.viewer, self.runner, path, images))
        editor.saved, editor.file = editor.document.labels, path
        self.runner.finish()

    def autosaving(self) -> Steps[None]:
        if self._editor and (self.sources.marks_objects or self.editor.labels.layer is not None):
            path = self._autosave.path_for(self.editor.scene.first)
            yield from persistence.saving(self.editor, path, overwrite=True)

    def unsaved_work(self) -> Path | None:
        """The work on the chosen image that an earlier run of napari left unsaved."""
        return autosave.left_behind(self._editor.image) if self._editor else None

    def recover(self, *, restore: bool) -> None:
        """Restore that work, or discard it."""
        if path := self.unsaved_work():
            if restore:
                self.open_file(path)
                self.editor.saved = None
                at_once(self.autosaving())  # so that there is a copy at every moment
            autosave.remove(path)

    def forget_deleted(self) -> None:
        """Let go of the work on scenes that are gone. Its autosave stays if it is not saved."""
        for editor in [k for k in self._editors if not k.scene.channels and k is not self._editor]:
            self._editors.remove(editor)
            self._leave(editor)

    def close(self) -> None:
        self.runner.close()
        for editor in self._editors:
            self._leave(editor)
        self._autosave.discard()

    def _choose_image(
        self, image: Image | None, layers: dict[str, Any], keeps_layers: bool
    ) -> None:
        """The settings go along, but for those that speak of one image."""
        self.runner.close()
        old, kept = self._editor, self.sources
        if old is not None:
            ours = [k for k in kept.layers if k.unique_id in old.adapter.made or not keeps_layers]
            kept, self._settings = kept.without(ours), self.settings
        editor = next((k for k in self._editors if image and k.scene.holds(image)), None)
        if image is None:
            self._editor, self._sources = None, replace(kept, **layers)
        elif editor is None:
            self._new_editor(replace(kept, **layers))
        else:
            self._editor, is_other_channel = editor, image != editor.image
            gone = [layer for layer in editor.sources.layers if layer not in self.viewer.layers]
            editor.use(**vars(editor.sources.without(gone)) | layers)
            local = {*OF_ONE_IMAGE, "first_axis_is_time", "background"}
            shared = {k: value for k, value in vars(self._settings).items() if k not in local}
            editor.configure(
                True, **shared, **dict.fromkeys(("intensity_range", "means") * is_other_channel)
            )
            editor.show()

    def _new_editor(self, sources: SourceLayers) -> Editor:
        image = sources.image
        assert image is not None
        blank: Any = dict.fromkeys(OF_ONE_IMAGE) | {
            "first_axis_is_time": geometry.starts_with_time(image)
        }
        grid, axes = FlatGrid(geometry.shape_of(image)), geometry.unnamed_axes(image)
        work = SavedWork(Document(grid, axes, replace(self.settings, **blank)))
        self._editor = editor = Editor(self.viewer, self.runner, SourceLayers(image), work)
        self._editors.append(editor)
        editor.adapter.columns["name"].update(self._names)
        self._names, self._sources = {}, SourceLayers()
        editor.use(**vars(sources))
        for doubt in geometry.doubts_about_axes(image):
            warn(doubt)
        return editor

    def begin(self, editor: Editor) -> None:
        """Work that the new editor replaces stays in its layer, which becomes the user's."""
        if old := next((k for k in self._editors if k.scene.holds(editor.image)), None):
            self._editors.remove(old)
            editor.classes, editor.picked = old.classes, old.picked
            editor.details, editor.adapter.made = (
                old.details,
                old.adapter.made | editor.adapter.made,
            )
            if old.labels.layer is not None and not old.labels.is_opened:
                old.labels.layer.name += " (earlier)"
        self._editors.append(editor)
        self._editor, seeds = editor, editor.sources.seeds
        if seeds and seeds.unique_id in editor.adapter.made:
            editor.adapter.share_columns(seeds)
        editor.notice({})
        editor.show()

    def _finish(self, task: Task | None) -> Labels:
        if task is not None:
            self.runner.submit(task)
        self.editor.catch_up()
        self.runner.finish()
        if (editor := self.editor).labels.layer is None:
            editor.show(afresh=True)
            self.runner.finish()
        assert editor.labels.layer is not None
        return editor.labels.layer

    def _leave(self, editor: Editor) -> None:
        if len((labels := editor.document.labels).runs) and labels is not editor.saved:
            self._autosave.keep(editor.scene.first)

    def _is_output(self, layer: Layer) -> bool:
        return any(layer == k.labels.layer or layer in k.details for k in self._editors)
