"""Where a layer's voxels lie in napari's world, and which of its axes are space."""

from typing import Any

import numpy as np
from napari.components import Dims
from napari.layers import Image, Labels, Layer

from ...core.arrays import checked_spacing
from ...document.prompts import Plane

SOURCE = "ccmf-source"  # the key in a layer's metadata; see upright.py
EDITED_ON = "ccmf-edited-on"  # the source of the image on which the widget edits a user's layer
_TIME = "t", "time"
_CHANNELS = "c", "ch", "channel", "channels"


def full_resolution(layer: Image | Labels) -> Any:
    """The layer's array, which may be lazy. NumPy would take a multiscale layer's coarsest."""
    return layer.data[0] if layer.multiscale else layer.data


def shape_of(layer: Image | Labels) -> tuple[int, ...]:
    """At full resolution, without the colours."""
    return tuple(int(length) for length in full_resolution(layer).shape[: layer.ndim])


def unit_symbol(image: Layer) -> str:
    unit = image.units[-1]
    return "px" if unit.dimensionless or str(unit) == "pixel" else f"{unit:~}"


def steps_of(image: Image, spacing: tuple[float, ...] | None) -> np.ndarray:
    """A column for each axis: one step along it in the world, stretched to `spacing` if given."""
    steps = affine_of(image, image.units[-1])[:-1, :-1]
    if spacing is None:
        return steps
    return steps * checked_spacing(spacing, image.ndim) / np.linalg.norm(steps, axis=0)


def affine_of(layer: Layer, unit: Any) -> np.ndarray:
    """The homogeneous matrix from indices to the world, in the pint `unit` where possible.

    It is measured through `data_to_world`, because spacing can hide in `affine` as well as `scale`.
    """
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    steps = [layer.data_to_world(step) - origin for step in np.eye(layer.ndim)]
    factors = [_factor(axis_unit, unit) for axis_unit in layer.units]
    affine = np.eye(layer.ndim + 1)
    affine[:-1] = np.diag(factors) @ np.column_stack([*steps, origin])
    return affine


def placement_of(layer: Layer) -> dict[str, Any]:
    """The properties that put another layer exactly on this one."""
    return {
        "scale": np.array(layer.scale),
        "translate": np.array(layer.translate),
        "rotate": np.array(layer.rotate),
        "shear": np.array(layer.shear),
        "affine": np.array(layer.affine.affine_matrix),
        "units": tuple(layer.units),
        "axis_labels": tuple(layer.axis_labels),
    }


def source_of(layer: Layer) -> dict[str, Any]:
    """The metadata that lets another layer be saved with this one's geometry."""
    return {SOURCE: layer.metadata[SOURCE]} if SOURCE in layer.metadata else {}


def style_like(layer: Layer) -> dict[str, Any]:
    """For a new layer on the same grid."""
    return placement_of(layer) | {"metadata": source_of(layer)}


def starts_with_time(image: Layer) -> bool:
    """Whether the layer itself says so. Its shape never does."""
    return _is_time(image, 0)


def axes_named_apart(layer: Layer) -> list[int]:
    """Those that the layer calls channels, and any but the first that it calls time."""
    names = [str(name).lower() for name in layer.axis_labels]
    apart = [k for k, name in enumerate(names) if name in _CHANNELS or (k and _is_time(layer, k))]
    return apart if layer.ndim - len(apart) >= 2 else []


def unnamed_axes(image: Image) -> tuple[int, ...]:
    return tuple(sorted(set(range(image.ndim)) - set(axes_named_apart(image))))


def doubts_about_axes(image: Image) -> list[str]:
    return [
        f"'{image.name}' has its channels along an axis, and only the one in view is segmented. To "
        "use all, give each a layer (channel_axis in add_image), and choose them as More channels."
        for axis in axes_named_apart(image)
        if not _is_time(image, axis)
    ]


def _is_time(layer: Layer, axis: int) -> bool:
    named = str(layer.axis_labels[axis]).lower() in _TIME
    return named or bool(layer.units[axis].is_compatible_with("second"))


def viewed_plane(image: Image, dims: Dims) -> Plane:
    """In a 3D view, the one that the 2D view would show."""
    voxel = np.rint(voxel_at(image, dims.point, dims)).clip(0, np.subtract(shape_of(image), 1))
    axes = sorted(int(axis) - dims.ndim + image.ndim for axis in dims.order[-2:])
    return Plane(tuple(map(int, voxel)), tuple(axes))


def voxel_at(layer: Layer, position: Any, dims: Dims) -> np.ndarray:
    """The sliders and the mouse are in the viewer's units, and `world_to_data` in the layer's."""
    world = np.array(position, float)[-layer.ndim :]
    return np.asarray(layer.world_to_data(world / _to_viewer(layer, dims)[-len(world) :]))


def position_of(layer: Layer, voxel: Any, dims: Dims) -> np.ndarray:
    return np.multiply(layer.data_to_world(voxel), _to_viewer(layer, dims))


def voxels_to_world(layer: Layer, dims: Dims) -> tuple[np.ndarray, np.ndarray]:
    """`position_of`, as a matrix and an offset."""
    origin, *ahead = (position_of(layer, k, dims) for k in np.eye(layer.ndim + 1, layer.ndim, -1))
    return (np.array(ahead) - origin).T, origin


def go_to(image: Image, voxel: Any, dims: Dims) -> None:
    dims.set_point(
        range(dims.ndim - len(voxel), dims.ndim), position_of(image, voxel, dims).tolist()
    )


def _to_viewer(layer: Layer, dims: Dims) -> list[float]:
    """Where the layers' units cannot be compared, the viewer has none, and converts nothing."""
    shared = (*layer.units, *(dims.units or ()))[-layer.ndim :]
    return list(map(_factor, layer.units, shared))


def _factor(unit: Any, other: Any) -> float:
    return float((1 * unit).m_as(other)) if unit.is_compatible_with(other) else 1.0
