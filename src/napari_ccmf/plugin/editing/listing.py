"""The objects as the panel lists them: each container, and below it those that lie in it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ...io.segments import Colour
from ...model.nesting import among, containers_of
from ..files.autosave import image_key
from ..layers.geometry import unit_symbol
from ..layers.names import colours_of
from ..outputs.message import size_text
from .editor import Editor


class ListedObject(NamedTuple):
    label: int
    name: str
    class_name: str
    size: str
    """With all that lies inside it."""
    mean: str
    """Empty until it has been measured."""
    is_locked: bool
    colour: Colour | None
    depth: int


def listed_objects(editor: Editor) -> list[ListedObject]:
    """Of the frame in view."""
    frame, table, known = editor.frame, editor.document.objects, editor.descriptions.latest
    objects = {listed.key.label: listed for listed in editor.objects([frame])}
    inside, voxels, image = among(table.inside, objects), Counter[int](), image_key(editor.image)
    chains = {label: [*reversed(containers_of(label, inside)), label] for label in objects}
    for label, chain in chains.items():
        voxels.update(dict.fromkeys(chain, objects[label].voxels))
    voxel = abs(np.linalg.det(np.linalg.qr(editor.steps[:, frame.axes]).R))
    labels, layer = sorted(objects, key=chains.__getitem__), editor.labels.layer
    colours = [None] * len(labels) if layer is None else colours_of(layer.colormap, labels)
    locked, unit = editor.document.locked_on(frame), unit_symbol(editor.image)
    return [
        ListedObject(
            k, table[k].name, table[k].class_name,
            size_text(voxels[k] * voxel, unit, len(frame.axes)),
            _number_text(known[objects[k].key].means.get(image)) if objects[k].key in known else "",
            k in locked, colour, len(chains[k]) - 1,
        )
        for k, colour in zip(labels, colours, strict=True)
    ]  # fmt: skip


def _number_text(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
