"""Smooth a mask by CCMF: the least surface that stays near it, round the same volume.

With g = 1, CCMF minimises the area plus ∑ u ν. Here u is the signed distance to the old surface,
over a time h. That is one implicit step of mean curvature flow (Almgren, Taylor and Wang, SIAM J.
Control Optim. 31, 1993): it flattens what is narrower than about √h. Such a step also shrinks what
is round, so a pressure in u stands in for the curvature that the object has on the whole.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.memory import memory_limit
from ...model.energy import Energy, Terms
from ...model.grid import Grid
from ...model.prompts import Prompts
from ...model.runs import LabelRuns
from ...model.sampling.feature_space import FeatureSpace
from ...model.sampling.reader import FeatureReader
from ..budget import Budget
from ..inputs.image import make_scene
from ..multiresolution.finest import solve_in_band
from ..multiresolution.resolution import Resolution
from ..progress import Progress
from ..results.outcome import Outcome
from ..settings import Settings
from .distances import signed_distance

_OUTSIDE, _INSIDE = 1, 2
_TIME = 0.3  # h, in squares of the distance
_THINNEST = 0.6  # √h at most, in volumes per area, or a thin object would vanish
_BLUR = 0.6  # voxels; it spreads ν, so that some level of it has the old volume


class AreaEnergy(Energy):
    """It reads no image."""

    floor = 1.0

    def __init__(self, reader: FeatureReader, unary: Array) -> None:
        super().__init__(reader, 1.0, 0.0)
        self._unary = unary

    def terms(self, grid: Grid, rows: slice) -> Terms:
        return Terms(np.ones_like(self._unary[rows]), self._unary[rows], None)


def smoothed(
    mask: Array, may_change: Array, spacing: Array, distance: float, progress: Progress,
    max_memory: float | None = None,
) -> tuple[Array, Outcome]:  # fmt: skip
    """No voxel changes that lies farther than `distance` from the mask's surface."""
    depth = signed_distance(mask, spacing, distance + spacing.min())
    is_free = may_change & (np.abs(depth) <= distance)
    scene = make_scene(np.broadcast_to(np.uint8(0), mask.shape), spacing=spacing)
    order, radius = scene.axis_order, _volume_per_area(mask, spacing)
    fixed = order.inward(np.where(mask, np.uint8(_INSIDE), np.uint8(_OUTSIDE)) * ~is_free)
    scene = replace(scene, prompts=Prompts(LabelRuns.runs_of(fixed, np.zeros(3, int)), _OUTSIDE))

    time = min(_TIME * distance**2, (_THINNEST * radius) ** 2)
    pressure = (mask.ndim - 1) / (mask.ndim * radius)  # the curvature of a ball
    unary = ((depth / time - pressure) * scene.length_unit).astype(np.float32)
    nothing = FeatureSpace(np.zeros(1), np.ones(1), None, 0.0, 0.0)
    energy = AreaEnergy(
        FeatureReader(scene, _INSIDE, nothing, 1, progress.pause), order.inward(unary)
    )
    (budget := Budget.of(memory_limit(max_memory), scene)).require(scene.box)
    resolution = Resolution(energy, Grid.over(scene.box, scene.voxel), None, cache=False)
    band, outcome = solve_in_band(resolution, Settings(), budget, progress)
    resolution.record(band.cells, band.point.nu)

    nu = ndimage.gaussian_filter(
        order.outward(resolution.dense_nu()), _BLUR * spacing.min() / spacing
    )
    scores = nu[is_free] - np.float32(1e-3 / distance) * depth[is_free]
    chosen, result = np.zeros(len(scores), bool), mask.copy()
    chosen[np.argsort(-scores, kind="stable")[: np.count_nonzero(mask[is_free])]] = True
    result[is_free] = chosen
    return result, outcome


def _volume_per_area(mask: Array, spacing: Array) -> float:
    """The voxels' faces overstate a slanting surface. Over all slants, this factor mends that."""
    faces = [np.count_nonzero(np.diff(mask, axis=axis)) for axis in range(mask.ndim)]
    area = np.sum(faces / spacing) * (np.pi / 4 if mask.ndim == 2 else 2 / 3)
    return float(np.count_nonzero(mask) / max(area, 1 / spacing.max()))
