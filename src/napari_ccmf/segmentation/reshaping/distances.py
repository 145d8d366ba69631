"""Distances to a mask, as far as they matter. SciPy's transform takes ten times as long."""

import numpy as np

from ...core.arrays import Array


def distance_to(mask: Array, spacing: Array, reach: float, *, to_faces: bool = False) -> Array:
    """From each voxel's centre to the nearest centre, or face, of the mask's voxels.

    It is exact up to `reach`. Beyond that it is larger than `reach`, and may be infinite.
    """
    squares, nearer = np.where(mask, np.float32(0), np.float32(np.inf)), 0.5 * to_faces
    for axis, step in enumerate(spacing):
        after = np.moveaxis(squares, axis, 0)
        before = after.copy(order="K")
        for k in range(1, min(int(reach / step + nearer + 1e-6) + 1, len(after))):
            cost = np.float32(((k - nearer) * step) ** 2)
            np.minimum(after[k:], before[:-k] + cost, out=after[k:])
            np.minimum(after[:-k], before[k:] + cost, out=after[:-k])
    return np.sqrt(squares, out=squares)


def is_within(mask: Array, spacing: Array, reach: float) -> Array:
    return distance_to(mask, spacing, reach) <= reach * (1 + 1e-5)


def signed_distance(mask: Array, spacing: Array, reach: float) -> Array:
    """To the faces between the mask and the rest, and negative inside. It is clipped at `reach`."""
    outside, inside = (distance_to(side, spacing, reach, to_faces=True) for side in (mask, ~mask))
    return np.where(mask, -inside, outside).clip(-reach, reach)
