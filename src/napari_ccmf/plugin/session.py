"""Everything that the widget does, without Qt. Scripts can use it too."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from ..io.table import write_table
from ..model.priors import PRIORS, takes_means
from ..segmentation.inputs.prompts import MissingPrompts
from ..segmentation.results.outcome import summarise
from .files import session_file
from .layers import boxes
from .layers.geometry import axes_of_space, full_resolution, starts_with_time, steps_of
from .layers.seeds import blank_labels, seeds_from, take_brush
from .outputs.accept import copy_objects, erase_objects
from .outputs.layers import OutputLayers
from .outputs.store import LatestResults, objects_in, outcome_of, record_of
from .runs.inputs import RunInputs
from .runs.scheduler import Run, Scheduler
from .runs.work import FrameResult
from .settings import SessionSettings
from .sources import SourceLayers

_BRUSH_SHARE = 1 / 80  # of the image's width


class Session:
    """Paint, segment, correct and accept in one viewer. Call it from the main thread.

    The members in docs/python.md are public.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self.names: dict[int, str] = {}
        self.sources, self.settings = SourceLayers(), SessionSettings()
        self._viewer, self._scheduler, self._outputs = viewer, Scheduler(), OutputLayers(viewer)
        self._latest: LatestResults | None = None
        self._showing: tuple[Run, Iterator[None]] | None = None
        self._last_object = 0
        self._boxed = 0  # the object of a box, if that is the latest prompt
        self._accepted: set[int] = set()
        self._doubts_seen: tuple[list[FrameResult], int] = [], 0

    def use(self, **layers: Any) -> None:
        """Choose layers by role: image, seeds, boxes, and the other fields of `SourceLayers`."""
        before = self.sources.image
        if "channels" in layers:
            layers["channels"] = tuple(layers["channels"])
        self.sources = replace(self.sources, **layers)
        if (image := self.sources.image) is not None and image != before:
            self.configure(spacing=None, intensity_range=None, means=None, complete_slices=None)
            self.configure(first_axis_is_time=starts_with_time(image))

    def configure(self, **settings: Any) -> None:
        self.settings = replace(self.settings, **settings)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The spacing in use, along each axis of the image."""
        return tuple(np.linalg.norm(steps_of(self._image, self.settings.spacing), axis=0).tolist())

    @property
    def channel_count(self) -> int:
        return sum(full_resolution(i).shape[-1] if i.rgb else 1 for i in self.sources.all_channels)

    @property
    def takes_means(self) -> bool:
        return takes_means(self.settings.prior, self.sources.probability is not None)

    def segment(self) -> Labels:
        """Solve, wait, update the output layers, and return the labels among them."""
        self.start()
        return self._wait()

    def set_level(self, level: float) -> Labels:
        """Cut the latest result's ν at another level, without solving again."""
        self.configure(level=level)
        if self._results:
            self.follow_level()
        return self._wait()

    @property
    def run(self) -> Run | None:
        """The one that is under way, or not yet shown in full."""
        return self._scheduler.run

    def warm_up(self) -> None:
        self._scheduler.warm_up()

    def start(self, preview: bool = False) -> None:
        """Start a run in the worker. `poll` shows it."""
        if self.sources.image is None or self._lacks_prompts:
            raise ValueError(self.instructions())
        inputs = RunInputs.take(self.sources, self.settings, self._viewer.dims, preview)
        self._scheduler.segment(inputs, self.sources)

    def follow_level(self) -> None:
        """Start to cut the latest results at the settings' level, unless a run is under way."""
        latest, level = self._latest, self.settings.level
        if latest and not self.run and any(result.cut.level != level for result in latest.frames):
            settings = replace(latest.inputs.settings, level=level)
            frames = [result.frame for result in latest.frames]
            inputs = replace(latest.inputs, settings=settings, frames=frames)
            self._scheduler.cut_again(inputs, latest.image, latest.frames)

    def cancel(self) -> None:
        self._scheduler.cancel()
        self._showing = None

    def poll(self) -> str | None:
        """Without waiting, show one more layer of a finished run. Returns any news, or raises."""
        if (run := self.run) is None or not run.future.done():
            return None if run is None else run.message
        if self._showing is None or self._showing[0] is not run:
            self._showing = run, self._show(run)
        for _ in self._showing[1]:
            return None
        if run.inputs.is_preview:
            return "This is a preview. Press Segment for the surface and the measurements."
        results = run.future.result()
        return summarise(len(objects_in(results)), *outcome_of(results)[:2])

    def is_output(self, layer: Layer) -> bool:
        return layer in self._outputs

    def forget_deleted(self) -> None:
        """Let go of what belongs to layers that are gone."""
        self._outputs.forget_deleted()
        self._scheduler.forget_deleted(self._viewer.layers)
        if self._latest and self._latest.image not in self._viewer.layers:
            self._latest = None

    def instructions(self) -> str:
        if self.sources.image is None:
            return "Open an image, or try File > Open Sample > CCMF."
        if self._lacks_prompts:
            return "Press New seeds to paint, or Boxes to draw round objects."
        if PRIORS[self.settings.prior].needs_background:
            return "Paint a stroke in each object and some in the background, then press Segment."
        return "Click, paint or draw a box in each object, then press Segment."

    def new_seeds(self) -> Labels:
        """Add an empty seeds layer that matches the image, with the brush ready for an object."""
        seeds = blank_labels(self._image, f"{self._image.name} seeds")
        seeds.brush_size = max(round(_BRUSH_SHARE * seeds.data.shape[-1]), 2)
        self._viewer.add_layer(seeds)
        self.use(seeds=seeds)
        self.paint_new_object()
        return seeds

    def draw_boxes(self) -> Shapes:
        """Take the rectangle tool, in a new layer of boxes if there is none."""
        if (layer := self.sources.boxes) is None:
            layer = boxes.blank_boxes(self._image)
            self._viewer.add_layer(layer)
            self.use(boxes=layer)
        self._viewer.layers.selection.active = layer
        layer.visible = True  # first, since it resets the mode
        layer.mode = "add_rectangle"
        return layer

    def number_new_box(self) -> None:
        """Give the box that was just drawn its object, which the Object brush then corrects."""
        layer = self.sources.boxes
        if layer is not None and "label" in layer.features and len(layer.data):
            earlier = boxes.labels_of(layer)[:-1]
            self._boxed = boxes.label_newest(layer, self._unused_label(earlier))

    def paint_background(self) -> None:
        boxed = self._boxed
        if self.sources.background_seeds is not None:
            self._take_brush(self.sources.background_seeds, 1)
        else:
            self._take_brush(self._seeds, self.settings.background)
        self._boxed = boxed

    def paint_object(self) -> None:
        """Go back to the object that was painted last."""
        boxed, seeds = self._boxed, self._seeds
        label = self._last_object or 1 + (self.settings.background == 1)
        if seeds.selected_label not in (0, self.settings.background):
            label = seeds.selected_label
        self._take_brush(seeds, boxed or label)

    def paint_new_object(self) -> None:
        self._take_brush(self._seeds, self._unused_label(boxes.labels_of(self.sources.boxes)))

    def refine(self, segmentation: Labels, margin: int = 3) -> Labels:
        """Add seeds that leave free only `margin` voxels on each side of the given boundaries."""
        count = len(axes_of_space(self._image, self.settings))
        axes = tuple(range(segmentation.ndim))[-count:]
        seeds, background = seeds_from(segmentation, axes, margin)
        self._viewer.add_layer(seeds)
        self.use(seeds=seeds)
        self.configure(background=background)
        return seeds

    def accept(self, labels: list[int] | None = None, into: Labels | None = None) -> Labels:
        """Copy some objects, or all, into a Labels layer and clear their seeds, undoably."""
        results = self._results
        found = objects_in(results)
        labels = found if labels is None else list(labels)
        if not labels or not set(labels) <= set(found):
            raise ValueError(f"labels is {labels}. Choose among the objects {found}.")
        if into is not None and into in self.sources.layers:
            raise ValueError(f"'{into.name}' is an input. Accept into another layer.")
        target = blank_labels(self._image, f"{self._image.name} accepted") if into is None else into
        copy_objects(results, labels, self._image, target)
        if into is None:
            self._viewer.add_layer(target)
        self._accepted.update(labels, [int(target.data.max())])
        if self.sources.boxes is not None:
            boxes.remove_objects(self.sources.boxes, labels)
        if self.sources.seeds is not None:
            erase_objects(results, labels, self._image, self.sources.seeds)
            self._viewer.layers.selection.active = self.sources.seeds
        return target

    def where_next(self) -> tuple[float, ...]:
        """Go to the least sure place, or on each further call the next. Returns its indices."""
        results = self._results
        doubts = sorted((d for result in results for d in result.doubts), key=lambda d: -d[0])
        if not doubts:
            raise ValueError("The result has no boundary to doubt. Paint more seeds.")
        seen = self._doubts_seen[1] if self._doubts_seen[0] is results else 0
        self._doubts_seen, voxel = (results, seen + 1), doubts[seen % len(doubts)][1]
        self._go_to(voxel)
        dims = self._viewer.dims
        self._viewer.scene.camera.center = [dims.point[axis] for axis in dims.displayed]  # type: ignore[assignment]
        return tuple(voxel.tolist())

    def table(self) -> list[dict[str, Any]]:
        """For each object its label, name, size, surface and mean intensity."""
        latest = self._latest_of(self.sources.image)
        return latest.rows(self.names) if latest else []

    def save_table(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        if not any(result.measures for result in self._results):
            raise ValueError("A preview has no measurements. Press Segment first.")
        write_table(Path(path), self.table(), overwrite=overwrite)

    def as_python(self) -> str:
        """A script for napari's console that repeats the latest run."""
        if self._latest is None:
            raise ValueError("There is no result yet. Press Segment first.")
        return self._latest.inputs.script.text(self._latest.inputs.settings)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the seeds, names and settings, but not the image."""
        dims, settings = self._viewer.dims, replace(self.settings, spacing=self.spacing)
        position = tuple(map(float, self._image.world_to_data(dims.point)))
        shown = tuple(int(axis - dims.ndim) for axis in dims.order[-2:])
        state = session_file.SavedSession(self.sources, settings, self.names, position, shown)
        session_file.write(Path(path), state, overwrite=overwrite)

    def load(self, path: str | PathLike[str]) -> None:
        """Add the saved layers to the viewer, in which their image must be open."""
        layers, dims = self._viewer.layers, self._viewer.dims
        images = [i for i in layers if isinstance(i, Image) and i not in self._outputs]
        state = session_file.read(Path(path), sorted(images, key=lambda i: i != self.sources.image))
        for layer in state.sources.layers:
            if layer not in layers:
                self._viewer.add_layer(layer)
        self.sources, self.names = state.sources, state.names
        self.settings = replace(state.settings, spacing=None)
        if self.spacing != state.settings.spacing:
            self.settings = state.settings
        shown = [axis + dims.ndim for axis in state.slice_axes]
        dims.order = (*(axis for axis in range(dims.ndim) if axis not in shown), *shown)
        self._go_to(state.position)

    @property
    def _image(self) -> Image:
        if self.sources.image is None:
            raise ValueError(self.instructions())
        return self.sources.image

    @property
    def _seeds(self) -> Labels:
        return self.new_seeds() if self.sources.seeds is None else self.sources.seeds

    @property
    def _results(self) -> list[FrameResult]:
        if not ((latest := self._latest_of(self.sources.image)) and latest.frames):
            raise ValueError("There is no result yet. Press Segment first.")
        return latest.frames

    def _latest_of(self, image: Image | None) -> LatestResults | None:
        return self._latest if self._latest and self._latest.image == image else None

    @property
    def _lacks_prompts(self) -> bool:
        return not (self.sources.marks_objects or (self.takes_means and self.settings.means))

    def _show(self, run: Run) -> Iterator[None]:
        """Wait for the run and show it, a layer at each step; or raise its error."""
        try:
            error, image, inputs = run.future.exception(), run.sources.image, run.inputs
            assert image is not None
            present = all(layer in self._viewer.layers for layer in run.sources.layers)
            if not present or full_resolution(image) is not inputs.image.channels[0].data:
                raise ValueError("The image changed during the run. Press Segment again.")
            others = before.outside(inputs.frames) if (before := self._latest_of(image)) else []
            if isinstance(error, MissingPrompts) and inputs.is_preview:
                self._latest = before and replace(before, frames=others)  # gone with their strokes
                self._outputs.blank(inputs.frames, image)
            results = run.future.result()
            self._latest = latest = LatestResults(image, inputs, others + results)
            record = record_of(inputs, results)
            yield from self._outputs.show(latest.frames, image, record, inputs.is_preview)
        finally:
            if self.run is run:
                self._scheduler.run = self._showing = None

    def _unused_label(self, boxed: list[int]) -> int:
        painted = 0 if self.sources.seeds is None else int(self.sources.seeds.data.max())
        return max(painted, self.settings.background, *self._accepted, *boxed) + 1

    def _wait(self) -> Labels:
        for _ in self._show(self.run) if self.run else ():
            pass
        labels = self._outputs.labels_of(self._image)
        if labels is None:
            raise ValueError("The labels have been deleted. Press Segment again.")
        return labels

    def _take_brush(self, layer: Labels, label: int) -> None:
        if layer.selected_label not in (0, self.settings.background):
            self._last_object = layer.selected_label
        self._boxed = 0
        self._viewer.layers.selection.active = layer
        take_brush(layer, label)

    def _go_to(self, voxel: Any) -> None:
        dims = self._viewer.dims
        dims.set_point(range(dims.ndim - len(voxel), dims.ndim), self._image.data_to_world(voxel))
