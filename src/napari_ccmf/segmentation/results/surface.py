"""A level set of ν, closed even where the image's border cuts the object."""

import numpy as np
from skimage import measure

from ...core.arrays import Array

_CLEARANCE = 1e-3  # from the level; a value on the level itself would collapse triangles
# A face of 0, 1, 0, 1 has its saddle exactly at ½, and its two cubes then disagree about it.
_BIAS = 1.37e-4


def isosurface(
    nu: Array, inside: Array, origin: Array, level: float = 0.5
) -> tuple[Array, Array] | list[Array]:
    """A mesh in 3D and contours in 2D, enclosing exactly the voxels that are `inside`."""
    nu = np.where(inside, np.maximum(nu, level + _CLEARANCE), np.minimum(nu, level - _CLEARANCE))
    padded, shift = np.pad(nu.astype(np.float32), 1), origin - 1
    if nu.ndim == 2:
        return [contour + shift for contour in measure.find_contours(padded, level)]
    if not inside.any():
        return np.empty((0, 3)), np.empty((0, 3), np.int32)
    vertices, faces, _, _ = measure.marching_cubes(
        padded, level - _BIAS, gradient_direction="ascent"
    )
    return vertices + shift, faces
