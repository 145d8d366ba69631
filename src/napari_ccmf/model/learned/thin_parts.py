"""A second opinion from the geodesic prior, which follows what is too thin for the finder."""

from collections.abc import Callable

import numpy as np

from ..classical.geodesic import GeodesicPrior, radius_of
from ..prompts import BACKGROUND
from ..sampling.seeded import FEWEST_BACKGROUND, SeededReader
from .estimate import SURE, Estimate
from .target import Target

_LOGIT_PER_SCORE = 10.0
_SHARE = 0.4  # the geodesic prior's, in an object that the finder sees well
_THIN, _THICK = 1.5, 3.0  # radii in the finder's cells: it has all the say, and only that share
_DISAGREED, _AGREED = 0.55, 0.8  # Dice of the two: it has flooded or collapsed, and it has not
_WELL_PAINTED = 0.4  # the strokes' length, over the object's
_WELL_PAINTED_IN_COLOUR = 0.2  # which tells paths more than grey does


def has_paths(target: Target, found: Estimate) -> bool:
    """Whether there are strokes on both sides. Paths from a mere dab say less than the finder."""
    low, high = found.extent(target)
    painted, length = (np.array([target.high - target.low, high - low]) * target.voxel).max(axis=1)
    enough = _WELL_PAINTED_IN_COLOUR if target.scene.image.shape[-1] >= 3 else _WELL_PAINTED
    if target.box is not None or painted < enough * length:
        return False
    background = target.scene.prompts.points(found.window.box, target.label, BACKGROUND)
    return len(background) >= FEWEST_BACKGROUND


def with_paths(
    target: Target, found: Estimate, threads: int, pause: Callable[[], None]
) -> Estimate:
    """The finder's estimate mixed with the geodesic prior's, on its far finer grid."""
    reader = SeededReader(target.scene, target.label, found.window.box, 1.0, threads, pause)
    window = reader.grid
    logit = (GeodesicPrior(reader).background_score * np.float32(-_LOGIT_PER_SCORE)).clip(
        -SURE, SURE
    )
    del reader
    coarse, cell = found.on(window), found.window.spacing.max()
    radius = radius_of(logit > 0, window.spacing, target.scene.axes) / cell
    both, total = np.sum((logit > 0) & (coarse > 0)), np.sum(logit > 0) + np.sum(coarse > 0)
    if_thick = np.interp(2 * both / max(total, 1), (_DISAGREED, _AGREED), (0, _SHARE))
    share = np.float32(np.interp(radius, (_THIN, _THICK), (1, if_thick)))
    return Estimate(window, share * logit + (1 - share) * coarse)
