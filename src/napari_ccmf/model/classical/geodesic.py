"""The geodesic prior: is a cell nearer, through the image, to the object's strokes or to others?"""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ..prompts import BACKGROUND, OTHER, OWN
from ..sampling.seeded import SeededReader
from . import constants
from .distances import FAR, spread
from .histograms import Histograms

_IMPASSABLE = np.float32(1e6)  # the length_cost on a masked cell
_LOOSEST_STROKES = 5  # radii; other strokes that lie farther off say nothing of the object's size
_MOST_SAMPLES = 200_000


class GeodesicPrior:
    """Computed on the reader's grid.

    Attributes
    ----------
    background_score
        (d_in − d_out) / (d_in + d_out): −1 on the object's strokes and 1 on the others.
    claim
        Cells that the object would take from the background if it had no neighbours.
    radius
        The object's scale: the distance from its strokes to the others, within reason.
    """

    def __init__(self, reader: SeededReader, scans: int | None = None) -> None:
        self._reader, self._scans = reader, scans
        self.histograms = Histograms(reader.inside, reader.outside, reader.painted)
        self._compete()
        radius = radius_of(self.background_score < 0, reader.grid.spacing, reader.scene.axes)
        self.radius = min(reader.reach, _LOOSEST_STROKES * (radius or reader.reach))
        inside = self.background_score < -constants.SURE / 2
        outside = (self.background_score > constants.SURE) & ~self._contested
        self.histograms.relearn(self._sample(inside), self._sample(outside))
        self._compete()

    def walls(self, features: Array) -> Array:
        """How far the features lie beyond those of every stroke, as on a stained membrane."""
        ordinary = np.float32(np.percentile(np.linalg.norm(self._reader.outside, axis=0), 90))
        return np.maximum(np.sqrt((features**2).sum(axis=0)) - ordinary, 0)

    def _compete(self) -> None:
        reader, kinds = self._reader, self._reader.kinds
        p = self.histograms.posterior(reader.features)
        features = np.concatenate([reader.features, constants.POSTERIOR_COST * p[None]])
        # The less the intensities tell the strokes apart, the more plain distance must.
        weight = constants.LENGTH_COST + constants.CONFUSION_COST * self.histograms.confusion
        length_cost = np.full(p.shape, weight / reader.rest_reach, np.float32)
        if reader.rest == OTHER:
            length_cost += constants.WALL_COST * self.walls(reader.features) ** 2
        if reader.usable is not None:
            length_cost[~reader.usable & (kinds == 0)] = _IMPASSABLE

        own, others, background = (
            np.where(kinds & kind, np.float32(0), FAR) for kind in (OWN, OTHER, BACKGROUND)
        )
        fields = [own]
        if reader.rest == BACKGROUND:
            is_open = self._open(p < 0.2)
            np.minimum(background, constants.OPEN_BACKGROUND, out=background, where=is_open)
            fields.append(background)
        if not others.all():
            fields.append(others)
        spread(fields, length_cost, features, reader.grid.spacing, reader.pause, self._scans)

        nearest = np.minimum(background, others)
        self.background_score = (own - nearest) / (own + nearest + np.float32(1e-12))
        self._contested = (others < background) & (reader.rest == BACKGROUND)
        self.claim = ((own < background) & (p > 0.5)).astype(np.float32)

    def _open(self, cells: Array) -> Array:
        """Those of the cells that are joined to the box's faces.

        What looks like background and lies open is background, however far off the strokes are.
        What is enclosed may be a lesion or a nucleolus.
        """
        parts, count = ndimage.label(cells)
        is_open = np.zeros(count + 1, bool)
        for axis in self._reader.scene.axes:
            is_open[parts.take([0, -1], axis)] = True
        is_open[0] = False
        return is_open[parts]

    def _sample(self, cells: Array) -> Array:
        reader = self._reader
        where = np.flatnonzero(cells if reader.usable is None else cells & reader.usable)
        flat = reader.features.reshape(len(reader.features), -1)
        return flat[:, where[:: len(where) // _MOST_SAMPLES + 1]]


def radius_of(region: Array, spacing: Array, axes: list[int]) -> float:
    """Of a ball with the region's ratio of volume to surface; 0 if it has no surface."""
    faces = sum(np.count_nonzero(np.diff(region, axis=axis)) / spacing[axis] for axis in axes)
    staircase = {1: 1.0, 2: 4 / np.pi, 3: 1.5}[len(axes)]  # a ball's faces over its area
    return len(axes) * np.count_nonzero(region) * staircase / faces if faces else 0.0
