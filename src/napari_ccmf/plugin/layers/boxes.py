"""A Shapes layer whose rectangles are boxes round objects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Shapes

from ...segmentation.inputs.frame import Frame
from .geometry import shape_of, style_like
from .layer_array import in_image

_COLOUR = "gold"


@dataclass(frozen=True)
class DrawnBox:
    """One shape's bounding box in the image's indices, with both corners inclusive."""

    low: tuple[int, ...]
    high: tuple[int, ...]
    label: int  # 0 for a new object


def drawn_in(layer: Shapes | None, image: Image) -> tuple[DrawnBox, ...]:
    """A hand may stray over the image's border, so each box is cut back to the image."""
    if layer is None or not len(layer.data):
        return ()
    if layer.ndim != image.ndim:
        raise ValueError(f"'{layer.name}' is {layer.ndim}D. Use a {image.ndim}D Shapes layer.")
    last, found = np.subtract(shape_of(image), 1), []
    for number, (shape, label) in enumerate(zip(layer.data, labels_of(layer), strict=False), 1):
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


def labels_of(layer: Shapes | None) -> list[int]:
    """From the feature `label`, and 0 where there is none."""
    if layer is None:
        return []
    try:
        labels = np.asarray(layer.features.get("label", np.zeros(len(layer.data))), float)
    except ValueError:
        raise ValueError(
            f"The feature 'label' of '{layer.name}' holds text. Give each box its object's number."
        ) from None
    return np.nan_to_num(labels).astype(np.int64).tolist()


def boxes_layer(shapes: list[Any], labels: list[int], **style: Any) -> Shapes:
    features = {"label": np.array(labels, np.int64)}
    return Shapes(shapes, features=features, face_color="transparent", edge_color=_COLOUR, **style)


def blank_boxes(image: Image) -> Shapes:
    width = max(shape_of(image)[-1] / 300, 0.5)
    style = style_like(image) | {"name": f"{image.name} boxes", "edge_width": width}
    return boxes_layer([], [], ndim=image.ndim, **style)


def label_newest(layer: Shapes, unused: int) -> int:
    """Number the shape that was just drawn, and return its label.

    One that lies over the last but on another slice gives that object its depth. Any other starts
    a new object.
    """
    labels, label = labels_of(layer), unused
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


def remove_objects(layer: Shapes, labels: list[int]) -> None:
    layer.selected_data = {k for k, label in enumerate(labels_of(layer)) if label in labels}
    layer.remove_selected()
