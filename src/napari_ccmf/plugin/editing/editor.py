"""One scene's document, and the only place where actions are applied to it.

`notice` asks the adapter what the user has done. `do` applies an action at once, and `solving` has
the worker apply one. Each change then goes to the `listeners` as a patch.
"""

import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ... import __version__
from ...core.boxes import clipped_box, corners
from ...document.actions.base import Action, Joining
from ...document.actions.marks import Paint, Settle, Stroke, Update
from ...document.actions.settings import ChangeImage, Configure
from ...document.descriptions import Descriptions, Listed, objects_of
from ...document.history import DocumentPatch, History, apply
from ...document.images import Images
from ...document.prompts import Plane
from ...document.saving.storage import SavedWork
from ...document.solving.solver import DocumentSolver
from ...model.runs import LabelRuns
from ...segmentation.inputs.frame import Frame
from ...segmentation.progress import Callback, Progress
from ...segmentation.results.diameters import Chord
from ...study.folder.settings import ObjectClass
from ..layers.adapter import LayerAdapter
from ..layers.contents import Hints
from ..layers.edits import can_edit, write_changes
from ..layers.geometry import full_resolution, steps_of, unnamed_axes, viewed_plane
from ..layers.labels import LabelsOutput
from ..layers.layer_array import LayerArray, is_on_grid
from ..layers.scene import SceneLayers
from ..layers.seeds import has_marker_colours, marker_colours
from ..notices import warn
from ..outputs.details import DetailLayers
from ..runner import Runner, Task
from ..sources import SourceLayers
from ..steps import Steps
from ..writing import MarksItsWrites

_BESIDE = 3  # voxels from a locked object within which its own label still speaks of it


class Editor(MarksItsWrites):
    """Call every method from the main thread, and only while its scene is the chosen one."""

    def __init__(
        self, viewer: ViewerModel, runner: Runner, sources: SourceLayers, work: SavedWork
    ) -> None:
        self.viewer, self.runner, self.grid = viewer, runner, work.document.grid
        self.labels = LabelsOutput(viewer, self.grid)
        self.adapter = LayerAdapter(sources, self.labels, work)
        self.scene = SceneLayers(viewer, work.channels, sources)
        self.details, self.selected = DetailLayers(viewer, self.image), list(work.selected)
        self.adapter.read(document := work.document, None)
        prompts = replace(self.adapter.prompts, outlines=document.prompts.outlines)
        highest = max([document.highest, *document.labels.ids, *prompts.objects])
        self.document = replace(document, prompts=prompts, highest=highest)
        """While the worker solves, it is ahead of the history by the user's newer actions."""
        self.history, self.descriptions = (History(self.document), Descriptions())
        self.adapter.snapshots[self.document] = self.adapter.contents
        self.listeners: list[Callable[[DocumentPatch], None]] = [
            self.adapter.write_columns,
            self._draw,
        ]
        self.solver = DocumentSolver(Images({}, (), ()))
        """That of the latest solve. The next takes over its solutions and examples."""
        self.ignored: set[int] = set()
        """The locked objects that the latest action tried to change."""
        self.seconds, self.is_repeatable = 0.0, True
        self.saved: LabelRuns | None = None
        """The labels, when the user last saved them."""
        self.file: Path | None = None
        """The session file that this work came from, or was last saved to."""
        self.on_undo = WeakKeyDictionary[Action, Callable[[bool], None]]()
        """For an action that has changed a user's layer. It is told whether this is a redo."""
        self.classes: tuple[ObjectClass, ...] = ()
        self.picked: ObjectClass | None = None
        """The study's classes, and the one that the user is marking."""
        self.visited: tuple[object, int] = None, 0
        """The state that Where next? was last asked in, and how often."""
        self.selected_on: dict[int, int] = {}
        """In a movie, the frame on which each was selected."""
        self.acting_in = viewer
        """The view that the user last clicked or scrolled in. The tools work on its plane."""
        self.rulers: list[tuple[Chord, str]] = []
        """The diameters that are drawn, until the labels change."""
        self._ahead: list[tuple[DocumentPatch, Joining | None]] | None = None

    @property
    def sources(self) -> SourceLayers:
        return self.adapter.sources

    @property
    def image(self) -> Image:
        return self.adapter.image

    @property
    def plane(self) -> Plane:
        return viewed_plane(self.image, self.acting_in.dims)

    @property
    def crosshair(self) -> tuple[int, ...]:
        return viewed_plane(self.image, self.viewer.dims).voxel

    @property
    def frame(self) -> Frame:
        return self.document.frame_at(self.plane)

    @property
    def view(self) -> tuple[Plane, tuple[int, ...], tuple[int, ...]]:
        """The fields that every `Solve` starts with."""
        return self.plane, self.scene.numbers(self.sources), tuple(map(int, self.selected))

    @property
    def steps(self) -> np.ndarray:
        return steps_of(self.image, self.document.settings.spacing)

    def objects(self, frames: list[Frame] | None = None) -> list[Listed]:
        return list(objects_of(self.document, frames or self.document.frames()))

    def unused_label(self) -> int:
        reserved = (known.label for known in self.classes)
        return max(self.document.highest, self.document.settings.background, *reserved) + 1

    def use(self, **layers: Any) -> None:
        """Choose layers by role. Objects stay as they are when their prompts' layer is replaced."""
        adapter, before = self.adapter, self.sources
        self.notice({})
        adapter.sources = replace(before, **layers)
        self.details.image = self.image
        self.scene.numbers(self.sources)
        if (seeds := self.sources.seeds) is not None and seeds != before.seeds:
            is_ours, usual = seeds.unique_id in adapter.made, self.document.settings.background
            self.configure(
                True, background=adapter.naming.follow_seeds(seeds, usual, is_ours=is_ours)
            )
        self.reread({})

    def reread(self, hints: Hints | None) -> None:
        """Take the layers' prompts as they are, with no step of undo."""
        self.adapter.read(self.document, hints)
        self._follow_layers()
        self.notice({})

    def configure(self, is_silent: bool = False, /, **settings: Any) -> None:
        old = self.document.settings
        new = replace(old, **settings)
        changes = {k: getattr(new, k) for k in settings if getattr(new, k) != getattr(old, k)}
        if changes:
            self.do(Configure(changes, is_silent))
        if "background" in changes and not is_silent:
            self.notice(None, Joining.SAME_STEP)

    def notice(self, hints: Hints | None = None, joining: Joining | None = None) -> bool:
        """Apply what the user has done to the layers since. Returns whether there was anything."""
        before = self.document
        if (hints is None or hints) and (axes := unnamed_axes(self.image)) != before.unnamed_axes:
            self.do(ChangeImage(axes))
        for action in self.adapter.actions(self.document, self.plane, hints):
            if isinstance(action, Paint):
                action = self._within_range(action)
            self.do(action, joining)
            if isinstance(action, Stroke):
                self._renumber_locked(action)
            elif isinstance(action, Paint):
                labels = self.document.labels
                refused = labels.changes_to(labels.overlaid(action.labels.runs))[:, 4:]
                self.ignored = self.document.locked_on(self.frame) & set(refused.ravel().tolist())
        return self.document is not before

    def do(self, action: Action, joining: Joining | None = None) -> None:
        """If the action or a layer refuses, nothing changes."""
        _, patch = apply(self.document, action)
        with self.writing():
            self.adapter.write(patch)
        if self._ahead is None:
            self.history.record(patch, joining)
        else:
            self._ahead.append((patch, joining))
        self._publish(patch)

    def move(self, by: int) -> bool:
        """Undo an action, or redo one. Returns whether there was any."""
        self.runner.cancel()
        self.notice()
        if (target := self.history.target(by)) is None:
            return False
        with self.writing():
            self.adapter.restore(target)
        undone, patch = self.history.step, self.history.move(by)
        if (step := undone if by < 0 else self.history.step) and step in self.on_undo:
            self.on_undo[step](by > 0)
        assert patch is not None
        self._publish(patch)
        return True

    def updating(self, hints: Hints | None = None) -> Task:
        self.notice(hints)
        update, images = Update(*self.view), self.images()
        if update.has_work(self.document, images):
            yield from self.solving(update)
        elif self.document.is_stale or self.document.unsolved_planes:
            self.do(Settle())
        return None

    def images(self, *, afresh: bool = False) -> Images:
        """For a solve. `afresh` forgets all that is known, since a script may change the pixels."""
        if self.adapter.problem:
            self.reread(None)
        if self.adapter.problem:
            raise ValueError(self.adapter.problem)
        images, is_changed = self.scene.frozen(self.sources, afresh=afresh)
        if is_changed:
            self.do(ChangeImage(self.document.unnamed_axes))
            self.is_repeatable = False
        return images

    def solving(self, action: Action, *, afresh: bool = False) -> Steps[None]:
        """What the user does meanwhile shows at once, and is applied again after the result."""
        images, started, layers = self.images(afresh=afresh), time.monotonic(), self.sources.layers
        before, pixels, earlier = self.document, full_resolution(self.image), self.solver.solutions
        solver = DocumentSolver(images, solutions=earlier, examples=self.solver.examples)

        def work(callback: Callback) -> DocumentPatch:
            solver.callback = callback
            return apply(before, action, solver)[1]

        self._ahead = ahead = list[tuple[DocumentPatch, Joining | None]]()
        try:
            solved = yield from self.runner.solving(work)
            patches: list[tuple[DocumentPatch, Joining | None]] = [(solved, None)]
            is_there = all(layer in self.viewer.layers for layer in layers)
            if not is_there or full_resolution(self.image) is not pixels:
                raise ValueError("The image changed during the run. Press Segment again.")
            self.adapter.snapshots[solved.after] = self.adapter.snapshots[before]
            for patch, joining in ahead:
                patches.append((again := apply(patches[-1][0].after, patch.action)[1], joining))
                self.adapter.snapshots[again.after] = self.adapter.snapshots[patch.after]
            with self.writing():
                self.adapter.write(
                    whole := DocumentPatch(action, self.document, patches[-1][0].after)
                )
            ahead[:] = patches
        finally:
            self._ahead = None
            for patch, joining in ahead:
                self.history.record(patch, joining)
        solver.solutions = list(solver.cuttable(solved.after))
        self.solver, self.seconds = solver, time.monotonic() - started
        new = [found for found in solver.solutions if not any(found is old for old in earlier)]
        for found in new:
            self.descriptions.take_solution(solved.after, found)
        if afresh:
            self.details.renew_nu()
            with self.writing():
                self.labels.show(whole.after, self.image, self.sources.seeds, afresh=True)
        self._publish(whole)
        self.ignored = solver.ignored
        if before.settings.show_interior and new:
            yield from self.details.show_interior(new)

    def show(self, *, afresh: bool = False) -> None:
        with self.writing():
            self.labels.show(self.document, self.image, self.sources.seeds, afresh=afresh)
        if (layer := self.labels.layer) is not None:
            self.adapter.share_columns(layer)
            layer.metadata["ccmf"] = self._record()
        self.runner.follow_with(self.measuring)

    def measuring(self) -> Task:
        document, descriptions = self.document, self.descriptions
        pixels = LayerArray.view(self.image, self.image)
        objects = [] if self.details.can_wait(document) else self.objects()

        def intensities(frame: Frame) -> Any:
            return pixels.read(frame.box).reshape(*frame.shape, -1)[..., :3]

        def work(callback: Callback) -> None:
            descriptions.describe(document, objects, intensities, Progress(callback).pause)

        yield from self.runner.describing(work)
        descriptions.prune(objects)
        if (layer := self.labels.layer) is not None:
            described = {listed.key: descriptions.latest[listed.key] for listed in objects}
            yield from self.details.show(document, described, layer.colormap, self._record())
        return None

    def catch_up(self) -> None:
        """Fill the layers that were left empty while they were hidden, if one is wanted now."""
        if self.details.is_waiting and not self.details.can_wait(self.document):
            self.runner.follow_with(self.measuring)

    def _publish(self, patch: DocumentPatch) -> None:
        self.document = patch.after
        self.adapter.snapshots[patch.after] = self.adapter.contents
        for listener in self.listeners:
            listener(patch)
        if patch.after.prompts is not patch.before.prompts:
            self._follow_layers()

    def _follow_layers(self) -> None:
        """Layers on another grid, or chosen since, cannot always say what the document does."""
        if action := self.adapter.difference(self.document):
            self.do(action)
        self.adapter.snapshots[self.document] = self.adapter.contents

    def _draw(self, patch: DocumentPatch) -> None:
        before, after, seeds = patch.before, patch.after, self.sources.seeds
        is_recoloured = after.objects.colours != before.objects.colours
        if after.labels is not before.labels or is_recoloured or isinstance(patch.action, Paint):
            self.ignored, self.rulers = set(), []
            self.show()
        if after.labels is not before.labels or after.prompts is not before.prompts:
            gone = before.present - after.present  # whose labels must not pass to other objects
            self.selected = [label for label in self.selected if label not in gone]
            if seeds and seeds.selected_label in gone - {after.settings.background}:
                seeds.selected_label = self.unused_label()
        if (
            seeds
            and after.settings.background != before.settings.background
            and has_marker_colours(seeds)
        ):
            with self.writing():
                seeds.colormap = marker_colours(None, after.settings.background)

    def _within_range(self, paint: Paint) -> Paint:
        if (limits := self.document.settings.intensity_range) is None:
            return paint
        box = self.grid.box_of(paint.labels.runs)
        values = LayerArray.view(self.image, self.image).read(box)
        grey = values[..., :3].mean(axis=-1) if self.image.rgb else values
        allowed = self.grid.of_values((grey >= limits[0]) & (grey <= limits[1]), box)
        return replace(paint, labels=paint.labels.on(allowed))

    def _renumber_locked(self, stroke: Stroke) -> None:
        """New paint with a locked object's label, and away from it, is a new object."""
        seeds, document, grid = self.sources.seeds, self.document, self.grid
        if not (seeds and can_edit(seeds) and is_on_grid(self.image, seeds)):
            return
        painted = stroke.seeds.on(self.adapter.painted_in(seeds))
        for frame in document.frames(
            painted.only(*(k for k in painted.ids if document.objects[k].locked))
        ):
            for label in sorted(
                (here := grid.within(painted, frame.box)).ids & document.locked_on(frame)
            ):
                low, high = corners(box := grid.box_of(here.only(label).runs))
                near = clipped_box(low - _BESIDE, high + _BESIDE, frame.box)
                if label not in grid.within(document.labels, near).ids:
                    new = self.unused_label()
                    warn(f"Object {label} is locked, so the new paint is now object {new}.")
                    with self.writing():
                        write_changes(seeds, grid, here.only(label).relabelled({label: new}).runs)
                    seeds.selected_label = (
                        new if seeds.selected_label == label else seeds.selected_label
                    )
                    self.notice({seeds.unique_id: box}, Joining.SAME_STEP)

    def _record(self) -> dict[str, Any]:
        """For the metadata of the output layers."""
        (status, gap, *_), settings = self.document.outcome, asdict(self.document.settings)
        record = {"version": __version__, "preview": False, "settings": settings}
        return record | {"status": status, "gap": float(gap)}
