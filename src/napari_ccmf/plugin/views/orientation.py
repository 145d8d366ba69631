"""Show a scan as radiologists expect it, and say truthfully which side is which."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...core.arrays import Array
from ..layers.geometry import SOURCE, affine_of, shape_of

_LETTERS = "IS", "AP", "RL"  # at both ends of the patient's z, y and x
_PLANES = "Axial", "Coronal", "Sagittal"
_DOWN_AND_RIGHT = (
    ((0, 1, 0), (0, 0, 1)),
    ((-1, 0, 0), (0, 0, 1)),
    ((-1, 0, 0), (0, 1, 0)),
)  # on each plane, in the patient's z, y and x


def patient_directions(image: Image) -> Array | None:
    """For each of napari's last three axes, a row that says where it points in the patient.

    It follows from the file and the layer together, so it holds if the user flips the layer.
    """
    source = image.metadata.get(SOURCE, {})
    if not source.get("is_oriented") or len(order := source["order"]) != 3:
        return None
    if shape_of(image)[-3:] != tuple(source["shape"][-3:][axis] for axis in order):
        return None  # it has been given other data
    in_file, shown = np.array(source["affine"])[:3, order], affine_of(image, image.units[-1])
    directions = (in_file @ np.linalg.inv(shown[-4:-1, -4:-1])).T
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def shown_axes(viewer: ViewerModel) -> list[int] | None:
    """Among the last three. None if it shows another, such as time."""
    axes = [int(axis) - viewer.dims.ndim + 3 for axis in viewer.dims.displayed]
    return axes if min(axes, default=-1) >= 0 and viewer.dims.ndim >= 3 else None


def title_of(viewer: ViewerModel, image: Image) -> str:
    if (axes := shown_axes(viewer)) is None or len(axes) == 3:
        return "" if axes is None else "3D"
    if (directions := patient_directions(image)) is None:
        return "".join("zyx"[axis] for axis in reversed(axes))
    return _PLANES[np.abs(np.cross(*directions[axes])).argmax()]


def letters_of(viewer: ViewerModel, image: Image) -> str:
    """At the top, the bottom, the left and the right of a slice. None, if the file does not say."""
    directions, axes = patient_directions(image), shown_axes(viewer)
    if directions is None or axes is None or len(axes) == 3:
        return ""
    letters = ""
    for direction in directions[axes] * screen_signs(viewer)[:, None]:
        nearest = np.abs(direction).argmax()
        letters += _LETTERS[nearest][:: int(np.sign(direction[nearest]))]
    return letters


def screen_signs(viewer: ViewerModel) -> Array:
    """For both shown axes, 1 if it runs down or right on the screen, and else −1."""
    vertical, horizontal = map(str, viewer.scene.camera.orientation2d)
    return np.array([1 if vertical == "down" else -1, 1 if horizontal == "right" else -1])


def show_across(viewer: ViewerModel, image: Image, axis: int) -> None:
    """The slices across one of the last three axes: the head up, or else the front."""
    dims, shown = viewer.dims, [k for k in range(3) if k != axis]
    ways = ["towards", "down", "right"]
    if (directions := patient_directions(image)) is not None:
        down, right = _DOWN_AND_RIGHT[np.abs(np.cross(*directions[shown])).argmax()]
        shown.sort(key=lambda k: -abs(directions[k] @ down))
        signs = np.sign([directions[shown[0]] @ down, directions[shown[1]] @ right])
        ways[1:] = "down" if signs[0] > 0 else "up", "right" if signs[1] > 0 else "left"
        # Or the 3D view would be a mirror image. The order (z, y, x) turns a cross product round.
        is_behind = directions[axis] @ np.cross(down, right) > 0
        ways[0] = "away" if is_behind else "towards"
    first = dims.ndim - 3
    dims.order = (*range(first), *(first + k for k in (axis, *shown)))
    viewer.scene.camera.orientation = tuple(ways)  # type: ignore[assignment]
