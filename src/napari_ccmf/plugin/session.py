"""Everything that the widget does, without Qt. Scripts can use it too."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes

from ..io.table import write_table
from ..model.classical.energies import LEARNED
from .files import session_file
from .layers import boxes
from .layers.frames import frames_to_solve, starts_with_time
from .layers.geometry import steps_of, unit_symbol
from .layers.seeds import blank_labels, seeds_from, take_brush
from .outputs import table
from .outputs.accept import copy_objects, erase_objects
from .runs.frame_result import FrameResult
from .runs.scheduler import Scheduler
from .settings import SessionSettings
from .sources import SourceLayers

_BRUSH_SHARE = 1 / 80  # of the image's width


class Session:
    """Paint, segment, correct and accept in one viewer. Call it from the main thread.

    The members in docs/python.md are public.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self.names: dict[int, str] = {}
        self.sources, self.settings, self.runner = (
            SourceLayers(),
            SessionSettings(),
            Scheduler(viewer),
        )
        self._viewer = viewer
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
            self.configure(
                spacing=None,
                intensity_range=None,
                means=None,
                complete_slices=None,
                first_axis_is_time=starts_with_time(image),
            )

    def configure(self, **settings: Any) -> None:
        self.settings = replace(self.settings, **settings)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The spacing in use, along each axis of the image."""
        return tuple(np.linalg.norm(steps_of(self._image, self.settings.spacing), axis=0).tolist())

    def start(self, preview: bool = False) -> None:
        """Start a run in the worker; `runner.finish` shows it."""
        if self.sources.image is None or self._lacks_seeds:
            raise ValueError(self.instructions())
        self.runner.start(self.sources, self.settings, preview)

    def segment(self) -> Labels:
        """Solve, wait, update the output layers, and return the labels among them."""
        self.start()
        return self._wait()

    def set_level(self, level: float) -> Labels:
        """Cut the latest result's ν at another level, without solving again."""
        self.configure(level=level)
        if self._parts:
            self.runner.cut_again(level)
        return self._wait()

    def instructions(self) -> str:
        if self.sources.image is None:
            return "Open an image, or try File > Open Sample > CCMF."
        if self._lacks_seeds:
            return "Press New seeds to paint, or Boxes to draw round objects."
        if self.settings.prior == LEARNED:
            return "Click, paint or draw a box in each object, then press Segment."
        return "Paint a stroke in each object and some in the background, then press Segment."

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
        frame = frames_to_solve(
            self._image, self._viewer.dims, replace(self.settings, scope="frame")
        )[0]
        seeds, background = seeds_from(
            segmentation, tuple(range(segmentation.ndim))[-len(frame.axes) :], margin
        )
        self._viewer.add_layer(seeds)
        self.use(seeds=seeds)
        self.configure(background=background)
        return seeds

    def accept(self, labels: list[int] | None = None, into: Labels | None = None) -> Labels:
        """Copy some objects, or all, into a Labels layer and clear their seeds, undoably."""
        parts = self._parts
        found = sorted({label for part in parts for label in part.result.objects})
        labels = found if labels is None else list(labels)
        if not labels or not set(labels) <= set(found):
            raise ValueError(f"labels is {labels}. Choose among the objects {found}.")
        if into is not None and into in self.sources.layers:
            raise ValueError(f"'{into.name}' is an input. Accept into another layer.")
        target = blank_labels(self._image, f"{self._image.name} accepted") if into is None else into
        copy_objects(parts, labels, self._image, target)
        if into is None:
            self._viewer.add_layer(target)
        self._accepted.update(labels, [int(target.data.max())])
        if self.sources.boxes is not None:
            boxes.remove_objects(self.sources.boxes, labels)
        if self.sources.seeds is not None:
            erase_objects(parts, labels, self._image, self.sources.seeds)
            self._viewer.layers.selection.active = self.sources.seeds
        return target

    def where_next(self) -> tuple[float, ...]:
        """Go to the least sure place, or on each further call the next. Returns its indices."""
        parts = self._parts
        doubts = sorted((doubt for part in parts for doubt in part.doubts), key=lambda d: -d[0])
        if not doubts:
            raise ValueError("The result has no boundary to doubt. Paint more seeds.")
        seen = self._doubts_seen[1] if self._doubts_seen[0] is parts else 0
        self._doubts_seen, voxel = (parts, seen + 1), doubts[seen % len(doubts)][1]
        self._go_to(voxel)
        dims = self._viewer.dims
        self._viewer.scene.camera.center = [dims.point[axis] for axis in dims.displayed]  # type: ignore[assignment]
        return tuple(voxel.tolist())

    def table(self) -> list[dict[str, Any]]:
        """For each object its label, name, size, surface and mean intensity."""
        image = self.sources.image
        unit = "" if image is None else unit_symbol(image)
        return table.rows_of(self.runner.parts_of(image), self.names, unit)

    def save_table(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        if not any(part.measures for part in self._parts):
            raise ValueError("A preview has no measurements. Press Segment first.")
        write_table(Path(path), self.table(), overwrite=overwrite)

    def as_python(self) -> str:
        """A script for napari's console that repeats the latest run."""
        if not self.runner.script:
            raise ValueError("There is no result yet. Press Segment first.")
        return self.runner.script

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
        images = [i for i in layers if isinstance(i, Image) and i not in self.runner.outputs]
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
    def _parts(self) -> list[FrameResult]:
        if not (parts := self.runner.parts_of(self.sources.image)):
            raise ValueError("There is no result yet. Press Segment first.")
        return parts

    @property
    def _lacks_seeds(self) -> bool:
        sources, settings = self.sources, self.settings
        has_means = settings.prior == "appearance" and settings.means is not None
        others = sources.seeds, sources.boxes, sources.points, sources.probability
        return not has_means and all(layer is None for layer in others)

    def _unused_label(self, boxed: list[int]) -> int:
        painted = 0 if self.sources.seeds is None else int(self.sources.seeds.data.max())
        return max(painted, self.settings.background, *self._accepted, *boxed) + 1

    def _wait(self) -> Labels:
        for _ in self.runner.finish():
            pass
        labels = self.runner.outputs.labels_of(self._image)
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
