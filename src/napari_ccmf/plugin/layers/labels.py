"""The Labels layer that shows a document: one of ours, or one that the user opened for editing."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from ...core.boxes import Box
from ...document.document import Document
from ...document.flat import FlatGrid
from ...document.revisions import LabelChanges
from ...model.runs import NO_LABELS, LabelRuns
from ...model.sparse import SparseLabels
from .edits import can_edit, write_changes
from .geometry import EDITED_ON, SOURCE, full_resolution, shape_of
from .layer_array import checked_labels
from .names import colour_style, copy_of, given_colours, usual_colours
from .placing import place

# Without depth, or the labels' voxels would poke through the surface in the 3D view.
_FILL = {"opacity": 0.4, "blending": "translucent_no_depth"}
_UNSEEN = 1e-3  # the opacity of a hidden object; at 0 it would be saved with no colour


class LabelsOutput:
    """The layer is held by identity, so the user may rename it."""

    def __init__(self, viewer: ViewerModel, grid: FlatGrid) -> None:
        self._viewer, self._grid, self._shown = viewer, grid, NO_LABELS
        self._layer: Labels | None = None
        self._colours: Mapping[int, Any] = {}  # the document's, as we last showed them
        self._copied = self._colormap = None  # the colormap that we copied, and the one that we set
        self._plain: Any = None  # the layer's colormap, without those
        self.hidden = frozenset[int]()
        self.source: Labels | None = None
        """The layer that was opened for editing, or of which this is a copy."""

    @property
    def layer(self) -> Labels | None:
        layer = self._layer
        is_there = (
            layer and layer in self._viewer.layers and (not layer.multiscale or can_edit(layer))
        )
        self._layer = layer if layer and is_there and shape_of(layer) == self._grid.shape else None
        return self._layer

    @property
    def is_opened(self) -> bool:
        """Whether the layer is the user's."""
        return self.source is not None and self._layer == self.source

    def adopt(self, layer: Labels, document: Document, image: Image) -> None:
        """The layer gets an array of its own, so that the one it was made from never changes."""
        self._layer, self._shown = layer, document.labels
        self._colours, self._colormap = document.objects.colours, layer.colormap
        self._plain = layer.colormap
        layer.metadata[EDITED_ON] = image.metadata.get(SOURCE)
        layer.data = self._array(document.labels, layer.data.dtype)

    def painted(self, box: Box | None) -> LabelChanges:
        """What the user has painted on the layer, within a box if that is known."""
        if (layer := self.layer) is None:
            return LabelChanges()
        grid, box = self._grid, box or self._grid.box
        found = checked_labels(layer, grid.scan(full_resolution(layer), box))
        changes = LabelChanges.between(grid.within(self._shown, box), found)
        self._shown = self._shown.overlaid(changes.runs) if len(changes) else self._shown
        return changes

    def recoloured(self) -> dict[int, Any]:
        """The objects' colours, if the user has given the layer another colormap."""
        if (layer := self.layer) is None or layer.colormap is self._colormap:
            return {}
        given, self._colormap, self._plain = given_colours(layer), layer.colormap, layer.colormap
        self._colours = {**self._colours, **(new := {k: given.get(k) for k in self._shown.ids})}
        return new

    def show(
        self, document: Document, image: Image, seeds: Labels | None, *, afresh: bool = False
    ) -> None:
        """`afresh` gives the layer a new array, since a script may still hold the last result's."""
        layer, labels = self.layer, document.labels
        if layer is None and not (afresh or len(labels.runs)):
            return
        if layer is None:
            layer = self._layer = Labels(self._array(labels), **_FILL)
            self._copied, self._colours = None, {}
        elif afresh or not _holds(full_resolution(layer), int(labels.runs[:, 4].max(initial=0))):
            layer.data = self._array(labels, layer.data.dtype)
        else:
            write_changes(layer, self._grid, self._shown.changes_to(labels))
        self._shown = labels
        self._show_colours(layer, document.objects.colours, self.source or seeds)
        if not self.is_opened:
            place(layer, "labels", image, self._viewer)

    def _show_colours(self, layer: Labels, colours: Mapping[int, Any], like: Any) -> None:
        """An object that has no colour takes the one that it has in the layer `like`."""
        if like is not None and not self.is_opened and like.colormap is not self._copied:
            self._copied, self._colours, layer.colormap = like.colormap, {}, copy_of(like.colormap)
        if layer.colormap is not self._colormap:
            self._plain = layer.colormap
        known, ids = getattr(layer.colormap, "color_dict", ()), self._shown.ids
        wanted = {**colours, **dict.fromkeys(self.hidden)}
        if wanted != self._colours or (wanted and not ids <= set(known)):
            every = usual_colours([*ids, *self.hidden], self._plain) | dict(colours)
            every |= {label: (*every[label][:3], _UNSEEN) for label in self.hidden}
            layer.colormap = colour_style(every)["colormap"] if wanted else self._plain
        self._colours, self._colormap = wanted, layer.colormap

    def _array(self, labels: LabelRuns, dtype: Any = np.uint16) -> Any:
        if not _holds(np.zeros(0, dtype), top := int(labels.runs[:, 4].max(initial=0))):
            dtype = np.promote_types(np.uint16, np.min_scalar_type(top))
        return self._grid.as_layer_data(labels, np.dtype(dtype).newbyteorder("="))


def _holds(data: Any, label: int) -> bool:
    is_writable = isinstance(data, np.ndarray) and data.flags.writeable and data.dtype.kind in "iu"
    return (is_writable or isinstance(data, SparseLabels)) and label <= np.iinfo(data.dtype).max
