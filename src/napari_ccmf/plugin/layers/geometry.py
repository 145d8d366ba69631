"""Where a layer's voxels lie in napari's world."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from ...core.arrays import checked_spacing

SOURCE = "ccmf-source"  # the key in a layer's metadata; see upright.py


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
    factors = [(1 * own).m_as(unit) if own.is_compatible_with(unit) else 1 for own in layer.units]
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
