"""From prompts to a logit: find the object's scale, settle a window on it, then refine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import Box, box_shape
from ...core.kernels import run
from ..grid import Grid
from ..proposer import Resources
from .consensus import consensus
from .estimate import (
    SURE,
    Estimate,
    finer_window,
    finest_cells,
    finest_window,
    first_window,
    next_window,
)
from .inputs.channels import NetworkInput, as_tensor, from_tensor
from .networks import network
from .refinement import Network, refine
from .rules import scale_search
from .rules.nested_boxes import round_inner_boxes
from .rules.paths import has_paths, with_paths
from .rules.plain_objects import by_likeness, plain_likeness
from .target import Target

_FARTHEST_BLANK = {2: 2048, 3: 320}  # voxels across, after which nothing is expected to turn up
_GENEROSITY = 1.0  # added to the logit, times the finder's doubt, since it stops short when unsure
_MOST_LOOKS, _VIEWS = 8, 2
_WORSE = 0.1  # a fall in confidence, at which a second look at a box is dropped
_SETTLED = 0.15  # how far a window's side may still move, over its length


@dataclass
class Search:
    """One object's looks. `pause` is called between them. It may raise."""

    target: Target
    pause: Callable[[], None]
    slab: Box | None = None
    """The only part of the image for which detail is wanted."""

    def run(self, resources: Resources, connected: bool, found: Estimate | None = None) -> Estimate:
        """`found` is a coarse answer to refine, in place of the search for one."""
        target = self.target
        if found is not None:
            estimate = found
        elif trials := self._trials():
            estimate = self._settle(trials)
        else:
            return self.look(first_window(target), None)  # the prompts must say it all
        if target.is_boxed:
            estimate = round_inner_boxes(target, estimate)
        likeness = plain_likeness(target, estimate) if target.box is None else None
        estimate = self._refined(estimate, resources, connected)
        if likeness is None:
            return estimate
        return by_likeness(target, estimate, likeness, resources, self.pause)

    def _refined(self, estimate: Estimate, resources: Resources, connected: bool) -> Estimate:
        target = self.target
        if has_paths(target, estimate):
            threads = resources.threads_for_prior(estimate.window.box)
            estimate = with_paths(target, estimate, threads, self.pause)
            return self._refine(finest_window(target, estimate, connected), estimate, resources)
        return self.on_finer_grids(estimate, resources, connected)

    def on_finer_grids(self, estimate: Estimate, resources: Resources, connected: bool) -> Estimate:
        while (window := finer_window(self.target, estimate, connected)) is not None:
            estimate = self._refine(window, estimate, resources)
            if window.step.max() == 1 or window.size > finest_cells(self.target, estimate) / 2:
                break
        return estimate

    def _refine(self, window: Grid, previous: Estimate, resources: Resources) -> Estimate:
        window = window if self.slab is None else window.round(self.slab)
        at_once = resources.tiles_at_once(window)
        refiner = network("refiner", self.target.ndim)
        return refine(NetworkInput(self.target, window, previous), refiner, self.pause, at_once)

    def _trials(self) -> list[Estimate]:
        """One if the object's size is known, and none if the image is blank at every size."""
        target, side = self.target, scale_search.first_side(self.target)
        if target.box is not None:
            return [self.look(first_window(target), None, mirrored=target.is_boxed)]
        if (guess := scale_search.side_in_a_crowd(target)) is not None:
            trial = self.look(first_window(target, guess), None)
            if scale_search.is_plausible(trial):
                return [trial]
        trials: list[Estimate] = []
        while not scale_search.is_finished(target, trials):
            window = first_window(target, side)
            if trials or scale_search.has_signal(target, window):
                trial = self.look(window, None)
                if scale_search.has_lost_sight(target, trial, trials):
                    break
                trials.append(trial)
            elif max(box_shape(window.box)) > _FARTHEST_BLANK[target.ndim]:
                break
            if window.box == target.scene.box:
                break
            side *= scale_search.GROWTH
        return trials

    def _settle(self, trials: list[Estimate]) -> Estimate:
        """From close by the finder takes less, so what the trials agreed on is added to its answer.

        But not in a crowd, or in a volume with few strokes, where that would keep their leaks too.
        """
        target = self.target
        estimate = agreed = consensus(target, trials)
        is_crowded = len(trials) == 1 and target.box is None
        keeps = not is_crowded and (target.ndim == 2 or has_paths(target, agreed))
        for looks in range(1, _MOST_LOOKS + 1):
            estimate = self.look(next_window(target, estimate), estimate, mirrored=True)
            if target.is_boxed and estimate.confidence < agreed.confidence - _WORSE:
                return agreed
            if keeps:
                estimate = _with_agreed(estimate, agreed)
            if looks >= min(len(trials), 2) and self._is_settled(estimate):
                break
        return estimate

    def _is_settled(self, estimate: Estimate) -> bool:
        window, wanted = estimate.window, next_window(self.target, estimate)
        moves = np.maximum(abs(wanted.low - window.low), abs(wanted.high - window.high))
        return bool((moves <= _SETTLED * (window.high - window.low) + 1).all())

    def look(self, window: Grid, previous: Estimate | None, mirrored: bool = False) -> Estimate:
        target, finder = self.target, network("finder", self.target.ndim)
        self.pause()
        look = NetworkInput(target, window, previous)
        channels = as_tensor(target, look.for_finder())
        logit, judged = ask(finder, channels, mirrored)
        confidence = 1 / (1 + np.exp(-float(judged)))
        logit = from_tensor(target, logit + np.float32(_GENEROSITY * (1 - confidence)))
        return Estimate(window, logit, confidence)


def _with_agreed(closer: Estimate, agreed: Estimate) -> Estimate:
    logit = agreed.on(closer.window).clip(0)
    if closer.window.step.max() <= 1:  # no refiner will follow, to trim the trials' blurred rim
        logit = ndimage.minimum_filter(logit, 3)
    return Estimate(closer.window, (closer.logit + logit).clip(-SURE, SURE))


def ask(net: Network, channels: Array, mirrored: bool) -> tuple[Array, Array]:
    """A logit and a confidence. The mean with those of the mirror image is better and steadier."""
    ways = [(), tuple(range(1 - channels.ndim, 0))][: _VIEWS if mirrored else 1]

    def answer(axes: tuple[int, ...], _: None) -> tuple[Array, Array]:
        logit, confidence = net(np.flip(channels, axes))
        return np.flip(logit, axes), confidence

    logits, confidences = zip(*run(answer, [(axes, None) for axes in ways]), strict=True)
    return np.mean(logits, axis=0), np.mean(confidences, axis=0)
