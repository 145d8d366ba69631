"""g and u for each of the priors that learn from the strokes alone."""

from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ..energy import Energy
from ..grid import Grid
from ..sampling.resample import interpolate
from ..sampling.seeded import SeededReader
from . import constants
from .geodesic import GeodesicPrior


class StrokeEnergy(Energy):
    """Of the priors that learn from the strokes alone. Geodesic distance settles their disputes."""

    reader: SeededReader

    @cached_property
    def prior(self) -> GeodesicPrior:
        return GeodesicPrior(self.reader)

    def first_guess(self) -> Array | None:
        """Negative where the object seems to be, on the reader's grid, if the prior can tell."""
        return None

    def overlap_scores(self, grid: Grid, rows: slice) -> tuple[Array, Array]:
        background_score = interpolate(self.prior.background_score, grid.shape, rows)
        return background_score, interpolate(self.prior.claim, grid.shape, rows) > 0.5


class GeodesicEnergy(StrokeEnergy):
    """The paper's plain model collapses onto sparse strokes, and this does not."""

    def first_guess(self) -> Array:
        return self.prior.background_score

    @property
    def floor(self) -> float:
        """In a clean image every edge is real, and even a thin branch is worth its surface."""
        ambiguity = max(self.reader.feature_space.noise, self.prior.histograms.confusion)
        return constants.FLOOR * min(max((ambiguity / constants.CLEAN) ** 2, 0.1), 1.0)

    def _edges_and_evidence(self, features: Array, grid: Grid, rows: slice) -> tuple[Array, Array]:
        p = self.prior.histograms.posterior(features)
        # The unary must balance the surface's tension, which is its curvature.
        curvature = max(len(self.reader.scene.axes) - 1, 1) / (2 * float(self.prior.radius))
        background_score = interpolate(self.prior.background_score, grid.shape, rows)
        evidence = background_score * (constants.DISTANCE_WEIGHT * curvature)
        evidence += (0.5 - p) * (2 * constants.APPEARANCE_WEIGHT * curvature)
        edges = self._steps(
            grid, (p[None], constants.POSTERIOR_EDGE), (features, constants.FEATURE_EDGE)
        )
        if not self.reader.scene.prompts.background:  # a wall's gradient is 0 on its very crest
            edges += constants.WALL_EDGE * self.prior.walls(features)
        return edges, evidence


class PlainEnergy(StrokeEnergy):
    """The paper's g = exp(−β‖∇I‖), with nothing but the seeds to hold the surface."""

    floor = 1e-3
    _BETA = 20.0

    def _edges_and_evidence(self, features: Array, grid: Grid, rows: slice) -> tuple[Array, Array]:
        return self._steps(grid, (features, self._BETA)), np.zeros(features.shape[1:], np.float32)


class AppearanceEnergy(StrokeEnergy):
    """The paper's unary terms: links of capacity exp(−β‖I − mean‖²) to the source and the sink.

    A probability map takes the place of both links, with its log-odds.
    """

    floor = 0.02
    _BETA = 3.0
    _ODDS_WEIGHT = 0.25  # at odds of 9 to 1, a disc pays for its outline from a radius of 2.6

    def _edges_and_evidence(self, features: Array, grid: Grid, rows: slice) -> tuple[Array, Array]:
        edges, scene = self._steps(grid, (features, self._BETA)), self.reader.scene
        if scene.probability is not None:
            return edges, self.reader.log_odds(grid, rows) * -self._ODDS_WEIGHT
        means = self._means.astype(np.float32)[..., None, None, None]
        beta = 2 / max(float(((means[0] - means[1]) ** 2).sum()), 1e-6)
        to_source, to_sink = (np.exp(-beta * ((features - m) ** 2).sum(axis=0)) for m in means)
        # Only the links' difference pulls. A link's node has two edges, so it carries g / √2.
        return edges, (to_sink - to_source) * 0.5**0.5

    @cached_property
    def _means(self) -> Array:
        reader = self.reader
        if reader.scene.means is not None:
            return reader.feature_space.features_of(reader.scene.means)
        return np.array([reader.inside.mean(axis=1), reader.outside.mean(axis=1)])
