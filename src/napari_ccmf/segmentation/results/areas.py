"""Surface areas and perimeters by Crofton's formula: count how often lines leave an object.

The area of a mesh depends on how the voxels were smoothed for it, so that it is too small for thin
objects and too large for thick slices. The count of crossings is right on average on any grid.
"""

from functools import lru_cache
from itertools import product
from math import gcd, pi

import numpy as np

from ...core.arrays import Array
from ...model.axis_order import AxisOrder
from ...model.runs import LabelRuns

_SAMPLES = 20_000  # directions, of which each line stands for the nearest


def areas_of(labels: LabelRuns, order: AxisOrder, steps: Array) -> dict[int, float]:
    """A column of `steps` is one voxel along one of the user's axes, in the world.

    Lines through neighbouring voxels have too few directions for a flat face. Lines through farther
    ones step over thin parts. Either error is a loss, so the larger count is taken.
    """
    steps, ndim = np.linalg.qr(steps).R, len(order.shape)
    ids, which = np.unique(labels.runs[:, 4], return_inverse=True)
    runs = np.c_[labels.runs[:, :4] + 2, which + 1]  # so that no shift leads below 0
    numbered, voxels = LabelRuns(runs), np.bincount(which, runs[:, 3] - runs[:, 2], len(ids))
    offsets, weights = _lines(tuple(map(tuple, steps.tolist())))
    areas = np.zeros((2, len(ids)))
    for offset, weight in zip(offsets, weights.T, strict=True):
        z, y, x = np.append(offset, 0)[order.user_axes]
        pieces, under = LabelRuns(runs + (z, y, x, x, 0)).split_by(numbered)
        staying = np.bincount(
            under, (pieces[:, 3] - pieces[:, 2]) * (pieces[:, 4] == under), len(ids) + 1
        )
        areas += weight[:, None] * (voxels - staying[1:])
    volumes = voxels * abs(np.linalg.det(steps))
    of_ball = (4 * pi * volumes) ** 0.5 if ndim == 2 else (36 * pi * volumes**2) ** (1 / 3)
    return dict(zip(ids.tolist(), np.maximum(areas.max(axis=0), of_ball).tolist(), strict=True))


@lru_cache(16)
def _lines(rows: tuple[tuple[float, ...], ...]) -> tuple[Array, Array]:
    """Their offsets in voxels, and the area that one exit stands for: among the near, and all."""
    steps, ndim = np.array(rows), len(rows)
    offsets = np.array(
        [k for k in product(range(-2, 3), repeat=ndim) if gcd(*k) == 1 and k > (0,) * ndim]
    )
    lengths, k = np.linalg.norm(offsets @ steps.T, axis=1), np.arange(_SAMPLES) + 0.5
    turns, heights = k * pi * (1 + 5**0.5), k / _SAMPLES
    around = np.c_[np.cos(turns), np.sin(turns)]
    directions = around if ndim == 2 else np.c_[heights, around * np.sqrt(1 - heights**2)[:, None]]
    cosines, is_near = (
        np.abs(directions @ steps @ offsets.T / lengths),
        np.abs(offsets).max(axis=1) == 1,
    )
    nearest = (np.argmax(cosines * is_used, axis=1) for is_used in (is_near, True))
    shares = np.array([np.bincount(line, minlength=len(offsets)) for line in nearest]) / _SAMPLES
    return offsets, shares * (pi if ndim == 2 else 4) * abs(np.linalg.det(steps)) / lengths
