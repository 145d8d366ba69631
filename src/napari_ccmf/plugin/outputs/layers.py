"""The layers that show a result, updated in place for as long as the user leaves them alone."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes, Surface, Vectors

from ...core.arrays import Array
from ...core.boxes import Box
from ..layers.geometry import placement_of, shape_of, source_of
from ..layers.names import NAMES, copy_of
from ..runs.frame_result import FrameResult
from ..steps import Steps, aside
from .contents import Contents, Mesh, checksum

# Without depth, or the labels' voxels would poke through the surface in the 3D view.
_FILL = {"opacity": 0.2, "blending": "translucent_no_depth"}
_IMAGES: dict[str, dict[str, Any]] = {  # ν and g start hidden, since they would cover the anatomy
    "ν": {"colormap": "magma", "contrast_limits": (0, 1), "visible": False},
    "metric g": {"colormap": "viridis", "visible": False},
    "cut λ": {"colormap": "inferno", "blending": "additive"},
}
_SHOWN_IN = {"outline": 2, "surface": 3}  # a slice of a mesh would smear over the outline
_PATHS_PER_STEP = 20


class Appearance(NamedTuple):
    names: dict[int, str]
    colormap: Any
    """The seeds', so that each object has the colour of its strokes."""


@dataclass
class _OutputLayer:
    layer: Any
    original: Any
    """What we left in it: a copy of the labels, or a checksum of anything else."""
    hidden_as_stale: bool = False
    is_painted: bool = False


class OutputLayers:
    """Our layers for each image. They are held by identity, so the user may rename them."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self.appearance = viewer, Appearance({}, None)
        self._colormaps: dict[Hashable, Any] = {}  # the last that each layer was given
        self._outputs: dict[tuple[Hashable, str], _OutputLayer] = {}  # by image and role
        viewer.dims.events.ndisplay.connect(self._follow_view)

    def __contains__(self, layer: Layer) -> bool:
        return any(output.layer == layer for output in self._outputs.values())

    def labels_of(self, image: Image) -> Labels | None:
        return output.layer if (output := self._find(image, "labels")) else None

    def forget_deleted(self) -> None:
        layers = self._viewer.layers
        self._outputs = {key: out for key, out in self._outputs.items() if out.layer in layers}

    def show(self, results: list[FrameResult], image: Image, record: dict[str, Any]) -> Steps[None]:
        """Show all the image's frames, a layer at a time."""
        contents = yield from aside(Contents.of, results, shape_of(image))
        yield from self._show_image(image, "ν", contents.images["ν"], record)
        # Both are copies, since the user may paint on one and sketches go into both.
        copies = yield from aside(lambda: (np.array(contents.labels), np.array(contents.labels)))
        colours = (yield from self._show_labels(image, *copies, record)).colormap
        if contents.contours:
            yield from self._show_contours(image, contents.contours, colours, record)
        if contents.mesh is not None:
            yield from self._show_mesh(image, contents.mesh, colours, record)
        for role in list(contents.images)[1:]:
            yield from self._show_image(image, role, contents.images[role], record)
        if contents.flow is not None:
            if (layer := (yield from self._unedited(image, "flow"))) is None:
                layer = Vectors(ndim=image.ndim, edge_width=0.3, edge_color="cyan")
            layer.data = contents.flow
            self._publish(image, "flow", layer, checksum([layer.data]), record)
        self._hide_outdated(image, record)

    def patch(self, image: Image, box: Box, values: Array, record: dict[str, Any]) -> Steps[None]:
        """Put other labels on a part of the image, and hide what they outdate."""
        output = self._find(image, "labels")
        if output is None and not values.any():
            return
        fits = output is not None and output.original.shape == shape_of(image)
        is_usable = output and fits and np.can_cast(values.dtype, output.original.dtype)
        if output and is_usable and _is_unedited(output, ... if output.is_painted else box):
            output.layer.data[box] = output.original[box] = values
            for role in ("labels", "outline"):
                if own := self._find(image, role):
                    own.layer.metadata["ccmf"] = record
                    self._dress(own.layer)
                    own.layer.refresh(thumbnail=False, extent=False)
        else:
            old = output.original if output and fits else np.zeros(shape_of(image), values.dtype)
            dtype = np.promote_types(old.dtype, values.dtype)
            shown, original = old.astype(dtype), old.astype(dtype)
            shown[box] = original[box] = values
            yield from self._show_labels(image, shown, original, record)
        self._hide_outdated(image, record)

    def _show_labels(
        self, image: Image, shown: Array, original: Array, record: dict[str, Any]
    ) -> Steps[Labels]:
        """napari draws a fill or an outline, so two layers share the array."""
        if (output := self._find(image, "outline")) and output.layer.ndim == image.ndim:
            outline, outline.data = output.layer, shown
        else:
            outline = Labels(shown, opacity=1, visible=self._is_for_view("outline"))
            outline.contour = 1
            # napari slices it for the 3D view before it tells any plugin, which could hide it.
            warnings.filterwarnings("ignore", "Contours are not displayed during 3D")
        outline.editable = False
        output = self._find(image, "labels")
        if output and output.layer.ndim == image.ndim and _is_unedited(output, ...):
            labels, labels.data = output.layer, shown
        else:
            labels = Labels(shown, **_FILL)
            labels.events.paint.connect(self._on_painted)
            self._publish(image, "outline", outline, None, record)
            yield
        self._publish(image, "outline", outline, None, record)
        self._publish(image, "labels", labels, original, record)
        yield
        return labels

    def _show_image(self, image: Image, role: str, values: Array, record: Any) -> Steps[None]:
        original = yield from aside(checksum, [values])
        if (layer := (yield from self._unedited(image, role))) is None:
            layer = Image(values, rgb=False, **_IMAGES[role])
            yield
        else:
            layer.data = values
        self._publish(image, role, layer, original, record)
        yield

    def _show_mesh(self, image: Image, mesh: Mesh, colours: Any, record: Any) -> Steps[None]:
        original, tints = yield from aside(lambda: (checksum(mesh), _tints(colours, mesh[2])))
        if (layer := (yield from self._unedited(image, "surface"))) is None:
            style = {"shading": "smooth", "visible": self._is_for_view("surface")}
            layer = yield from aside(lambda: Surface(mesh, vertex_colors=tints, **style))
        else:
            layer.vertex_colors = None  # the old ones would not fit the new vertices
            layer.data = mesh
            yield
            layer.vertex_colors = tints
        self._publish(image, "surface", layer, original, record)
        yield

    def _show_contours(
        self, image: Image, contours: list[tuple[int, Array]], colours: Any, record: Any
    ) -> Steps[None]:
        """As paths, since polygons would be triangulated for nothing. The outline shows the same,
        so they start hidden."""
        if (layer := (yield from self._unedited(image, "contours"))) is None:
            layer = Shapes(ndim=image.ndim, opacity=1, visible=False)
        layer.data = []
        for first in range(0, len(contours), _PATHS_PER_STEP):
            labels, paths = zip(*contours[first : first + _PATHS_PER_STEP], strict=True)
            layer.add_paths(list(paths), edge_color=_tints(colours, labels), edge_width=1)
            self._publish(image, "contours", layer, original := checksum(layer.data), record)
            yield
            if checksum(layer.data) != original or layer not in self._viewer.layers:
                return  # the user has begun to edit them, or has deleted them

    def _find(self, image: Image, role: str) -> _OutputLayer | None:
        output = self._outputs.get((image.unique_id, role))
        return output if output and output.layer in self._viewer.layers else None

    def _unedited(self, image: Image, role: str) -> Steps[Any]:
        """Our layer in this role for `image`, or None if there is none that is unedited."""
        if (output := self._find(image, role)) is None or output.layer.ndim != image.ndim:
            return None
        data = output.layer.data
        if isinstance(output.layer, Shapes):  # small, and the user could edit it meanwhile
            now = checksum(data)
        else:
            now = yield from aside(checksum, data if role == "surface" else [data])
        return output.layer if now == output.original else None

    def _is_for_view(self, role: str) -> bool:
        return _SHOWN_IN.get(role) in (None, self._viewer.dims.ndisplay)

    def _follow_view(self) -> None:
        for (_, role), output in self._outputs.items():
            if role in _SHOWN_IN:
                output.layer.visible = self._is_for_view(role) and not output.hidden_as_stale

    def _on_painted(self, event: Any) -> None:
        """The outline would not follow the user's brush."""
        for output in self._outputs.values():
            output.is_painted |= output.layer == event.source
            if output.original is None and output.layer.data is event.source.data:
                output.layer.visible, output.hidden_as_stale = False, True

    def _hide_outdated(self, image: Image, record: dict[str, Any]) -> None:
        for (owner, role), output in self._outputs.items():
            is_stale = owner == image.unique_id and output.layer.metadata.get("ccmf") is not record
            if is_stale and role != "labels" and (output.layer.visible or role in _SHOWN_IN):
                output.layer.visible, output.hidden_as_stale = False, True

    def _dress(self, layer: Labels) -> None:
        """Colours that the user gives the layer stay, until the seeds' change."""
        layer.metadata[NAMES], colormap = self.appearance
        if colormap is not None and self._colormaps.get(layer.unique_id) is not colormap:
            self._colormaps[layer.unique_id] = colormap
            layer.colormap = copy_of(colormap)

    def _publish(self, image: Image, role: str, layer: Layer, original: Any, record: Any) -> None:
        if layer.units != image.units:
            # napari would go on slicing in the old units, until a transform is assigned too.
            layer.units, layer.scale = image.units, image.scale
        for name, value in placement_of(image).items():
            if not np.array_equal(placement_of(layer)[name], value):  # each assignment redraws
                setattr(layer, name, value)
        layer.metadata.update(source_of(image), ccmf=record)
        if isinstance(layer, Labels):
            self._dress(layer)
        if (old := self._find(image, role)) and old.layer == layer and old.hidden_as_stale:
            layer.visible = self._is_for_view(role)
        # This forgets an edited predecessor, which is the user's from now on.
        self._outputs[image.unique_id, role] = _OutputLayer(layer, original)
        layers = self._viewer.layers
        if layer not in layers:
            layer.name, selected = f"{image.name} {role}", list(layers.selection)
            self._viewer.add_layer(layer)
            # napari selects each new layer, which would take the brush out of the user's hand.
            layers.selection = selected


def _is_unedited(labels: _OutputLayer, box: Any) -> bool:
    data, original = labels.layer.data, labels.original
    is_alike = isinstance(data, np.ndarray) and data.shape == original.shape
    return is_alike and np.array_equal(data[box], original[box])


def _tints(colours: Any, labels: Any) -> Array:
    own, place = np.unique(labels, return_inverse=True)
    return np.array([colours.map(int(label)) for label in own])[place]
