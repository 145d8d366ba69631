"""Points and Shapes layers: dabs of seeds, boxes round objects, and the region."""

from typing import Any

import numpy as np
from napari.layers import Image, Points, Shapes

from ...core.boxes import Box, clipped_box, corners, whole
from ...document.flat import FlatGrid
from ...model.runs import NO_LABELS, LabelRuns
from .geometry import shape_of, style_like
from .layer_array import image_to_layer, in_image
from .names import given_labels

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


def dabs_of(points: Points | None, image: Image, grid: FlatGrid) -> list[LabelRuns]:
    """Each point is a flat disc of its own size."""
    if points is None or not len(points.data):
        return []
    if points.ndim != image.ndim:
        raise ValueError(f"'{points.name}' is {points.ndim}D. Use a {image.ndim}D Points layer.")
    stretch = np.linalg.norm(image_to_layer(image, points)[:-1, :-1], axis=0)
    all_radii, dabs = np.maximum(points.size[:, None] / 2 / stretch, 0.5), []
    all_radii[:, :-2] = 0.5
    for centre, radii in zip(np.rint(in_image(points, image, points.data)), all_radii, strict=True):
        near = clipped_box(centre - radii, centre + radii + 1, grid.box)
        axes = zip(np.ogrid[near], centre, radii, strict=True)
        inside = np.asarray(sum(((i - c) / r) ** 2 for i, c, r in axes) < 1)
        dabs.append(grid.of_values(inside, near) if inside.size else NO_LABELS)
    return dabs


def region_of(box: Shapes | None, image: Image) -> Box:
    """The shapes' bounding box. A flat rectangle reaches through all the slices."""
    everything = whole(shape_of(image))
    if box is None or not len(box.data):
        return everything
    points, (low, high) = in_image(box, image, np.vstack(box.data)), corners(everything)
    is_flat = np.ptp(points, axis=0) < 0.5
    low[-box.ndim :] = np.where(is_flat, low[-box.ndim :], np.ceil(points.min(axis=0) - 1e-6))
    high[-box.ndim :] = np.where(
        is_flat, high[-box.ndim :], np.floor(points.max(axis=0) + 1e-6) + 1
    )
    return clipped_box(low, high, everything)


def boxes_style(labels: list[Any], width: int) -> dict[str, Any]:
    """For an image that is so many pixels wide."""
    is_named = any(isinstance(label, str) for label in labels)
    features = {"label": np.array(labels, object if is_named else np.int64)}
    lines = {"edge_color": _COLOUR, "edge_width": max(width / 300, 0.5)}
    return lines | {"features": features, "face_color": "transparent"}


def blank_boxes(image: Image) -> Shapes:
    style = style_like(image) | boxes_style([], shape_of(image)[-1])
    return Shapes([], ndim=image.ndim, name=f"{image.name} boxes", **style)


def label_newest(layer: Shapes, unused: int, may_be_taken: bool) -> int:
    """Number the shape that was just drawn, and return its label.

    One that lies over the last but on another slice gives that object its depth. Any other starts
    a new object. Names are the user's to give, so a layer that has some is left alone.
    """
    labels = given_labels(layer)
    if any(isinstance(label, str) for label in labels):
        return 0
    if may_be_taken:  # by a box that was drawn so lately that it is not in the document yet
        unused = max([unused, *(int(label) + 1 for label in labels[:-1])])
    is_deeper = len(layer.data) > 1 and labels[-2] and _continues(*layer.data[-2:])
    label = int(labels[-2]) if is_deeper else unused
    layer.features = layer.features.assign(label=[*labels[:-1], label])
    return label


def relabel(layer: Points | Shapes, labels: dict[int, int]) -> None:
    """Give some points or shapes, by their numbers, another label. 0 removes one."""
    if any(labels.values()):
        given = enumerate(given_labels(layer))
        layer.features = layer.features.assign(label=[labels.get(k) or old for k, old in given])
    if going := {number for number, label in labels.items() if not label}:
        layer.selected_data = going
        layer.remove_selected()


def _continues(earlier: np.ndarray, later: np.ndarray) -> bool:
    is_flat = [np.ptp(shape, axis=0) == 0 for shape in (earlier, later)]
    low, high = np.maximum(earlier.min(0), later.min(0)), np.minimum(earlier.max(0), later.max(0))
    across = is_flat[0] & is_flat[1]
    if (low > high)[:-3].any() or (low > high)[~across].any():  # another frame, or another place
        return False
    return bool((low > high).any() or (is_flat[0] != is_flat[1]).any())
