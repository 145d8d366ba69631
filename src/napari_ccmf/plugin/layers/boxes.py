"""A Shapes layer whose rectangles are boxes round objects."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Shapes

from ...segmentation.inputs.frame import Frame
from .geometry import shape_of, style_like
from .layer_array import in_image
from .names import given_labels, labels_of

_COLOUR = "gold"


@dataclass(frozen=True)
class DrawnBox:
    """One shape's bounding box in the image's indices, with both corners inclusive."""

    low: tuple[int, ...]
    high: tuple[int, ...]
    label: int  # 0 for a new object


def drawn_in(
    layer: Shapes | None, image: Image, by_name: Mapping[str, int]
) -> tuple[DrawnBox, ...]:
    """A hand may stray over the image's border, so each box is cut back to the image."""
    if layer is None or not len(layer.data):
        return ()
    if layer.ndim != image.ndim:
        raise ValueError(f"'{layer.name}' is {layer.ndim}D. Use a {image.ndim}D Shapes layer.")
    last, found = np.subtract(shape_of(image), 1), []
    labels = labels_of(layer, by_name)
    for number, (shape, label) in enumerate(zip(layer.data, labels, strict=False), start=1):
        points = in_image(layer, image, shape)
        low, high = np.rint(points.min(axis=0)), np.rint(points.max(axis=0))
        if (high < 0).any() or (low > last).any():
            raise ValueError(
                f"Box {number} of '{layer.name}' lies outside the image. Move it or delete it."
            )
        low, high = (tuple(corner.clip(0, last).astype(int).tolist()) for corner in (low, high))
        found.append(DrawnBox(low, high, label))
    return tuple(found)


def boxes_on(frame: Frame, drawn: tuple[DrawnBox, ...], unused: int) -> dict[int, np.ndarray]:
    """For `segment`. Shapes with one label make one box; new objects start at `unused`."""
    first, last = (np.array([getattr(s, end) for s in frame.box]) for end in ("start", "stop"))
    unused = max([unused, *(box.label + 1 for box in drawn)])
    boxes: dict[int, np.ndarray] = {}
    for number, box in enumerate(drawn):
        low, high = np.maximum(box.low, first), np.minimum(box.high, last - 1)
        if (low <= high).all():
            label, corners = box.label or unused + number, ([low, high] - first)[:, frame.axes]
            both = np.vstack([corners, boxes.get(label, corners)])
            boxes[label] = np.array([both.min(axis=0), both.max(axis=0)])
    return boxes


def boxes_style(labels: list[Any], width: int) -> dict[str, Any]:
    """For an image that is so many pixels wide."""
    is_named = any(isinstance(label, str) for label in labels)
    features = {"label": np.array(labels, object if is_named else np.int64)}
    lines = {"edge_color": _COLOUR, "edge_width": max(width / 300, 0.5)}
    return lines | {"features": features, "face_color": "transparent"}


def blank_boxes(image: Image) -> Shapes:
    style = style_like(image) | boxes_style([], shape_of(image)[-1])
    return Shapes([], ndim=image.ndim, name=f"{image.name} boxes", **style)


def label_newest(layer: Shapes, unused: int) -> int:
    """Number the shape that was just drawn, and return its label.

    One that lies over the last but on another slice gives that object its depth. Any other starts
    a new object. Names are the user's to give, so a layer that has some is left alone.
    """
    labels, label = labels_of(layer, {}), unused
    if labels != given_labels(layer):
        return 0
    if len(layer.data) > 1 and labels[-2] and _continues(*layer.data[-2:]):
        label = labels[-2]
    layer.features = layer.features.assign(label=[*labels[:-1], label])
    return label


def _continues(earlier: np.ndarray, later: np.ndarray) -> bool:
    is_flat = [np.ptp(shape, axis=0) == 0 for shape in (earlier, later)]
    low, high = np.maximum(earlier.min(0), later.min(0)), np.minimum(earlier.max(0), later.max(0))
    across = is_flat[0] & is_flat[1]
    if (low > high)[:-3].any() or (low > high)[~across].any():  # another frame, or another place
        return False
    return bool((low > high).any() or (is_flat[0] != is_flat[1]).any())


def remove_objects(layer: Shapes, labels: list[int], by_name: Mapping[str, int]) -> None:
    layer.selected_data = {k for k, own in enumerate(labels_of(layer, by_name)) if own in labels}
    layer.remove_selected()
