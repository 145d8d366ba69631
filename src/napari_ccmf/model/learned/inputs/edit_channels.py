"""What the finder sees of an edit: also the old labels, and the mark."""

import numpy as np

from ....core.arrays import Array
from ....core.boxes import corners
from ...classical.distances import FAR, spread
from ...correction import Correction
from ...grid import Grid
from ..estimate import SURE, Estimate
from ..target import Target
from .channels import (
    DEPTH,
    DIRECTION,
    LIKE_MARK,
    LIKE_PREVIOUS,
    MARK,
    NEAR_MARK,
    NEIGHBOURS,
    PATH_FROM_MARK,
    PREVIOUS,
    RADIUS,
    WIDE,
    NetworkInput,
    square_distance,
)
from .intensities import likeness
from .seed_shares import seed_shares


class EditTarget(Target):
    """The mark takes the place of the object's prompts, so that windows are placed round it."""

    def __init__(self, correction: Correction) -> None:
        super().__init__(correction.scene, correction.label)
        self.correction, self.box, self.points = correction, None, correction.points
        self.extent = correction.mark.box
        self.low, self.high = corners(self.extent)


class EditInput(NetworkInput):
    def __init__(self, target: EditTarget, window: Grid) -> None:
        self._correction = correction = target.correction
        self._inside = correction.share(correction.inside, window)
        super().__init__(target, window, Estimate(window, SURE * (2 * self._inside - 1)))

    def turnable(self) -> Array:
        """The share of each cell that is not on the mark's side yet, nor a neighbour's."""
        if not self._correction.adds:
            return self._inside
        return 1 - self._inside - self._correction.share(self._correction.neighbours, self.window)

    def for_finder(self) -> Array:
        correction, window = self._correction, self.window
        out = super().for_finder()
        shares = np.zeros((3, *window.shape), np.float32)
        seed_shares(correction.mark.within(window.box), 0, window, shares)
        is_marked, is_inside = shares[0] > 0, self._inside > 0.5
        spacing = window.spacing / correction.radius
        out[MARK], out[DIRECTION] = 2 * is_marked, 1 if correction.adds else -1
        out[NEAR_MARK] = 2 / (1 + np.sqrt(square_distance(is_marked, spacing)) / 2)
        depths = (np.sqrt(square_distance(side, spacing)) for side in (~is_inside, is_inside))
        out[DEPTH] = 2 * np.tanh(np.subtract(*depths) / 2)
        out[NEIGHBOURS] = correction.share(correction.neighbours, window)
        out[NEIGHBOURS] -= correction.share(correction.yielding, window)
        out[RADIUS] = np.clip(np.log(spacing[correction.scene.axes or 0]).mean() + 1, -2, 2)
        out[LIKE_MARK] = self._likeness_to(is_marked, is_inside)
        path = np.where(is_marked, np.float32(0), FAR)
        features = 0.7 * out[[PREVIOUS, WIDE, LIKE_PREVIOUS, LIKE_MARK]]
        spread([path], np.full(window.shape, 0.2, "f4"), features, spacing, lambda: None, scans=4)
        out[PATH_FROM_MARK] = 2 / (1 + np.minimum(path, 20))
        return out

    def _likeness_to(self, is_marked: Array, is_inside: Array) -> Array:
        """Against the side of the old outline that the mark lies on."""
        scales, sample = self._scales, self._sample()
        bins = scales.bins(scales.wide(self.values))
        rest = bins.ravel()[sample[is_inside.ravel()[sample] != self._correction.adds]]
        return likeness(scales.density(bins[is_marked]), scales.density(rest))[bins]

    def _own_cells(self) -> Array:
        cells = np.flatnonzero(self._inside > 0.5)
        if self._correction.adds or not len(cells):
            return super()._own_cells()
        return cells[:: len(cells) // 2000 + 1]
