"""The layers that show a result, updated in place for as long as the user leaves them alone."""

import zlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes, Surface, Vectors

from ...core.arrays import Array
from ...core.boxes import box_shape
from ...segmentation.inputs.frame import Frame
from ..layers.geometry import placement_of, shape_of, source_of
from ..runs.work import FrameResult

# ν starts hidden, since it would cover the image.
_NU_STYLE = {"colormap": "magma", "contrast_limits": (0, 1), "rgb": False, "visible": False}
_INTERIOR_STYLES: dict[str, dict[str, Any]] = {
    "metric g": {"colormap": "viridis", "rgb": False, "visible": False},
    "cut λ": {"colormap": "inferno", "rgb": False, "blending": "additive"},
}
# With depth, the labels' voxels would poke through the surface in the 3D view.
_LABELS_STYLE = {"opacity": 0.4, "blending": "translucent_no_depth"}


@dataclass
class _OutputLayer:
    layer: Layer
    fingerprint: Hashable
    hidden_as_stale: bool = False


class OutputLayers:
    """Our layers for each image. They are held by identity, so the user may rename them."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._outputs: dict[tuple[Hashable, str], _OutputLayer] = {}  # by image and role

    def __contains__(self, layer: Layer) -> bool:
        return any(output.layer == layer for output in self._outputs.values())

    def labels_of(self, image: Image) -> Labels | None:
        output = self._outputs.get((image.unique_id, "labels"))
        return output.layer if output and output.layer in self._viewer.layers else None  # type: ignore[return-value]

    def show(
        self, results: list[FrameResult], image: Image, record: dict[str, Any], preview: bool
    ) -> Iterator[None]:
        """Show all the image's frames, yielding after each layer so that a window can breathe."""
        layers = self._viewer.layers
        self.forget_deleted()
        for role, layer in self._draw(results, image, preview):
            if layer not in layers:
                yield  # making a large layer and adding it each take a while
            self._publish(image, role, layer, record)
            yield
        self._hide_outdated(image, record)

    def forget_deleted(self) -> None:
        layers = self._viewer.layers
        self._outputs = {key: out for key, out in self._outputs.items() if out.layer in layers}

    def blank(self, frames: list[Frame], image: Image) -> None:
        """Take back the labels on some frames, unless the user has edited them."""
        self.forget_deleted()
        if (layer := self._reusable(image, "labels")) is not None:
            for frame in frames:
                layer.data[frame.box] = 0
            layer.refresh()
            record: dict[str, Any] = {}
            self._publish(image, "labels", layer, record)
            self._hide_outdated(image, record)

    def _hide_outdated(self, image: Image, record: dict[str, Any]) -> None:
        for (owner, role), output in self._outputs.items():
            is_stale = owner == image.unique_id and output.layer.metadata.get("ccmf") is not record
            if is_stale and output.layer.visible and role != "labels":
                output.layer.visible, output.hidden_as_stale = False, True

    def _draw(
        self, results: list[FrameResult], image: Image, preview: bool
    ) -> Iterator[tuple[str, Any]]:
        if not preview:
            yield "ν", self._array(image, "ν", [(r, r.cut.result.nu) for r in results], _NU_STYLE)
        labels = self._array(image, "labels", [(r, r.cut.labels) for r in results], _LABELS_STYLE)
        yield "labels", labels
        if preview:
            return
        for ndim, role, draw in ((2, "contours", _contours), (3, "surface", _meshes)):
            fitting = (result for result in results if len(result.frame.axes) == ndim)
            if shown := [pair for result in fitting for pair in result.surfaces.items()]:
                colours = [labels.colormap.map(label) for label, _ in shown]
                yield role, draw(self._reusable(image, role), shown, colours)
        if exposed := [result for result in results if result.interior]:
            for role, style in _INTERIOR_STYLES.items():
                pieces = [(result, result.interior[role]) for result in exposed]
                yield role, self._array(image, role, pieces, style)
            vectors = np.concatenate([result.interior["flow"] for result in exposed])
            yield "flow", _arrows(self._reusable(image, "flow"), vectors)

    def _array(
        self,
        image: Image,
        role: str,
        pieces: list[tuple[FrameResult, Array]],
        style: dict[str, Any],
    ) -> Any:
        shape, (first, values) = shape_of(image), pieces[0]
        if box_shape(first.frame.box) == shape and role != "labels":
            array = values.reshape(shape)
        else:  # the labels are always a copy, since the user may paint on them
            array = np.zeros(shape, np.result_type(*{values.dtype for _, values in pieces}))
            for result, values in pieces:
                array[result.frame.index] = values
        layer = self._reusable(image, role)
        if layer is None:
            return (Labels if role == "labels" else Image)(array, **style)
        layer.data = array
        return layer

    def _reusable(self, image: Image, role: str) -> Any:
        """Our layer in this role for `image`, or None if there is none that is unedited."""
        output = self._outputs.get((image.unique_id, role))
        if output is None or output.layer.ndim != image.ndim:
            return None
        if _fingerprint(output.layer) != output.fingerprint:
            return None
        if output.hidden_as_stale:
            output.layer.visible = True
        return output.layer

    def _publish(self, image: Image, role: str, layer: Layer, record: dict[str, Any]) -> None:
        if layer.units != image.units:
            # napari would go on slicing in the old units, until a transform is assigned too.
            layer.units, layer.scale = image.units, image.scale
        for name, value in placement_of(image).items():
            if not np.array_equal(placement_of(layer)[name], value):  # each assignment redraws
                setattr(layer, name, value)
        layer.metadata.update(source_of(image), ccmf=record)
        # This forgets an edited predecessor, which is the user's from now on.
        self._outputs[image.unique_id, role] = _OutputLayer(layer, _fingerprint(layer))
        layers = self._viewer.layers
        if layer not in layers:
            layer.name, selected = f"{image.name} {role}", list(layers.selection)
            self._viewer.add_layer(layer)
            # napari selects each new layer, which would take the brush out of the user's hand.
            layers.selection = selected


def _fingerprint(layer: Layer) -> Hashable:
    """A checksum of the data. Events would miss an edit that a script makes to the array."""
    arrays = layer.data if isinstance(layer, Shapes | Surface) else [layer.data]
    return tuple((np.shape(a), zlib.crc32(np.ascontiguousarray(a).data)) for a in arrays)


def _meshes(layer: Surface | None, meshes: list[tuple[int, Any]], colours: list[Any]) -> Surface:
    """Each vertex has its object's id as its value."""
    vertices, faces = zip(*(mesh for _, mesh in meshes), strict=True)
    counts = [len(own) for own in vertices]
    starts = np.cumsum([0, *counts[:-1]])
    data = (
        np.concatenate(vertices),
        np.concatenate([own + start for own, start in zip(faces, starts, strict=True)]),
        np.repeat([label for label, _ in meshes], counts).astype(float),
    )
    if layer is None:
        return Surface(data, shading="smooth", vertex_colors=np.repeat(colours, counts, axis=0))
    layer.vertex_colors = None  # the old ones would not fit the new vertices
    layer.data = data
    layer.vertex_colors = np.repeat(colours, counts, axis=0)
    return layer


def _contours(layer: Shapes | None, contours: list[tuple[int, Any]], colours: list[Any]) -> Shapes:
    """Contours become paths: polygons would be triangulated for nothing."""
    paths = [path for _, own in contours for path in own]
    edge_colours = np.repeat(colours, [len(own) for _, own in contours], axis=0)
    if layer is None:
        layer = Shapes(ndim=paths[0].shape[1], opacity=1)
    layer.data = []
    layer.add_paths(paths, edge_color=edge_colours, edge_width=1)
    return layer


def _arrows(layer: Vectors | None, vectors: np.ndarray) -> Vectors:
    if layer is None:
        layer = Vectors(ndim=vectors.shape[2], edge_width=0.3, edge_color="cyan")
    layer.data = vectors
    return layer
