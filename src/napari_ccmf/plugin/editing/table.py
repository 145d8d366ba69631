"""The table of an image's objects, with every channel that belongs to the image."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image

from ...core.arrays import Array
from ...core.boxes import corners
from ...io.table import Row
from ...model.axis_order import AxisOrder
from ...segmentation.inputs.frame import Frame, LazyFrame
from ...segmentation.inputs.image import make_scene
from ...segmentation.results.table import Channels, measurements
from ..layers.geometry import SOURCE, affine_of, steps_of, unit_symbol
from ..layers.layer_array import LayerArray
from ..steps import Steps, aside
from .editor import Editor


class MeasuredLayer(NamedTuple):
    pixels: LayerArray
    name: str
    is_rgb: bool

    def on(self, frame: Frame, is_alone: bool) -> Channels:
        def read(part: Frame) -> Array:
            return self.pixels.read(part.box).reshape(*part.shape, -1)

        lazy: Any = LazyFrame(frame, read, self.pixels.data)
        image = make_scene(lazy, channel_axis=-1).image
        if self.is_rgb:
            return Channels.of(image, is_rgb=True, prefix="" if is_alone else f"{self.name} ")
        return Channels(image, [self.name])


def tabulating(editor: Editor) -> Steps[list[Row]]:
    """One row for each object of each frame. Their surfaces must have been measured."""
    image, document, objects = editor.image, editor.document, editor.objects()
    unit, names = unit_symbol(image), dict(editor.choices.naming.names)
    areas = {own.key: editor.descriptions.known[own.key].measures.surface for own in objects}
    layers = [
        MeasuredLayer(LayerArray.view(own, image), own.name, own.rgb) for own in _channels(editor)
    ]
    to_world = _to_world(editor)

    def rows() -> Iterator[Row]:
        for frame, listed in groupby(objects, lambda own: own.frame):
            keys = [own.key for own in listed]
            lifted = np.eye(len(frame.box) + 1)
            lifted[:-1, -1] = corners(frame.box)[0]
            columns = measurements(
                document.grid.to_frame(document.labels, frame), AxisOrder(frame.shape),
                {key.label: areas[key] for key in keys},
                [layer.on(frame, len(layers) == 1) for layer in layers],
                to_world @ lifted[:, [*frame.axes, -1]], unit,
            )  # fmt: skip
            for key in keys:
                row: Row = {"label": key.label, "name": names.get(key.label, "")}
                if fixed := [str(index) for index in key.place if index is not None]:
                    row["frame"] = " ".join(fixed)
                yield row | columns[key.label]

    return (yield from aside(list, rows()))


def _channels(editor: Editor) -> list[Image]:
    """Those that were chosen, and then the others that came out of the image's file with it."""
    chosen, source = editor.choices.sources.all_channels, editor.image.metadata.get(SOURCE)
    return chosen + [
        layer
        for layer in editor.choices.viewer.layers
        if isinstance(layer, Image) and source is not None and layer.metadata.get(SOURCE) is source
        if not (layer in chosen or layer in editor.details or "ccmf" in layer.metadata)
    ]


def _to_world(editor: Editor) -> Array:
    """From all the image's indices to its axes of space, turned as its file has them."""
    image, choices = editor.image, editor.choices
    affine = affine_of(image, image.units[-1])
    affine[:-1, :-1] = steps_of(image, choices.settings.spacing)
    affine, turn = affine[[*choices.axes, -1]], image.metadata.get(SOURCE, {}).get("turn", ())
    return np.array(turn) @ affine if len(turn) == len(affine) else affine
