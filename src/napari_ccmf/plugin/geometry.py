"""Where a layer's voxels lie in napari's world."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer


def full_resolution(layer: Image | Labels) -> Any:
    """The layer's array, which may be lazy. NumPy would take a multiscale layer's coarsest."""
    return layer.data[0] if layer.multiscale else layer.data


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
