"""g and u from the networks' estimate."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import Box, clipped_box
from ..energy import Energy
from ..grid import Grid
from ..sampling.feature_space import FeatureSpace, choose_feature_space
from ..sampling.reader import FeatureReader
from .estimate import SURE, Estimate
from .target import Target

_WEIGHT = 0.25  # of the logit in u
_FEATURE_EDGE, _BELIEF_EDGE = 1.0, 1.0  # in the exponent of g
_ROUNDING = 0.05  # of the object's radius: the blur for each unit of smoothness above 1
CLAIM = -1.5  # the logit from which an object wants a voxel that lies between it and another
_NESTING = 2.0
_SAMPLES = 400
_MARGIN = 4  # voxels round the estimate, in which the surface may move


class LearnedEnergy(Energy):
    """u is the logit, and g is low where the image or the estimate has an edge."""

    floor = 0.05

    def __init__(
        self,
        reader: FeatureReader,
        target: Target,
        estimate: Estimate,
        smoothness: float,
        edge_strength: float,
    ) -> None:
        super().__init__(reader, smoothness, edge_strength)
        if smoothness > 1:  # tension alone would shrink the object long before it rounded it
            blur = _ROUNDING * _radius(target, estimate) * (smoothness - 1)
            sigma = blur / estimate.window.spacing
            estimate = Estimate(estimate.window, ndimage.gaussian_filter(estimate.logit, sigma))
        self._target, self._estimate = target, estimate

    def box(self, connected: bool) -> Box:
        """Where the object may lie. The user's box is a constraint."""
        target = self._target
        low, high = self._estimate.extent(target, CLAIM, connected)
        margin = np.maximum(self._estimate.window.step, _MARGIN / target.voxel) + 1
        limit = target.scene.box
        if target.is_boxed:
            limit = target.extent
        return clipped_box(low - margin, high + margin, limit)

    def first_sides(self, grid: Grid, rows: slice) -> tuple[Array, Array | None]:
        if self.reader.scene.mask is not None or self.reader.scene.has_holes:
            return super().first_sides(grid, rows)
        return self._logit(grid.rows(rows)) > 0, None

    def overlap_scores(self, grid: Grid, rows: slice) -> tuple[Array, Array]:
        window, target = grid.rows(rows), self._target
        logit, middle = self._logit(window), (target.low + target.high) / 2
        # Where every network is sure that a voxel is not its own, the nearest object takes it.
        squares = (((window.centres(a) - middle[a]) * target.voxel[a]) ** 2 for a in range(3))
        background_score = 0.02 * np.log1p(sum(squares)) - logit / SURE
        if target.box is not None:  # a box inside another marks a part that is cut out of it
            background_score += _NESTING * len(target.boxes_within)
        return background_score, logit > CLAIM

    def _edges_and_evidence(self, features: Array, grid: Grid, rows: slice) -> tuple[Array, Array]:
        logit = self._logit(grid.rows(rows))
        belief = np.tanh(logit * np.float32(0.5))[None]
        edges = self._steps(grid, (features, _FEATURE_EDGE), (belief, _BELIEF_EDGE))
        return edges, logit * np.float32(-_WEIGHT)

    def _logit(self, window: Grid) -> Array:
        logit = self._estimate.on(window)
        target = self._target
        if target.box is not None and not target.is_boxed:
            logit[np.broadcast_to(target.box_sides(window), window.shape) < -0.5] = -SURE
        return logit


def feature_space_for(target: Target, estimate: Estimate) -> FeatureSpace:
    """From voxels on both sides of the estimate's surface, which stand in for strokes."""
    window, scene = estimate.window, target.scene
    stride = int(np.ceil((estimate.logit.size / 30_000) ** (1 / target.ndim)))
    logit = estimate.logit[::stride, ::stride, ::stride]
    cells = np.indices(logit.shape).reshape(3, -1).T * stride
    voxels = (window.low + (cells + 0.5) * window.step).astype(np.int64)
    inside = logit > 0
    sides = []
    for side in (inside, ndimage.binary_dilation(inside, iterations=3) & ~inside):
        points = voxels[side.ravel()]
        points = points[:: len(points) // _SAMPLES + 1]
        sides.append(points[~np.isnan(scene.values(points)[:, 0])])
    if not all(map(len, sides)):  # then there is no surface, and edges do not matter
        origin, unit = target.units
        return FeatureSpace(origin, 1 / unit, None, 0.0, 0.0)
    return choose_feature_space(scene, sides[0], sides[1], _radius(target, estimate), 1.0)


def _radius(target: Target, estimate: Estimate) -> float:
    """Roughly that of a ball of the estimate's volume."""
    cell = estimate.window.spacing[target.scene.axes].prod()
    return float(0.6 * (np.count_nonzero(estimate.logit > 0) * cell) ** (1 / target.ndim))
