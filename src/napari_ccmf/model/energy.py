"""The capacity g and the unary cost u of each prior, on any grid over the object's box."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.kernels import Array
from .classical import constants
from .classical.geodesic import Prior
from .edges import add_steepness
from .grid import Grid
from .sampling.reader import Reader, View
from .sampling.resample import interpolate


class Terms(NamedTuple):
    capacity: Array
    unary: Array
    usable: Array | None


class Energy(ABC):
    """g = exp(−edge_strength × edges) + floor × √smoothness, and u = evidence / √smoothness."""

    def __init__(self, view: Reader, smoothness: float, edge_strength: float) -> None:
        self.view, self._smoothness, self._edge_strength = view, smoothness, edge_strength

    def terms(self, grid: Grid, rows: slice) -> Terms:
        padded = slice(max(rows.start - 1, 0), min(rows.stop + 1, grid.shape[0]))
        inner = slice(rows.start - padded.start, rows.stop - padded.start)
        features, usable = self.view.features_on(grid, padded)
        edges, evidence = self._edges_and_evidence(features, grid, padded)
        capacity = np.exp(
            np.maximum(edges[inner] * np.float32(-min(self._edge_strength, 1e9)), -30)
        )
        capacity += np.float32(self.floor * self._smoothness**0.5)
        unary = evidence[inner] * np.float32(self._smoothness**-0.5)
        return Terms(capacity, unary, None if usable is None else usable[inner])

    def _steps(self, grid: Grid, *weighted_fields: tuple[Array, float]) -> Array:
        """Gradient × the width of an edge, which is the edge's height on any grid."""
        width = np.hypot(self.view.lens.sigma, 0.6 * grid.spacing[self.view.scene.axes].min())
        steps = np.zeros(weighted_fields[0][0].shape[1:], np.float32)
        for field, weight in weighted_fields:
            add_steepness(field, grid.spacing, weight * width, steps)
        return steps

    @property
    @abstractmethod
    def floor(self) -> float:
        """The least capacity. A very wide range of g stalls both solvers."""

    @abstractmethod
    def standing(self, grid: Grid, rows: slice) -> tuple[Array, Array]:
        """Against other objects: a lean, of which the lowest wins a voxel, and which voxels the
        object would take from the background."""

    @abstractmethod
    def _edges_and_evidence(self, features: Array, grid: Grid, rows: slice) -> tuple[Array, Array]:
        """The exponent of g, negated, and u, both at the default settings."""


class StrokeEnergy(Energy):
    """Of the priors that learn from the strokes alone. Geodesic distance settles their disputes."""

    view: View

    @cached_property
    def prior(self) -> Prior:
        return Prior(self.view)

    def standing(self, grid: Grid, rows: slice) -> tuple[Array, Array]:
        lean, claim = (
            interpolate(f, grid.shape, rows) for f in (self.prior.lean, self.prior.claim)
        )
        return lean, claim > 0.5


class GeodesicEnergy(StrokeEnergy):
    """The paper's plain model collapses onto sparse strokes, and this does not."""

    @property
    def floor(self) -> float:
        """In a clean image every edge is real, and even a thin branch is worth its surface."""
        murk = max(self.view.lens.noise, self.prior.appearance.confusion) / constants.CLEAN
        return constants.FLOOR * min(max(murk**2, 0.1), 1.0)

    def _edges_and_evidence(self, features: Array, grid: Grid, rows: slice) -> tuple[Array, Array]:
        p = self.prior.appearance.posterior(features)
        # The unary must balance the surface's tension, which is its curvature.
        curvature = max(len(self.view.scene.axes) - 1, 1) / (2 * float(self.prior.radius))
        evidence = interpolate(self.prior.lean, grid.shape, rows) * (
            constants.DISTANCE_WEIGHT * curvature
        )
        evidence += (0.5 - p) * (2 * constants.APPEARANCE_WEIGHT * curvature)
        edges = self._steps(
            grid, (p[None], constants.POSTERIOR_EDGE), (features, constants.FEATURE_EDGE)
        )
        if not self.view.scene.seeds.background:  # a wall's gradient is 0 on its very crest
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
        edges, scene = self._steps(grid, (features, self._BETA)), self.view.scene
        if scene.probability is not None:
            return edges, scene.log_odds(grid, rows) * -self._ODDS_WEIGHT
        means = self._means.astype(np.float32)[..., None, None, None]
        beta = 2 / max(float(((means[0] - means[1]) ** 2).sum()), 1e-6)
        to_source, to_sink = (np.exp(-beta * ((features - m) ** 2).sum(axis=0)) for m in means)
        # Only the links' difference pulls. A link's node has two edges, so it carries g / √2.
        return edges, (to_sink - to_source) * 0.5**0.5

    @cached_property
    def _means(self) -> Array:
        view = self.view
        if view.scene.means is not None:
            return view.lens.features_of(view.scene.means)
        return np.array([view.inside.mean(axis=1), view.outside.mean(axis=1)])


STROKE_ENERGIES: dict[str, type[StrokeEnergy]] = {
    "geodesic": GeodesicEnergy,
    "appearance": AppearanceEnergy,
    "none": PlainEnergy,
}
LEARNED = "learned"  # the default, in `learned/`
PRIORS = (LEARNED, *STROKE_ENERGIES)
