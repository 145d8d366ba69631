"""The layers that hold prompts: what they contain, putting that back, and what it means."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes

from ...core.boxes import Box, clipped_box
from ...document.flat import FlatGrid
from ...document.prompts import DrawnBox, Outline, PromptSet
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import NO_LABELS, LabelRuns
from ..sources import SourceLayers
from .boxes import drawn_in
from .edits import check_editable, write_changes
from .geometry import full_resolution, shape_of
from .layer_array import LayerArray, image_to_layer, in_image, is_on_grid
from .names import labels_of

Hints = Mapping[Hashable, Box | None]
"""The layers that may have changed, each with a box that holds the change, or None for anywhere."""


@dataclass(frozen=True, eq=False)
class Strokes:
    """A Labels layer's paint, on its own grid."""

    grid: FlatGrid
    runs: LabelRuns

    def __eq__(self, other: Any) -> bool:
        same = isinstance(other, Strokes) and self.grid == other.grid
        return same and np.array_equal(self.runs.runs, other.runs.runs)

    def rescanned(self, layer: Labels, box: Box | None) -> "Strokes":
        grid = FlatGrid(shape_of(layer))
        box = box if box is not None and grid == self.grid else grid.box
        return Strokes(grid, grid.replaced(self.runs, box, grid.scan(full_resolution(layer), box)))


NO_STROKES = Strokes(FlatGrid((0, 0)), NO_LABELS)


@dataclass(frozen=True, eq=False)
class Drawing:
    """A Points layer's points with their sizes, or a Shapes layer's shapes with their types."""

    data: list[Any]
    kinds: list[Any]
    features: Any

    @classmethod
    def of(cls, layer: Points | Shapes) -> "Drawing":
        kinds = layer.shape_type if isinstance(layer, Shapes) else layer.size.tolist()
        return cls([own.tolist() for own in layer.data], list(kinds), layer.features.copy())

    def __eq__(self, other: Any) -> bool:
        same = isinstance(other, Drawing) and (self.data, self.kinds) == (other.data, other.kinds)
        return same and (not self.data or self.features.equals(other.features))

    def put_into(self, layer: Points | Shapes) -> None:
        if isinstance(layer, Shapes):
            layer.data = []
            layer.add([np.array(own) for own in self.data], shape_type=self.kinds or "rectangle")
        else:
            layer.data = np.reshape(self.data, (-1, layer.ndim))
            layer.size = np.array(self.kinds) if self.data else layer.size
        layer.features = self.features.copy()


Contents = dict[Hashable, Strokes | Drawing]
"""By each layer's `unique_id`."""


def contents_of(sources: SourceLayers, known: Contents, hints: Hints | None) -> Contents:
    """With no hints, every layer is read whole."""
    found: Contents = {}
    for layer in sources.prompt_layers:
        key, old = layer.unique_id, known.get(layer.unique_id)
        if old is not None and hints is not None and key not in hints:
            now = old
        elif isinstance(layer, Labels):
            box = hints.get(key) if hints and old is not None else None
            now = (old if isinstance(old, Strokes) else NO_STROKES).rescanned(layer, box)
        else:
            now = Drawing.of(layer)
        found[key] = old if old is not None and old == now else now
    return found


def restore(sources: SourceLayers, now: Contents, wanted: Contents) -> None:
    """All layers or none."""
    pairs = [(own, now[own.unique_id], wanted[own.unique_id]) for own in sources.prompt_layers]
    for layer, have, want in (pairs := [pair for pair in pairs if pair[1] != pair[2]]):
        if isinstance(have, Strokes) and isinstance(want, Strokes):
            check_editable(layer, int(want.runs.runs[:, 4].max(initial=0)))
    for layer, have, want in pairs:
        if isinstance(want, Drawing):
            want.put_into(layer)
        elif isinstance(have, Strokes) and have.grid == want.grid:
            write_changes(layer, want.grid, have.runs.changes_to(want.runs))


class PromptReader:
    """From the layers' contents to prompts on the image's grid."""

    def __init__(self, image: Image) -> None:
        self._image, self._grid = image, FlatGrid(shape_of(image))
        self.numbers: dict[str, int] = {}
        """The label that each point or box without one has been given, by its place."""

    def read(
        self, sources: SourceLayers, contents: Contents, outlines: tuple[Outline, ...],
        background: int, by_name: Mapping[str, int], highest: int,
    ) -> PromptSet:  # fmt: skip
        """`highest` is a label that no new object may have, nor any below it."""
        painted, behind = (
            self._strokes(own, contents) for own in (sources.seeds, sources.background_seeds)
        )
        points, boxes = self._labels(sources, by_name, painted.ids, max(background, highest))
        seeds = painted
        for dab, label in zip(_dabs(sources.points, self._image, self._grid), points, strict=True):
            seeds = seeds.painted(dab, label)
        if sources.background_seeds is None:
            seeds = seeds.painted(seeds.only(background), BACKGROUND_SEED)
        else:  # every label of the seeds layer is then an object
            seeds = seeds.painted(behind.without(seeds), BACKGROUND_SEED)
        drawn = zip(drawn_in(sources.boxes, self._image), boxes, strict=True)
        live = (
            own for own in outlines
            if own.is_empty or own.label in self._grid.within(seeds, own.plane.box).ids
        )  # fmt: skip
        return PromptSet(seeds, tuple(DrawnBox(*box, k) for box, k in drawn), tuple(live))

    def labels_in(self, layer: Points | Shapes, by_name: Mapping[str, int]) -> list[int]:
        given = zip(labels_of(layer, by_name), _places(layer), strict=False)
        return [label or self.numbers.get(place, 0) for label, place in given]

    def _labels(
        self, sources: SourceLayers, by_name: Mapping[str, int], painted: set[int], highest: int
    ) -> list[list[int]]:
        layers = sources.points, sources.boxes
        given = [labels_of(layer, by_name) for layer in layers]
        highest = max([highest, *painted, *given[0], *given[1], *self.numbers.values()])
        for layer, labels in zip(layers, given, strict=True):
            for number, place in enumerate(_places(layer)):
                if not labels[number] and place not in self.numbers:
                    self.numbers[place] = highest = highest + 1
                labels[number] = labels[number] or self.numbers[place]
        return given

    def _strokes(self, layer: Labels | None, contents: Contents) -> LabelRuns:
        if layer is None:
            return NO_LABELS
        strokes, grid = contents[layer.unique_id], self._grid
        assert isinstance(strokes, Strokes)
        if (strokes.runs.runs[:, 4] < 0).any():
            raise ValueError(f"'{layer.name}' has negative values. Paint with labels from 1 up.")
        if is_on_grid(self._image, layer):
            return strokes.runs
        return grid.scan(
            LayerArray.copy(layer, self._image, grid.box, is_strokes=True).read(grid.box)
        )


def relabel_drawn(
    layer: Layer, labels: list[int], old: Collection[int], new: int, where: list[bool]
) -> None:
    """Give some points or boxes another label, or remove them if that is 0."""
    chosen = {k for k, label in enumerate(labels) if label in old and where[k]}
    if chosen and new:
        given = layer.features.get("label", labels)
        layer.features = layer.features.assign(
            label=[new if k in chosen else own for k, own in enumerate(given)]
        )
    elif chosen:
        layer.selected_data = chosen
        layer.remove_selected()


def _places(layer: Points | Shapes | None) -> list[str]:
    return [] if layer is None else [repr(np.round(own, 3).tolist()) for own in layer.data]


def _dabs(points: Points | None, image: Image, grid: FlatGrid) -> list[LabelRuns]:
    """Each point is a flat disc of its own size."""
    if points is None or not len(points.data):
        return []
    if points.ndim != image.ndim:
        raise ValueError(f"'{points.name}' is {points.ndim}D. Use a {image.ndim}D Points layer.")
    stretch = np.linalg.norm(image_to_layer(image, points)[:-1, :-1], axis=0)
    all_radii, dabs = np.maximum(points.size[:, None] / 2 / stretch, 0.5), []
    all_radii[:, :-2] = 0.5
    for centre, radii in zip(np.rint(in_image(points, image, points.data)), all_radii, strict=True):
        near = clipped_box(centre - radii, centre + radii + 1, grid.box)
        axes = zip(np.ogrid[near], centre, radii, strict=True)
        inside = np.asarray(sum(((i - c) / r) ** 2 for i, c, r in axes) < 1)
        dabs.append(grid.of_values(inside, near) if inside.size else NO_LABELS)
    return dabs
