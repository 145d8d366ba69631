"""Everything that the widget does, without Qt. Scripts can use it too."""

from collections.abc import Hashable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from ..io.segments import Colour
from ..io.table import write_table
from .files import autosave, session_file
from .layers import boxes
from .layers.edits import highest_label
from .layers.geometry import (
    axes_of_space,
    full_resolution,
    position_of,
    shape_of,
    starts_with_time,
    steps_of,
    unit_symbol,
    voxel_at,
)
from .layers.layer_array import doubts_about_place, is_on_grid
from .layers.names import NAMES, colour_of, copy_of, labels_of
from .layers.seeds import FAINT, blank_labels, dab, seeds_from, take_brush
from .loop import NO_RESULT, RunLoop
from .naming import Naming
from .notices import warn
from .outputs.accept import move_objects
from .outputs.store import objects_in
from .runs.frame_result import FrameResult
from .sources import ROLES, Role
from .steps import Steps, at_once

_BRUSH_SHARE = 1 / 80  # of the image's width


class Session(RunLoop):
    """Paint, segment, correct and accept in one viewer. Call it from the main thread.

    The members in docs/python.md are public.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self._autosave = autosave.Autosave()
        self._last_object = 0
        self._boxed = 0  # the object of a box, if that is the latest prompt
        self._made_for_accept: set[Hashable] = set()
        self._doubts_seen: tuple[list[FrameResult], int] = [], 0

    def use(self, **layers: Any) -> None:
        """Choose layers by role: image, seeds, boxes, and the other fields of `SourceLayers`."""
        before = self.sources
        if "channels" in layers:
            layers["channels"] = tuple(layers["channels"])
        self.sources = replace(self.sources, **layers)
        if (image := self.sources.image) is not None and image != before.image:
            self._naming.follow_image(self._outputs.labels_of(image))
            self.configure(spacing=None, intensity_range=None, means=None, complete_slices=None)
            self.configure(first_axis_is_time=starts_with_time(image))
        if (seeds := self.sources.seeds) is not None and seeds != before.seeds:
            self.configure(background=self._naming.follow_seeds(seeds, self.settings.background))
        for layer in self.sources.layers[1:] if image is not None else ():
            if image != before.image or layer not in before.layers:
                for doubt in doubts_about_place(self._image, layer):
                    warn(doubt)

    @property
    def names(self) -> dict[int, str]:
        return self._naming.names

    @names.setter
    def names(self, names: dict[int, str]) -> None:
        given = dict(names)
        self._naming.names.clear()
        self._naming.names.update(given)

    def colour_of(self, label: int) -> Colour | None:
        labels = self._outputs.labels_of(self._image)
        return None if labels is None else colour_of(labels.colormap, label)

    def configure(self, **settings: Any) -> None:
        self.settings = replace(self.settings, **settings)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The spacing in use, along each axis of the image."""
        return tuple(np.linalg.norm(steps_of(self._image, self.settings.spacing), axis=0).tolist())

    @property
    def channel_count(self) -> int:
        return sum(full_resolution(i).shape[-1] if i.rgb else 1 for i in self.sources.all_channels)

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
    def unit(self) -> str:
        return "" if self.sources.image is None else unit_symbol(self.sources.image)

    def choices(self, role: Role) -> list[tuple[str, Layer]]:
        """Not our outputs, since a run must not replace its own input. Nor do accepted objects
        become the seeds just because no other Labels layer is open."""
        barred = self._made_for_accept if role is ROLES["seeds"] else set()
        fitting = (layer for layer in self._viewer.layers if isinstance(layer, role.kind))
        free = (layer for layer in fitting if layer not in self._outputs)
        return [(layer.name, layer) for layer in free if layer.unique_id not in barred]

    def new_seeds(self) -> Labels:
        """Add an empty seeds layer that matches the image, with the brush ready for an object."""
        seeds = blank_labels(self._image, f"{self._image.name} seeds", self.names)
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
            earlier = labels_of(layer, self._naming.by_name)[:-1]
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
        self._take_brush(self._seeds, self._unused_label())

    def take_clicks(self) -> None:
        """Put the brush away, so that a click reaches `click` and a drag moves the view."""
        self._viewer.layers.selection.active = seeds = self._seeds
        seeds.visible, seeds.mode = True, "pan_zoom"

    def click(self, position: Any, *, corrects: bool) -> None:
        """Mark a new object. Or correct the last: take the place out of it, or else add it."""
        seeds, label = self._seeds, self._seeds.selected_label
        if not corrects or label in (0, self.settings.background):
            label = self._unused_label()
        found = self._outputs.labels_of(self._image)
        is_in_it = found is not None and self._value_at(found, position) == label
        if corrects and is_in_it:
            background_layer = self.sources.background_seeds
            target, mark = (
                (seeds, self.settings.background)
                if background_layer is None
                else (background_layer, 1)
            )
            dab(target, position, mark, self._viewer.dims)
        else:
            dab(seeds, position, label, self._viewer.dims)
        seeds.selected_label = label

    def carrying(self, count: int) -> Steps[int]:
        """Carry this frame's objects to so many of the next. Returns how many were reached."""
        if not is_on_grid(self._image, seeds := self._seeds):
            raise ValueError(f"'{seeds.name}' does not span the series. Press New seeds.")
        carried = yield from self._carry(count, seeds)
        return len(carried.results)

    def refine(self, segmentation: Labels, margin: int = 3) -> Labels:
        """Add seeds that leave free only `margin` voxels on each side of the given boundaries."""
        return self.adopt_seeds(*at_once(self.seeds_from_labels(segmentation, margin)))

    def seeds_from_labels(self, segmentation: Labels, margin: int) -> Steps[tuple[Labels, int]]:
        count = len(axes_of_space(self._image, self.settings))
        return seeds_from(segmentation, tuple(range(segmentation.ndim))[-count:], margin)

    def adopt_seeds(self, seeds: Labels, background: int) -> Labels:
        self._viewer.add_layer(seeds)
        self.use(seeds=seeds)
        self.configure(background=background)
        return seeds

    def accept(self, labels: list[int] | None = None, into: Labels | None = None) -> Labels:
        """Copy some objects, or all, into a Labels layer and clear their seeds, undoably."""
        return at_once(self.accepting(labels, into))

    def accepting(self, labels: list[int] | None, into: Labels | None) -> Steps[Labels]:
        results = self._results
        found = objects_in(results)
        labels = found if labels is None else list(labels)
        if not labels or not set(labels) <= set(found):
            raise ValueError(f"labels is {labels}. Choose among the objects {found}.")
        if into is not None and into in self.sources.layers:
            raise ValueError(f"'{into.name}' is an input. Accept into another layer.")
        target, sources = self._new_target(max(labels)) if into is None else into, self.sources
        yield from move_objects(results, labels, self._image, sources.seeds, target)
        if into is None:
            self._made_for_accept.add(target.unique_id)
            self._viewer.add_layer(target)
        named = {label: self.names[label] for label in labels if label in self.names}
        if named and (own := target.metadata.get(NAMES, {})) is not self.names:
            target.metadata[NAMES] = own | named
        if sources.boxes is not None:
            boxes.remove_objects(sources.boxes, labels, self._naming.by_name)
        if sources.seeds is not None and sources.seeds in self._viewer.layers:
            self._viewer.layers.selection.active = sources.seeds
        self._accepted.update(labels)
        yield
        self._accepted.add(highest_label(target))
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
        if not self.table():
            raise ValueError(NO_RESULT)
        write_table(Path(path), self.table(), overwrite=overwrite)

    def saving_table(self, path: str, *, overwrite: bool) -> Steps[None]:
        yield from self.catching_up(is_live=False)
        self.save_table(path, overwrite=overwrite)

    def as_python(self) -> str:
        """A script for napari's console that repeats the latest run."""
        if self._latest is None:
            raise ValueError(NO_RESULT)
        return self._latest.inputs.script.text(self._latest.inputs.settings)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the seeds, names and settings, but not the image."""
        at_once(self.saving(path, overwrite=overwrite))

    def saving(self, path: str | PathLike[str], *, overwrite: bool) -> Steps[None]:
        dims, settings = self._viewer.dims, replace(self.settings, spacing=self.spacing)
        position = tuple(map(float, voxel_at(self._image, dims.point, dims)))
        shown = tuple(int(axis - dims.ndim) for axis in dims.order[-2:])
        state = session_file.SavedSession(self.sources, settings, self.names, position, shown)
        yield from session_file.write(Path(path), state, overwrite=overwrite)

    def autosaving(self) -> Steps[None]:
        if self.sources.image is not None and self.sources.marks_objects:
            yield from self.saving(self._autosave.path_for(self._image), overwrite=True)

    def close(self) -> None:
        """Stop all work. This is no crash, so there is nothing to offer back."""
        self.cancel()
        self._autosave.discard()

    def unsaved_work(self) -> Path | None:
        """The prompts for the chosen image that a crash has left behind."""
        image = self.sources.image
        return None if image is None else autosave.left_by_a_crash(image)

    def recover(self, *, restore: bool) -> None:
        """Restore that work, or discard it."""
        if path := self.unsaved_work():
            if restore:
                self.load(path)
                at_once(self.autosaving())  # so that there is a copy at every moment
            autosave.remove(path)

    def load(self, path: str | PathLike[str]) -> None:
        """Add the saved layers to the viewer, in which their image must be open."""
        layers, dims = self._viewer.layers, self._viewer.dims
        images = [i for i in layers if isinstance(i, Image) and i not in self._outputs]
        state = session_file.read(Path(path), sorted(images, key=lambda i: i != self.sources.image))
        for layer in state.sources.layers:
            if layer not in layers:
                self._viewer.add_layer(layer)
        self._naming = Naming()
        self.sources, self.names = state.sources, state.names
        self.settings = replace(state.settings, spacing=None)
        if self.spacing != state.settings.spacing:
            self.settings = state.settings
        if min(shown := [axis + dims.ndim for axis in state.slice_axes]) >= 0:
            dims.order = (*(axis for axis in range(dims.ndim) if axis not in shown), *shown)
        self._go_to(state.position)

    @property
    def _seeds(self) -> Labels:
        return self.new_seeds() if self.sources.seeds is None else self.sources.seeds

    def _new_target(self, top: int) -> Labels:
        image, found = self._image, self._outputs.labels_of(self._image)
        colours = {} if found is None else {"colormap": copy_of(found.colormap)}
        return blank_labels(
            image, f"{image.name} accepted", self.names, top, opacity=FAINT, **colours
        )

    def _take_brush(self, layer: Labels, label: int) -> None:
        if layer.selected_label not in (0, self.settings.background):
            self._last_object = layer.selected_label
        self._boxed = 0
        self._viewer.layers.selection.active = layer
        take_brush(layer, label)

    def _go_to(self, voxel: Any) -> None:
        dims = self._viewer.dims
        position = position_of(self._image, voxel, dims).tolist()
        dims.set_point(range(dims.ndim - len(voxel), dims.ndim), position)

    def _value_at(self, layer: Labels, position: Any) -> int:
        voxel = np.rint(voxel_at(layer, position, self._viewer.dims))
        return int(layer.data[*voxel.clip(0, np.subtract(shape_of(layer), 1)).astype(int)])
