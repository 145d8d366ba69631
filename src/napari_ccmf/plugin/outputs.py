"""The layers that show a result, updated in place for as long as the user leaves them alone."""

import zlib
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes, Surface

from .geometry import placement_of
from .job import Outcome
from .surfaces import draw_contours, draw_meshes

# ν starts hidden, since it would cover the image.
_NU_STYLE = {"colormap": "magma", "contrast_limits": (0, 1), "rgb": False, "visible": False}
# With depth, the labels' voxels would poke through the surface in the 3D view.
_LABELS_STYLE = {"opacity": 0.4, "blending": "translucent_no_depth"}


@dataclass(frozen=True)
class _Output:
    layer: Layer
    fingerprint: Hashable


class Outputs:
    """Our layers for each image. They are held by identity, so the user may rename them."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._outputs: dict[tuple[Hashable, str], _Output] = {}  # by image and role

    def __contains__(self, layer: Layer) -> bool:
        return any(output.layer == layer for output in self._outputs.values())

    def show(self, outcome: Outcome, image: Image) -> None:
        layers = self._viewer.layers
        self._outputs = {key: out for key, out in self._outputs.items() if out.layer in layers}
        selected = list(layers.selection)

        self._show_array(image, "ν", Image, outcome.nu, **_NU_STYLE)
        labels = self._show_array(image, "labels", Labels, outcome.labels, **_LABELS_STYLE)
        role, draw = ("contours", draw_contours) if image.ndim == 2 else ("surface", draw_meshes)
        colours = {label: labels.colormap.map(label) for label in outcome.surfaces}
        self._publish(image, role, draw(self._reusable(image, role), outcome.surfaces, colours))

        # napari selects each new layer, which would take the brush out of the user's hand.
        if list(layers.selection) != selected:
            layers.selection = selected

    def _show_array(
        self, image: Image, role: str, kind: type[Image | Labels], array: np.ndarray, **style: Any
    ) -> Any:
        layer = self._reusable(image, role)
        if layer is None:
            layer = kind(array, **style)
        else:
            layer.data = array
        self._publish(image, role, layer)
        return layer

    def _reusable(self, image: Image, role: str) -> Any:
        """Our layer in this role for `image`, or None if there is none that is unedited."""
        output = self._outputs.get((image.unique_id, role))
        if output is None or output.layer.ndim != image.ndim:
            return None
        return output.layer if _fingerprint(output.layer) == output.fingerprint else None

    def _publish(self, image: Image, role: str, layer: Layer) -> None:
        for name, value in placement_of(image).items():
            setattr(layer, name, value)
        # This forgets an edited predecessor, which is the user's from now on.
        self._outputs[image.unique_id, role] = _Output(layer, _fingerprint(layer))
        if layer not in self._viewer.layers:
            layer.name = f"{image.name} {role}"
            self._viewer.add_layer(layer)


def _fingerprint(layer: Layer) -> Hashable:
    """A checksum of the data. Events would miss an edit that a script makes to the array."""
    arrays = layer.data if isinstance(layer, Shapes | Surface) else [layer.data]
    return tuple((np.shape(a), zlib.crc32(np.ascontiguousarray(a).data)) for a in arrays)
