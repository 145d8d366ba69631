"""A second opinion from the geodesic prior, on what is too thin or too noisy for the finder."""

from collections.abc import Callable

import numpy as np

from ....core.boxes import box_size
from ...classical.distances import FEWEST_SCANS
from ...classical.geodesic import GeodesicPrior, radius_of
from ...prompts import BACKGROUND
from ...sampling.seeded import FEWEST_BACKGROUND, PRIOR_CELLS, SeededReader
from ..estimate import BULKY_CELLS, SURE, Estimate, finest_window, is_bulky
from ..target import Target

_LOGIT_PER_SCORE = 10.0
_SHARE = 0.4  # the geodesic prior's, in an object that the finder sees well
_SHARE_IF_THIN = 0.65  # not all, so that the finder can cut a leak into another tree
_THIN, _THICK = 1.5, 3.0  # radii in the finder's cells, between which the share falls
_DISAGREED, _AGREED = 0.55, 0.8  # Dice of the two: it has flooded or collapsed, and it has not
_WELL_PAINTED = 0.4  # the strokes' length, over the object's
_WELL_PAINTED_IN_COLOUR = 0.2  # which tells paths more than grey does
_SECTORS, _RINGED = 12, 5  # round the strokes, and those of them that must hold background
_NOISY, _SHARE_IN_NOISE = (0.2, 0.5), 0.7  # white noise's part of the variance, and its share then


def has_paths(target: Target, found: Estimate) -> bool:
    """Whether there are strokes on both sides. A mere dab counts only inside a ring of them."""
    if target.box is not None:
        return False
    low, high = found.extent(target)
    painted, length = (np.array([target.high - target.low, high - low]) * target.voxel).max(axis=1)
    enough = _WELL_PAINTED_IN_COLOUR if target.scene.image.shape[-1] >= 3 else _WELL_PAINTED
    background = target.scene.prompts.points(found.window.box, target.label, BACKGROUND)
    return len(background) >= FEWEST_BACKGROUND and (
        painted >= enough * length or _is_ringed(target, found)
    )


def with_paths(
    target: Target, found: Estimate, threads: int, pause: Callable[[], None]
) -> Estimate:
    """The finder's estimate mixed with the geodesic prior's, on its far finer grid."""
    box, cell, axes = found.window.box, found.window.spacing.max(), target.scene.axes
    if box_size(box) > PRIOR_CELLS:  # coarse cells would break thin parts
        box = finest_window(target, found, connected=True).box
    cells, scans = PRIOR_CELLS, None
    if is_bulky(target, found) and box_size(box) > BULKY_CELLS:
        cells, scans = BULKY_CELLS, FEWEST_SCANS  # its paths take few turns
    reader = SeededReader(target.scene, target.label, box, 1.0, threads, pause, cells)
    window, score = reader.grid, GeodesicPrior(reader, scans).background_score
    del reader
    logit = (score * np.float32(-_LOGIT_PER_SCORE)).clip(-SURE, SURE)
    coarse, radius = found.on(window), radius_of(logit > 0, window.spacing, axes) / cell
    both, total = np.sum((logit > 0) & (coarse > 0)), np.sum(logit > 0) + np.sum(coarse > 0)
    if_thick = np.interp(2 * both / max(total, 1), (_DISAGREED, _AGREED), (0, _SHARE))
    if _is_ringed(target, found):  # so it cannot flood
        if_thick = max(if_thick, np.interp(_noise(target, found), _NOISY, (0, _SHARE_IN_NOISE)))
    share = np.float32(np.interp(radius, (_THIN, _THICK), (_SHARE_IF_THIN, if_thick)))
    return Estimate(window, share * logit + (1 - share) * coarse)


def _is_ringed(target: Target, found: Estimate) -> bool:
    """In a volume, no ring holds an object in."""
    if target.ndim == 3:
        return False
    background = target.scene.prompts.points(found.window.box, target.label, BACKGROUND)
    y, _, x = ((background - (target.low + target.high) / 2) * target.voxel).T
    return len(np.unique(np.arctan2(y, x) // (2 * np.pi / _SECTORS))) >= _RINGED


def _noise(target: Target, found: Estimate) -> float:
    """How much of the variance lies between neighbouring voxels, in the clearest channel."""
    window, scene = found.window, target.scene
    voxels = window.low + (np.argwhere(found.logit > -SURE / 2)[::5] + 0.5) * window.step
    voxels = voxels.astype(np.int64)
    here, beside = (scene.values(np.minimum(voxels + (0, 0, k), target.size - 1)) for k in (0, 1))
    pairs = np.array([here, beside])[:, np.isfinite(here + beside).all(axis=1)]
    if not pairs.size:
        return 0.0
    variance, between = pairs.var(axis=(0, 1)), np.mean((pairs[0] - pairs[1]) ** 2, axis=0) / 2
    return float(min(between[variance > 0] / variance[variance > 0], default=0))
