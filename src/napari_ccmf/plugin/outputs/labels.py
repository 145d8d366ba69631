"""The Labels layer that shows a document: one of ours, or one that the user opened for editing."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from ...core.boxes import Box
from ...document.flat import FlatGrid
from ...model.runs import NO_LABELS, LabelRuns
from ..layers.edits import write_changes
from ..layers.geometry import EDITED_ON, SOURCE, shape_of
from ..layers.names import NAMES, copy_of
from .placing import place

# Without depth, or the labels' voxels would poke through the surface in the 3D view.
_FILL = {"opacity": 0.4, "blending": "translucent_no_depth"}


class LabelsOutput:
    """The layer is held by identity, so the user may rename it."""

    def __init__(self, viewer: ViewerModel, image: Image) -> None:
        self._viewer, self._image, self._grid = viewer, image, FlatGrid(shape_of(image))
        self._layer: Labels | None = None
        self._shown, self._colormap = NO_LABELS, None
        self.style: dict[str, Any] = {}
        """Colours of its own. Without them it takes those of the seeds."""
        self.is_opened = False
        """Whether the layer is the user's."""
        self.source: Labels | None = None
        """The layer that was opened for editing, or of which this is a copy."""

    @property
    def layer(self) -> Labels | None:
        if (layer := self._layer) is not None and (
            layer not in self._viewer.layers
            or layer.multiscale
            or shape_of(layer) != self._grid.shape
        ):
            self._layer, self.is_opened = None, False
        return self._layer

    def adopt(self, layer: Labels, labels: LabelRuns) -> None:
        """The layer gets an array of its own, so that the one it was made from never changes."""
        self._layer, self.is_opened, self._shown = layer, True, labels
        layer.metadata[EDITED_ON] = self._image.metadata.get(SOURCE)
        layer.data = self._array(labels, layer.data.dtype)

    def painted(self, box: Box | None) -> np.ndarray:
        """The changes that the user has made to the layer, within a box if that is known."""
        if (layer := self.layer) is None:
            return NO_LABELS.changes_to(NO_LABELS)
        grid, box = self._grid, box or self._grid.box
        found = grid.scan(layer.data, box)
        if (found.runs[:, 4] < 0).any():
            raise ValueError(f"'{layer.name}' has negative values. Use labels from 1 up.")
        changes = grid.within(self._shown, box).changes_to(found)
        self._shown = self._shown.overlaid(changes[:, :5])
        return changes

    def show(
        self, labels: LabelRuns, names: dict[int, str], seeds: Labels | None, record: Any,
        *, afresh: bool = False,
    ) -> None:  # fmt: skip
        """`afresh` gives the layer a new array, since a script may still hold the last result's."""
        layer, top = self.layer, int(labels.runs[:, 4].max(initial=0))
        if layer is None and not (afresh or len(labels.runs)):
            return
        if layer is None:
            layer = self._layer = Labels(self._array(labels), **_FILL, **self.style)
            self._colormap = None
        elif afresh or not _holds(layer.data, top):
            layer.data = self._array(labels, layer.data.dtype)
        else:
            write_changes(layer, self._grid, self._shown.changes_to(labels))
        self._shown, colormap = labels, getattr(seeds, "colormap", None)
        layer.metadata.update({NAMES: names, "ccmf": record})
        if not self.is_opened:
            if not self.style and colormap is not None and colormap is not self._colormap:
                self._colormap, layer.colormap = colormap, copy_of(colormap)
            place(layer, "labels", self._image, self._viewer)

    def _array(self, labels: LabelRuns, dtype: Any = np.uint16) -> np.ndarray:
        top, array = int(labels.runs[:, 4].max(initial=0)), np.zeros(0, dtype)
        dtype = (
            dtype if _holds(array, top) else np.promote_types(np.uint16, np.min_scalar_type(top))
        )
        return self._grid.read(labels, self._grid.box, np.dtype(dtype).newbyteorder("="))


def _holds(data: Any, label: int) -> bool:
    is_writable = isinstance(data, np.ndarray) and data.flags.writeable and data.dtype.kind in "iu"
    return is_writable and label <= np.iinfo(data.dtype).max
