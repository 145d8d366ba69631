"""One object's box as its strokes show it: their scale, and the features under them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Array
from ...core.boxes import Box, clipped_box, corners
from ..grid import Grid
from ..prompts import BACKGROUND, OTHER, OWN, RIVAL
from ..scene import Scene
from .feature_space import choose_feature_space
from .reader import FeatureReader

PRIOR_CELLS = 1.5e6
FEWEST_BACKGROUND = 30  # seed voxels that a box must hold to speak for the background
_PATCH_RADIUS = 24  # voxels round the nearest background seed, if the box holds too few
_GUESSED_REACH = 12.0  # voxels; noise scatters guessed examples, so their distance says little
_PROBES, _FEWEST = 30_000, 30


class SeededReader(FeatureReader):
    """Takes its feature space from the strokes, and keeps the features of its whole box."""

    def __init__(
        self,
        scene: Scene,
        label: int,
        box: Box,
        smoothness: float,
        threads: int,
        pause: Callable[[], None],
        cells: float = PRIOR_CELLS,
    ) -> None:
        self.scene, self.label = scene, label
        self.rest = BACKGROUND if scene.prompts.background else OTHER
        own, rest = (scene.prompts.points(box, label, kind) for kind in (OWN, self.rest))
        rest_box, least_reach = box, 0.0
        is_guessed = scene.has_evidence and (not len(own) or len(rest) < FEWEST_BACKGROUND)
        if is_guessed:
            likely, rest = examples(scene, box)
            own, least_reach = own if len(own) else likely, _GUESSED_REACH
        elif len(rest) < FEWEST_BACKGROUND:
            rest_box = self._patch_of_nearest_rest(own)
            rest = scene.prompts.points(rest_box, label, self.rest)
        rivals = np.vstack([rest, scene.prompts.points(box, label, RIVAL)])
        self.reach = max(self._distance(own, rivals), least_reach)  # to the nearest other label
        self.rest_reach = max(self._distance(own, rest), least_reach)
        self.painted = len(own)
        feature_space = choose_feature_space(scene, own, rest, self.reach, smoothness)
        super().__init__(scene, label, feature_space, threads, pause)

        self.grid = Grid.of_at_most(cells, box, scene.voxel)
        self.features, self.usable = self._read(self.grid)
        self.kinds = scene.prompts.paint(self.grid, label)
        if is_guessed:
            self.inside, self.outside = self._features_at(own), self._features_at(rest)
        else:
            self.inside = _samples(self.features, self.kinds, OWN)
            self.outside = self._rest_samples(rest_box)

    def features_on(self, grid: Grid, rows: slice) -> tuple[Array, Array | None]:
        if (grid.box, grid.shape) == (self.grid.box, self.grid.shape):
            usable = None if self.usable is None else self.usable[rows]
            return np.ascontiguousarray(self.features[:, rows]), usable
        return super().features_on(grid, rows)

    def _read(self, grid: Grid) -> tuple[Array, Array | None]:
        parts = self.for_slabs(grid, partial(super().features_on, grid))
        features, usable = zip(*parts, strict=True)
        return np.concatenate(features, 1), None if usable[0] is None else np.concatenate(usable)

    def _features_at(self, points: Array) -> Array:
        return self.features.reshape(len(self.features), -1)[:, self.grid.cells_of(points)]

    def _rest_samples(self, box: Box) -> Array:
        if box == self.grid.box:
            return _samples(self.features, self.kinds, self.rest)
        patch = Grid.of_at_most(PRIOR_CELLS, box, self.scene.voxel)
        kinds = self.scene.prompts.paint(patch, self.label)
        return _samples(self._read(patch)[0], kinds, self.rest)

    def _distance(self, points: Array, others: Array) -> float:
        voxel, points = self.scene.voxel, points[:: len(points) // 1000 + 1]
        # A balanced tree recurses for ever if some library has told the CPU to flush denormals.
        tree = KDTree(others * voxel, balanced_tree=False)
        return float(np.median(tree.query(points * voxel)[0]))

    def _patch_of_nearest_rest(self, own: Array) -> Box:
        rest = self.scene.prompts.points(self.scene.box, self.label, self.rest)
        offsets = (rest - own.mean(axis=0)) * self.scene.voxel
        nearest = rest[np.linalg.norm(offsets, axis=1).argmin()]
        return clipped_box(nearest - _PATCH_RADIUS, nearest + _PATCH_RADIUS + 1, self.scene.box)


def _samples(features: Array, kinds: Array, kind: int) -> Array:
    """The features under one kind of seed, leaving out cells shared with another if any are not."""
    cells = np.flatnonzero(kinds & kind != 0)
    pure = cells[kinds.ravel()[cells] == kind]
    return features.reshape(len(features), -1)[:, pure if len(pure) else cells]


def examples(scene: Scene, box: Box) -> tuple[Array, Array]:
    """Voxels that look like the object, and others that do not. They stand in for strokes when
    the feature space is chosen, and fix nothing."""
    grid = Grid.of_at_most(_PROBES, box, scene.voxel)
    centres = (np.indices(grid.shape).reshape(3, -1).T + 0.5) * grid.step
    points = centres.astype(np.int64) + corners(box)[0]
    values = scene.values(points)
    if scene.probability is not None:
        background_score = 0.5 - scene.probability[tuple(points.T)] / scene.certainty
    else:
        assert scene.means is not None
        background_score = np.subtract(
            *(np.linalg.norm(values - mean, axis=1) for mean in scene.means)
        )
    usable = np.flatnonzero(~np.isnan(values[:, 0]))
    if not len(usable):
        raise ValueError("mask leaves next to no finite voxel. Widen it, or crop the image to it.")
    ranked = usable[np.argsort(background_score[usable], kind="stable")]
    liked = np.count_nonzero(background_score[usable] < 0)
    own, rest = ranked[: max(liked, _FEWEST)], ranked[max(min(liked, len(ranked) - _FEWEST), 0) :]
    return points[np.sort(own)], points[np.sort(rest)]
