"""The trials' weighted mean. Unlike a choice among them, it changes little as a click moves."""

import numpy as np
from scipy.special import expit, logit

from ...core.arrays import Array
from ...core.boxes import box_size
from ..grid import Grid
from ..prompts import BACKGROUND
from .estimate import SURE, Estimate, finder_window
from .target import Target

_MAJORITY = 0.4  # of the votes, which a cell needs
_UNSEEN = 0.12  # a vote's weight if its trial did not see the cell, or the background strokes


def consensus(target: Target, trials: list[Estimate]) -> Estimate:
    """The trials are in order of size."""
    if len(trials) == 1:
        return trials[0]
    weights = _weights(target, trials)
    is_cut_off = [trial.open_sides(target).any() for trial in trials]

    def mean_on(window: Grid) -> Estimate:
        votes, total = np.zeros((2, *window.shape), np.float32)
        for trial, weight, is_cut in zip(trials, weights, is_cut_off, strict=True):
            votes += weight * expit(trial.on(window))
            seen = window.share_in(trial.window.low, trial.window.high) if is_cut else 1
            total += weight * np.maximum(seen, _UNSEEN)
        mean = logit((votes / total).clip(expit(-SURE), expit(SURE)), dtype=np.float32)
        return Estimate(window, mean - np.float32(logit(_MAJORITY)))

    return mean_on(finder_window(target, *mean_on(trials[-1].window).extent(target)))


def _weights(target: Target, trials: list[Estimate]) -> Array:
    """Wide windows know more, and more still if they show the user's background strokes.

    But a window that the image's border kept from growing only repeats the one before.
    """
    boxes, prompts = [trial.window.box for trial in trials], target.scene.prompts
    side = np.array([box_size(box) for box in boxes]) ** (1 / target.ndim)
    growth = np.diff(np.log2(side), prepend=-np.inf).clip(0.05, 1)
    strokes = np.array([len(prompts.points(box, target.label, BACKGROUND)) for box in boxes])
    informed = np.where(2 * strokes >= strokes[-1], 1, _UNSEEN)
    return np.square([trial.confidence for trial in trials]) * side * growth * informed
