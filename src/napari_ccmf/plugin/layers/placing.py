"""Put one of our layers exactly on its image."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from .geometry import placement_of, source_of


def place(layer: Layer, role: str, image: Image, viewer: ViewerModel) -> None:
    """A layer that is not in the viewer yet is named and added."""
    if layer.units != image.units:
        # napari would go on slicing in the old units, until a transform is assigned too.
        layer.units, layer.scale = image.units, image.scale
    now = placement_of(layer)
    for name, value in placement_of(image).items():
        if not np.array_equal(now[name], value):  # each assignment redraws
            setattr(layer, name, value)
    layer.metadata.update(source_of(image))
    if layer not in (layers := viewer.layers):
        layer.name, selected = f"{image.name} {role}", list(layers.selection)
        viewer.add_layer(layer)
        # napari selects each new layer, which would take the brush out of the user's hand.
        layers.selection = selected
