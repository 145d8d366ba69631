"""A Shapes layer whose rectangles are boxes round objects."""

from typing import Any

import numpy as np
from napari.layers import Image, Shapes

from .geometry import shape_of, style_like
from .layer_array import in_image
from .names import given_labels, labels_of

_COLOUR = "gold"


def drawn_in(layer: Shapes | None, image: Image) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Each shape's inclusive corners. A hand may stray, so they are cut back to the image."""
    if layer is None or not len(layer.data):
        return []
    if layer.ndim != image.ndim:
        raise ValueError(f"'{layer.name}' is {layer.ndim}D. Use a {image.ndim}D Shapes layer.")
    last, found = np.subtract(shape_of(image), 1), []
    for number, shape in enumerate(layer.data, start=1):
        points = in_image(layer, image, shape)
        low, high = np.rint(points.min(axis=0)), np.rint(points.max(axis=0))
        if (high < 0).any() or (low > last).any():
            raise ValueError(
                f"Box {number} of '{layer.name}' lies outside the image. Move it or delete it."
            )
        first, final = (tuple(corner.clip(0, last).astype(int).tolist()) for corner in (low, high))
        found.append((first, final))
    return found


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
