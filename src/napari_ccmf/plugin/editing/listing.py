"""The objects as the panel lists them."""

from typing import NamedTuple

import numpy as np

from ...io.segments import Colour
from ...segmentation.inputs.frame import Frame
from ..layers.geometry import steps_of, unit_symbol
from ..layers.names import colours_of
from ..outputs.message import size_text
from .editor import Editor


class ListedObject(NamedTuple):
    label: int
    name: str
    size: str
    mean: str
    """Empty until it has been measured."""
    is_locked: bool
    colour: Colour | None
    frame: Frame


def listed_objects(editor: Editor) -> list[ListedObject]:
    """Of the frame in view."""
    frame, known, names = editor.frame, editor.descriptions.known, editor.choices.naming.names
    objects = editor.objects([frame])
    steps = steps_of(editor.image, editor.choices.settings.spacing)[:, frame.axes]
    voxel, unit = abs(np.linalg.det(np.linalg.qr(steps).R)), unit_symbol(editor.image)
    locked, layer = editor.document.locked_on(frame), editor.labels.layer
    labels = [own.key.label for own in objects]
    colours = [None] * len(labels) if layer is None else colours_of(layer.colormap, labels)
    return [
        ListedObject(
            key.label, names.get(key.label, ""), size_text(voxels * voxel, unit, len(frame.axes)),
            _number_text(known[key].measures.mean_intensity) if key in known else "",
            key.label in locked, colour, frame,
        )
        for (key, _, voxels), colour in zip(objects, colours, strict=True)
    ]  # fmt: skip


def _number_text(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
