"""What the mouse does on the image: click, paint, draw a lasso or a box, and select."""

from itertools import pairwise
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from skimage.draw import line_nd, polygon2mask

from ...core.arrays import Array
from ...core.boxes import clipped_box, corners
from ...document.actions.lasso import Lasso
from ...document.actions.objects import Split
from ...document.movie import time_axis
from ...document.prompts import Plane
from ...document.solving.containers import takes_inner_objects
from ...model.runs import NO_LABELS, LabelRuns
from ...segmentation.inputs.frame import Frame
from ...segmentation.reshaping.distances import is_within
from ...segmentation.reshaping.snapping import snapped
from ...study.folder.settings import ObjectClass
from ..layers import drawings
from ..layers.edits import check_editable, painting, write_changes
from ..layers.geometry import full_resolution, go_to, voxel_at
from ..layers.layer_array import is_on_grid
from ..layers.seeds import blank_labels, brush_for, dab, marker_colours, take_brush
from ..runner import Task
from ..steps import at_once
from .classes import next_label, object_like, structure_like
from .editor import Editor


class Tools:
    def __init__(self, editor: Editor) -> None:
        self._editor, self._viewer = editor, editor.viewer

    @property
    def seeds(self) -> Labels:
        return self._editor.sources.seeds or self.new_seeds()

    def seeds_on_grid(self) -> Labels:
        if not is_on_grid(self._editor.image, seeds := self.seeds):
            raise ValueError(f"'{seeds.name}' is not on the image's grid. Press New seeds.")
        return seeds

    def new_seeds(self) -> Labels:
        editor = self._editor
        seeds = blank_labels(
            editor.image, f"{editor.image.name} seeds", editor.unused_label(), opacity=0.5
        )
        usual = getattr(editor.labels.layer, "colormap", None)
        seeds.brush_size = brush_for(editor.grid.shape)
        seeds.colormap = marker_colours(usual, editor.document.settings.background)
        editor.adapter.share_columns(seeds)
        self._add(seeds=seeds)
        return seeds

    def take_clicks(self) -> None:
        """Put any brush away, so that a click reaches `click` and a drag moves the view."""
        if (active := self._viewer.layers.selection.active) is not None:
            active.mode = "pan_zoom"

    def paint_object(self) -> None:
        """With the selected object's label, or with a new one's."""
        self._take_brush(self.seeds, self._selected_or_new())

    def paint_background(self) -> None:
        self._take_brush(*self._background())

    def select(self, labels: list[int]) -> None:
        editor, seeds = self._editor, self._editor.sources.seeds
        if (axis := time_axis(editor.document)) is not None:
            known = {
                k: t
                for k, t in editor.selected_on.items()
                if k in editor.selected and len(labels) > 1
            }
            editor.selected_on = dict.fromkeys(labels, editor.plane.voxel[axis]) | known
        editor.selected = labels
        if (
            seeds
            and (seeds.mode == "paint" or not seeds.editable)
            and seeds.selected_label != editor.document.settings.background
        ):
            seeds.selected_label = self._selected_or_new()

    def pick(self, known: ObjectClass | None) -> None:
        """What is marked next is this structure, or a new object of this kind."""
        self._editor.picked = known
        self.select([next_label(self._editor)] if known and known.label else [])

    def go_to(self, label: int) -> None:
        """Unless the object is in view already."""
        editor, grid = self._editor, self._editor.grid
        if not len((voxels := editor.document.on(editor.frame).only(label)).runs):
            return
        editor.acting_in = self._viewer
        if not len((section := grid.within(voxels, editor.plane.box_in(grid))).runs):
            section = voxels
        sample = grid.voxels(section.runs[:: len(section.runs) // 500 + 1])[0]
        middle, dims = (
            sample[np.square(sample - sample.mean(axis=0)).sum(axis=1).argmin()],
            self._viewer.dims,
        )
        go_to(editor.image, middle, dims)
        (low, high), axes = editor.image.corner_pixels, list(editor.plane.axes)
        if editor.image.multiscale or not ((low <= middle) & (middle <= high))[axes].all():
            self._viewer.scene.camera.center = [dims.point[axis] for axis in dims.displayed]  # type: ignore[assignment]

    def draw_boxes(self) -> Shapes:
        if (layer := self._editor.sources.boxes) is None:
            self._add(boxes=(layer := drawings.blank_boxes(self._editor.image)))
        self._viewer.layers.selection.active = layer
        layer.visible = True  # first, since it resets the mode
        layer.mode = "add_rectangle"
        return layer

    def number_new_box(self) -> None:
        """Give the box that was just drawn its object, and select that."""
        editor, layer = self._editor, self._editor.sources.boxes
        if layer and "label" in layer.features and len(layer.data):
            label = drawings.label_newest(layer, next_label(editor), editor.picked is None)
            editor.selected = [label] if label else editor.selected

    def click(
        self, position: Any, *, corrects: bool = False, splits: bool = False, extends: bool = False
    ) -> None:
        """On free ground it marks a new object, and on an object it selects that.

        `corrects` takes the place out of the selected object, or else adds it. `splits` makes a new
        object of the part that was clicked. `extends` adds to the selection, or takes from it.
        """
        editor, dims, selected = self._editor, self._editor.acting_in.dims, self._editor.selected
        voxel = np.rint(voxel_at(editor.image, position, dims))
        if ((voxel < 0) | (voxel >= editor.grid.shape)).any():
            raise ValueError("That click is outside the image.")
        under = editor.grid.at(editor.document.labels, voxel)
        structure = editor.picked.label if editor.picked else 0
        if structure and selected == [structure] and structure not in editor.document.present:
            corrects = not (splits or extends)  # its first click may lie on another object
        if extends:
            self.select([k for k in (*selected, under) if k and (k == under) != (k in selected)])
        elif corrects and under and (under in selected or not selected):
            dab(self._background()[0], position, self._background()[1], dims)
        elif corrects:
            dab(self.seeds, position, self._selected_or_new(), dims)
        elif under and not (splits or takes_inner_objects(editor.document, under, editor.view[1])):
            self.select([under])
        elif splits and not under:
            raise ValueError("To split an object, click inside the part that should come off.")
        elif splits and under in editor.document.locked_on(editor.frame):
            raise ValueError(f"Object {under} is locked. Untick its lock first.")
        else:
            seeds, editor.selected = self.seeds, []
            editor.picked = None if structure and under else editor.picked
            dab(seeds, position, label := self._selected_or_new(), dims)
            if splits:
                editor.do(Split(under, label))

    def lasso(self, positions: list[Any], *, snaps: bool = False) -> Task | None:
        """The selected object's outline on the viewed slice. It replaces the brush's own trace."""
        editor, grid, seeds, plane = (
            self._editor,
            self._editor.grid,
            self.seeds_on_grid(),
            self._plane(),
        )
        known = grid.within(editor.adapter.painted_in(seeds), plane.box_in(grid))
        with editor.writing():
            write_changes(
                seeds, grid, grid.scan(full_resolution(seeds), plane.box_in(grid)).changes_to(known)
            )
        part, points = self._round(positions, 1)
        if min(part.shape) < 1 or not (inside := polygon2mask(part.shape, points)).any():
            raise ValueError("Drag all the way round the object. The lasso closes by itself.")
        if editor.document.locked_on(editor.frame).intersection(editor.selected[:1]):
            self.select([])
        loop = grid.of_values(inside, part.box)
        is_new = editor.document.present.isdisjoint(editor.selected)  # taking the tool picks an id
        if editor.picked and not editor.picked.label and len(editor.frame.axes) == 2:
            self.select([label] if (label := object_like(editor, loop)) else [])
        elif is_new and (structure := structure_like(editor, loop)):
            editor.selected = [structure]
        if snaps:
            wider = self._round(positions, max(part.shape))[0]
            return self._snapping(plane, self._selected_or_new(), loop, wider)
        self._outline(plane, self._selected_or_new(), loop)
        return None

    def brush(self, positions: list[Any]) -> None:
        """A stroke of napari's brush or eraser, in a view that is not napari's own."""
        editor, layer = self._editor, self._viewer.layers.selection.active
        if not (isinstance(layer, Labels) and is_on_grid(editor.image, layer)):
            raise ValueError("This layer is not on the image's grid. Paint it in napari's view.")
        part, points = self._round(positions, layer.brush_size)
        line, spacing = np.zeros(part.shape, bool), np.abs(layer.scale)[list(part.axes)]
        for ends in pairwise([points[0], *points]):
            pixels = np.array(line_nd(*ends, endpoint=True)).T
            line[*pixels[((pixels >= 0) & (pixels < part.shape)).all(axis=1)].T] = True
        if line.any():
            stroke = is_within(line, spacing, layer.brush_size / 2 * spacing.min())
            label = 0 if layer.mode == "erase" else layer.selected_label
            at_once(
                painting(
                    [(layer, editor.grid.of_values(stroke, part.box).runs * (1, 1, 1, 1, label))]
                )
            )

    def box(self, positions: list[Any]) -> None:
        """The same for a rectangle."""
        layer, dims, (row, _) = self.draw_boxes(), self._editor.acting_in.dims, self._plane().axes
        first, last = (voxel_at(layer, positions[k], dims) for k in (0, -1))
        if not np.allclose(first, last):
            turn = (last - first) * (np.arange(len(first)) == row)
            layer.add(np.array([first, last - turn, last, first + turn]), shape_type="rectangle")

    def keep_slice(self, *, is_absent: bool = False) -> None:
        """The selected object is right on the viewed slice as it is shown, or is not on it."""
        editor, plane = self._editor, self._plane()
        editor.notice()
        if len(editor.selected) != 1:
            raise ValueError("Select one object first. Then say how it is on this slice.")
        section = editor.grid.within(editor.document.labels, plane.box_in(editor.grid))
        self._outline(
            plane, editor.selected[0], NO_LABELS if is_absent else section.only(*editor.selected)
        )

    def _snapping(self, plane: Plane, label: int, loop: LabelRuns, part: Frame) -> Task:
        editor, images = self._editor, self._editor.images()
        channels, spacing = editor.view[1], images.spacing_on(part, editor.document.settings)
        mask = editor.grid.read(loop, part.box, bool).reshape(part.shape)
        mask = yield from editor.runner.solving(
            lambda progress: snapped(images.values(part, *channels), mask, spacing, progress)
        )
        self._outline(plane, label, editor.grid.of_values(mask, part.box))
        return None

    def _outline(self, plane: Plane, label: int, voxels: LabelRuns) -> None:
        check_editable(self.seeds_on_grid(), label)
        self._editor.do(Lasso(plane, label, voxels.relabelled(dict.fromkeys(voxels.ids, 1))))

    def _round(self, positions: list[Any], margin: float) -> tuple[Frame, Array]:
        """A part of the viewed plane that holds a drag, and the drag in that part's indices."""
        editor, plane = self._editor, self._plane()
        box, axes = plane.box_in(editor.grid), list(plane.axes)
        points = np.array(
            [voxel_at(editor.image, at, editor.acting_in.dims)[axes] for at in positions]
        )
        low, high = np.array(corners(box), float)
        low[axes], high[axes] = points.min(axis=0) - margin, points.max(axis=0) + margin + 1
        box = clipped_box(low, high, box)
        return Frame(box, plane.axes), points - corners(box)[0][axes]

    def _plane(self) -> Plane:
        editor, plane = self._editor, self._editor.plane
        if editor.acting_in.dims.ndisplay != 2 or not set(plane.axes) <= set(editor.document.axes):
            raise ValueError("An outline lies on one slice. Switch to a 2D view of the image.")
        return plane

    def _add(self, **layers: Any) -> None:
        for layer in layers.values():
            self._editor.adapter.made.add(layer.unique_id)
            with self._editor.writing():
                self._viewer.add_layer(layer)
        self._editor.use(**layers)

    def _selected_or_new(self) -> int:
        editor = self._editor
        editor.selected = editor.selected or [next_label(editor)]
        label = editor.selected[0]
        if label == editor.document.settings.background and editor.sources.background_seeds is None:
            self._move_background()
        return label

    def _move_background(self) -> None:
        """To a free label, so that the object which has its label can be painted for."""
        editor, seeds = self._editor, self.seeds
        editor.notice()
        old, new = editor.document.settings.background, editor.unused_label()
        check_editable(seeds, new)
        strokes = editor.adapter.contents[seeds.unique_id]
        with editor.writing():
            write_changes(seeds, strokes.grid, strokes.runs.only(old).relabelled({old: new}).runs)
        editor.configure(True, background=new)
        editor.reread(None)

    def _background(self) -> tuple[Labels, int]:
        layer = self._editor.sources.background_seeds
        return (layer, 1) if layer else (self.seeds, self._editor.document.settings.background)

    def _take_brush(self, layer: Labels, label: int) -> None:
        self._viewer.layers.selection.active = layer
        take_brush(layer, label)
