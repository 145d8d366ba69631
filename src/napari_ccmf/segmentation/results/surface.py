"""A level set of ν, closed even where the image's border cuts the object."""

import numpy as np
from skimage import measure

from ...core.arrays import Array
from ...core.boxes import slabs

_CLEARANCE = 1e-3  # from the level; a value on the level itself would collapse triangles
# A face of 0, 1, 0, 1 has its saddle exactly at ½, and its two cubes then disagree about it.
_BIAS = 1.37e-4


def isosurface(
    nu: Array, inside: Array, origin: Array, level: float
) -> tuple[Array, Array] | list[Array]:
    """A closed mesh in 3D and contours in 2D, round exactly the voxels that are `inside`."""
    nu = np.where(inside, np.maximum(nu, level + _CLEARANCE), np.minimum(nu, level - _CLEARANCE))
    padded, shift = np.pad(nu.astype(np.float32), 1), origin - 1
    if nu.ndim == 2:
        return [contour + shift for contour in measure.find_contours(padded, level)]
    if not inside.any():
        return np.empty((0, 3)), np.empty((0, 3), np.int32)
    vertices, faces = _marching_cubes(padded, level - _BIAS)
    return vertices + shift, faces


def _marching_cubes(values: Array, level: float) -> tuple[Array, Array]:
    """A slab at a time, since scikit-image holds Python's lock, and so freezes the window."""
    all_vertices, all_faces, count = [], [], 0
    seam = np.empty(0, np.int32)  # the vertices on the last slab's last plane, in sorted order
    for rows in slabs((len(values) - 1, *values.shape[1:])):
        slab = values[rows.start : rows.stop + 1]
        if not slab.min() < level < slab.max():
            continue
        vertices, faces, *_ = measure.marching_cubes(slab, level, gradient_direction="ascent")
        first, last = (_on_plane(vertices, z) for z in (0, len(slab) - 1))
        is_new = np.ones(len(vertices), bool)
        is_new[first] = False
        number = count + np.cumsum(is_new, dtype=np.int32) - 1
        number[first], count = seam, count + int(is_new.sum())
        seam = number[last]
        all_vertices.append(vertices[is_new] + np.array([rows.start, 0, 0], np.float32))
        all_faces.append(number[faces])
    return np.concatenate(all_vertices), np.concatenate(all_faces)


def _on_plane(vertices: Array, z: int) -> Array:
    found = np.flatnonzero(vertices[:, 0] == z)
    return found[np.lexsort(vertices[found].T)]
