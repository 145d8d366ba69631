"""A click says nothing of size. So the finder looks through ever wider windows."""

import numpy as np

from ....core.arrays import Array
from ....core.boxes import box_shape
from ...grid import Grid
from ...sampling.image import read
from ..estimate import Estimate
from ..target import Target

GROWTH = 2.0  # one window's side, over that of the one before

_FIRST_SIDE = 22  # voxels
_SURE, _ALIKE = 0.8, 0.7  # confidence, and ratio of volumes, at which two trials end the search
_TINY, _WORSE = 0.01, 0.08  # an answer that fills less, and is this much less sure, is lost
_FAR_WORSE = 0.15  # and so is any that is this much less sure than a whole one
_SLENDER, _FAIR = 0.15, 0.4  # a cut-off one that fills less, and is surer, ends the search
_CROWD = 12  # other objects in a window that holds the whole answer, which end the search too
_PLAUSIBLE = 0.35  # the confidence from which a crowd's size needs no other trial


def first_side(target: Target) -> float:
    least = _FIRST_SIDE * target.voxel[target.scene.axes or 0].min()
    return float(max(least, 0.8 * ((target.high - target.low) * target.voxel).max()))


def side_in_a_crowd(target: Target) -> float | None:
    """Among many marked objects, the distance to the nearest two says how wide this one is."""
    prompts = target.scene.prompts
    if len(prompts.objects) <= _CROWD:
        return None
    apart = (prompts.middles - (target.low + target.high) / 2) * target.voxel
    nearest = np.sort(np.linalg.norm(apart, axis=1))[1:3]
    return max(float(nearest.mean()), 0.7 * first_side(target))


def is_plausible(trial: Estimate) -> bool:
    return bool(trial.confidence > _PLAUSIBLE and np.mean(trial.logit > 0) > _TINY)


def has_lost_sight(target: Target, trial: Estimate, before: list[Estimate]) -> bool:
    """From too far off, the finder sees a speck, or a cell's whole colony, and is less sure."""
    if np.mean(trial.logit > 0) < _TINY:
        return any(earlier.confidence > trial.confidence + _WORSE for earlier in before)
    surer = (earlier for earlier in before if earlier.confidence > trial.confidence + _FAR_WORSE)
    whole = (earlier.window for earlier in surer if not earlier.open_sides(target).any())
    return any(has_signal(target, window, or_mask=False) for window in whole)


def is_finished(target: Target, trials: list[Estimate]) -> bool:
    """Whether the last two trials agree on a whole object."""
    if len(trials) < 2:
        return False
    before, last = trials[-2:]
    if last.open_sides(target).any():  # a long object is better followed than surrounded
        seen, again = before.logit > 0, last.on(before.window) > 0
        is_same = np.sum(seen & again) > _ALIKE * np.sum(seen | again)
        return bool(is_same and np.mean(last.logit > 0) < _SLENDER and last.confidence > _FAIR)
    around = target.scene.prompts.within(last.window.box)[:, 4]
    if len(np.setdiff1d(around, [target.label, target.scene.prompts.background])) >= _CROWD:
        return True  # a wider window would only add objects that are farther off
    return min(before.confidence, last.confidence) > _SURE and (
        min(before.volume, last.volume) > _ALIKE * max(before.volume, last.volume)
    )


def has_signal(target: Target, window: Grid, or_mask: bool = True) -> bool:
    """False for a constant or for white noise, in which a network would imagine things."""
    box = window.box
    shape = np.clip(np.array(box_shape(box)) // 2, 1, 12 if target.ndim == 3 else 32)
    coarse = Grid.over(box, window.voxel, tuple(shape.tolist()))
    values, usable = read(target.scene, coarse, *target.units)
    if usable is not None:
        if or_mask or not usable.any():
            return or_mask
        values[:, ~usable] = np.median(values[:, usable], axis=1)[:, None]
    return any(_has_structure(channel) for channel in values)


def _has_structure(values: Array) -> bool:
    """Neighbours that are more alike than chance allows, or a value that stands far out."""
    centred = values - values.mean(dtype=np.float64)
    if (variance := np.mean(centred**2)) < 1e-10:
        return False
    steps = (np.diff(centred, axis=axis) for axis in range(3) if values.shape[axis] > 1)
    likeness = max(1 - np.mean(step**2) / (2 * variance) for step in steps)
    return bool(likeness > 0.15 + 3.5 / values.size**0.5 or (centred**2).max() > 30 * variance)
