"""What the mouse does on the image: click, paint, draw a lasso or a box, and select."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from skimage.draw import polygon2mask

from ...core.boxes import Box, box_shape, clipped_box, corners
from ...document.prompts import DrawnBox, Outline
from ...model.runs import NO_LABELS, LabelRuns
from ..layers import boxes
from ..layers.edits import check_editable, write_changes
from ..layers.geometry import viewed_plane, voxel_at
from ..layers.layer_array import is_on_grid
from ..layers.prompts import Strokes
from ..layers.seeds import blank_labels, brush_for, dab, marker_colours, take_brush
from .editor import Editor


class Tools:
    """They only change the layers of prompts. The editor notices that, and solves."""

    def __init__(self, editor: Editor) -> None:
        self._editor, self._choices, self._viewer = editor, editor.choices, editor.choices.viewer

    @property
    def seeds(self) -> Labels:
        seeds = self._choices.sources.seeds
        return self.new_seeds() if seeds is None else seeds

    def new_seeds(self) -> Labels:
        image, choices = self._editor.image, self._choices
        seeds = blank_labels(image, f"{image.name} seeds", choices.naming.names, opacity=0.5)
        seeds.brush_size, seeds.colormap = brush_for(seeds.data.shape), self._colours()
        with self._editor.writing():
            self._viewer.add_layer(seeds)
        self._editor.use(seeds=seeds)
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
        self._editor.selected = labels
        seeds, background = self._choices.sources.seeds, self._choices.settings.background
        if seeds is not None and seeds.mode == "paint" and seeds.selected_label != background:
            seeds.selected_label = self._selected_or_new()

    def draw_boxes(self) -> Shapes:
        if (layer := self._choices.sources.boxes) is None:
            with self._editor.writing():
                self._viewer.add_layer(layer := boxes.blank_boxes(self._editor.image))
            self._editor.use(boxes=layer)
        self._viewer.layers.selection.active = layer
        layer.visible = True  # first, since it resets the mode
        layer.mode = "add_rectangle"
        return layer

    def number_new_box(self) -> None:
        """Give the box that was just drawn its object, and select that."""
        layer = self._choices.sources.boxes
        if layer is not None and "label" in layer.features and len(layer.data):
            given = layer.features["label"].tolist()  # napari gave it the last one's label
            if isinstance(given[-1], int | float):
                layer.features = layer.features.assign(label=[*given[:-1], 0])
            if label := boxes.label_newest(layer, self._editor.unused_label()):
                self._editor.selected = [label]

    def click(
        self, position: Any, *, corrects: bool = False, splits: bool = False, extends: bool = False
    ) -> None:
        """On free ground it marks a new object, and on an object it selects that.

        `corrects` takes the place out of the selected object, or else adds it. `splits` makes a new
        object of the part that was clicked. `extends` adds to the selection, or takes from it.
        """
        editor, dims = self._editor, self._viewer.dims
        voxel = np.rint(voxel_at(editor.image, position, dims))
        if ((voxel < 0) | (voxel >= editor.grid.shape)).any():
            raise ValueError("That click is outside the image.")
        under = editor.grid.at(editor.document.labels, voxel)
        if extends:
            self.select(
                [
                    k
                    for k in (*editor.selected, under)
                    if k and (k == under) != (k in editor.selected)
                ]
            )
        elif corrects and under and (under in editor.selected or not editor.selected):
            dab(self._background()[0], position, self._background()[1], dims)
        elif corrects:
            dab(self.seeds, position, self._selected_or_new(), dims)
        elif under and not splits:
            self.select([under])
        elif splits and not under:
            raise ValueError("To split an object, click inside the part that should come off.")
        else:
            seeds, editor.selected = self.seeds, []
            dab(seeds, position, self._selected_or_new(), dims)

    def lasso(self, positions: list[Any]) -> None:
        """The selected object's outline on the viewed slice. It replaces the brush's own trace."""
        editor, (plane, _) = self._editor, self._plane()
        points = np.array([voxel_at(editor.image, own, self._viewer.dims) for own in positions])
        low, high = corners(plane)
        shown = np.flatnonzero(high - low > 1)
        box = clipped_box(
            np.where(high - low > 1, points.min(axis=0), low),
            np.where(high - low > 1, points.max(axis=0) + 2, high),
            plane,
        )
        inside = np.zeros(0, bool)
        if len(shown) == 2 and min(box_shape(box)):
            corner, shape = corners(box)[0][shown], np.take(box_shape(box), shown)
            inside = polygon2mask(tuple(shape), points[:, shown] - corner)
        if not inside.any():
            self._outline(None)
            raise ValueError("Drag all the way round the object. The lasso closes by itself.")
        self._outline(editor.grid.of_values(inside, box))

    def keep_slice(self) -> None:
        """The selected object is right on the viewed slice, as it is shown."""
        editor = self._editor
        editor.notice()
        if len(editor.selected) != 1:
            raise ValueError("Select one object first. Keep slice then pins its outline here.")
        self._outline(
            editor.grid.within(editor.document.labels.only(*editor.selected), self._plane()[0])
        )

    def _outline(self, inside: LabelRuns | None) -> None:
        """The object's earlier paint outside the outline becomes background, and is not erased."""
        editor, seeds, (plane, axis) = self._editor, self.seeds, self._plane()
        if not is_on_grid(editor.image, seeds):
            raise ValueError(f"'{seeds.name}' is not on the image's grid. Press New seeds.")
        check_editable(seeds, label := self._selected_or_new())
        known, grid = editor.history.now.layers[seeds.unique_id], editor.grid
        assert isinstance(known, Strokes)
        wanted = grid.within(known.runs, plane)
        if inside is not None:
            layer, background = self._background()
            locked = editor.document.labels.only(*editor.document.locked_on(editor.frame) - {label})
            wanted = wanted.painted(wanted.only(label), background * (layer is seeds))
            wanted = wanted.painted(inside.without(locked), label)
        with editor.writing():
            write_changes(seeds, grid, grid.scan(seeds.data, plane).changes_to(wanted))
        if inside is not None:
            low, high = (tuple(own.tolist()) for own in np.subtract(corners(plane), [[0], [1]]))
            new = Outline(DrawnBox(low, high, label), axis, is_empty=not len(inside.runs))
            others = (own for own in editor.history.now.outlines if own.plane != new.plane)
            editor.commit_prompts(outlines=(*others, new))

    def _plane(self) -> tuple[Box, int]:
        """The viewed slice, and the axis of space across it. A 2D image has none, and gives −1."""
        image, dims = self._editor.image, self._viewer.dims
        shown = {axis - dims.ndim + image.ndim for axis in dims.displayed}
        if (plane := viewed_plane(image, dims)) is None or not shown <= set(self._choices.axes):
            raise ValueError("An outline lies on one slice. Switch to a 2D view of the image.")
        return plane, max(set(self._choices.axes) - shown, default=-1)

    def _selected_or_new(self) -> int:
        editor = self._editor
        if not editor.selected:
            editor.notice({})
            editor.selected = [editor.unused_label()]
        label, sources = editor.selected[0], self._choices.sources
        if label == self._choices.settings.background and sources.background_seeds is None:
            self._move_background()
        return label

    def _move_background(self) -> None:
        """To a free label, so that the object which has its label can be painted for."""
        editor, choices, seeds = self._editor, self._choices, self.seeds
        editor.notice()
        old, new = choices.settings.background, editor.unused_label()
        check_editable(seeds, new)
        strokes = editor.history.now.layers[seeds.unique_id]
        assert isinstance(strokes, Strokes)
        with editor.writing():
            write_changes(seeds, strokes.grid, NO_LABELS.painted(strokes.runs.only(old), new).runs)
            choices.settings = replace(choices.settings, background=new)
            seeds.colormap = self._colours()
        for entry in editor.history.entries:  # so that undo brings back background as background
            runs = (own := entry.layers[seeds.unique_id]).runs
            entry.layers[seeds.unique_id] = Strokes(own.grid, runs.painted(runs.only(old), new))

    def _background(self) -> tuple[Labels, int]:
        if (layer := self._choices.sources.background_seeds) is not None:
            return layer, 1
        return self.seeds, self._choices.settings.background

    def _colours(self) -> Any:
        usual = getattr(self._editor.labels.layer, "colormap", None)
        return marker_colours(usual, self._choices.settings.background)

    def _take_brush(self, layer: Labels, label: int) -> None:
        self._viewer.layers.selection.active = layer
        take_brush(layer, label)
