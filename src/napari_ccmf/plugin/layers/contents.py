"""What the layers of prompts contain, as values that undo can put back."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Labels, Points, Shapes

from ...core.boxes import Box
from ...document.flat import FlatGrid
from ...model.runs import NO_LABELS, LabelRuns
from ..sources import SourceLayers
from .edits import check_editable, write_changes
from .geometry import full_resolution, shape_of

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
        return cls([shape.tolist() for shape in layer.data], list(kinds), layer.features.copy())

    def __eq__(self, other: Any) -> bool:
        same = isinstance(other, Drawing) and (self.data, self.kinds) == (other.data, other.kinds)
        return same and (not self.data or self.features.equals(other.features))

    def put_into(self, layer: Points | Shapes) -> None:
        if isinstance(layer, Shapes):
            layer.data = []
            layer.add(list(map(np.array, self.data)), shape_type=self.kinds or "rectangle")
        else:
            layer.data = np.reshape(self.data, (-1, layer.ndim))
            layer.size = np.array(self.kinds) if self.data else layer.size
        layer.features = self.features.copy()


Contents = dict[Hashable, Any]
"""`Strokes` or a `Drawing`, by each layer's `unique_id`."""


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
    """All layers or none. One that was chosen later stays as it is."""
    layers = {layer.unique_id: layer for layer in sources.prompt_layers}
    pairs = [(layers[k], now[k], wanted[k]) for k in layers if wanted.get(k, now[k]) != now[k]]
    for layer, have, want in pairs:
        if isinstance(have, Strokes) and isinstance(want, Strokes):
            check_editable(layer, int(want.runs.runs[:, 4].max(initial=0)))
    for layer, have, want in pairs:
        if isinstance(want, Drawing):
            want.put_into(layer)
        elif isinstance(have, Strokes) and have.grid == want.grid:
            write_changes(layer, want.grid, have.runs.changes_to(want.runs))
