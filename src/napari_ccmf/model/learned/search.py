"""From prompts to a logit: find the object's scale, settle a window on it, then refine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.boxes import box_shape
from ...core.kernels import run
from ..grid import Grid
from ..proposer import Resources
from . import scale_search
from .biases import add_bias, round_inner_boxes
from .estimate import (
    FINEST_CELLS,
    Estimate,
    finer_window,
    finest_window,
    first_window,
    next_window,
)
from .inputs.channels import LIKE_STROKES, NetworkInput, as_tensor, from_tensor
from .networks import network
from .refinement import Network, refine
from .target import Target
from .thin_parts import has_paths, with_paths

_FARTHEST_BLANK = {2: 2048, 3: 320}  # voxels across, after which nothing is expected to turn up
_MOST_LOOKS = 8
_SETTLED = 0.15  # how far a window's side may still move, over its length


@dataclass
class Search:
    """One object's looks. `pause` is called between them. It may raise."""

    target: Target
    pause: Callable[[], None]

    def run(self, resources: Resources, connected: bool, found: Estimate | None = None) -> Estimate:
        """`found` is a coarse answer to refine, in place of the search for one."""
        target = self.target
        if found is not None:
            estimate = found
        elif (best := self._best_scale()) is None:
            return self.look(first_window(target), None)  # the prompts must say it all
        else:
            estimate = self._settle(best)
        if target.is_boxed:
            estimate = round_inner_boxes(target, estimate)
        if has_paths(target, estimate):
            threads = resources.threads_for_prior(estimate.window.box)
            estimate = with_paths(target, estimate, threads, self.pause)
            return self._refine(finest_window(target, estimate, connected), estimate, resources)
        while (window := finer_window(target, estimate, connected)) is not None:
            estimate = self._refine(window, estimate, resources)
            if window.step.max() == 1 or estimate.logit.size > FINEST_CELLS / 2:
                break
        return estimate

    def _refine(self, window: Grid, previous: Estimate, resources: Resources) -> Estimate:
        at_once = resources.tiles_at_once(window)
        refiner = network("refiner", self.target.ndim)
        return refine(NetworkInput(self.target, window, previous), refiner, self.pause, at_once)

    def _best_scale(self) -> Estimate | None:
        """The best of the trials, or None if the image is blank at every size."""
        target, side = self.target, scale_search.first_side(self.target)
        if target.box is not None:
            return self.look(first_window(target), None)
        if (guess := scale_search.side_in_a_crowd(target)) is not None:
            trial = self.look(first_window(target, guess), None)
            if scale_search.is_plausible(trial):
                return trial
        trials: list[Estimate] = []
        while not scale_search.is_finished(target, trials):
            window = first_window(target, side)
            if trials or scale_search.has_signal(target, window):
                trials.append(self.look(window, None))
            elif max(box_shape(window.box)) > _FARTHEST_BLANK[target.ndim]:
                break
            if window.box == target.scene.box:
                break
            side *= scale_search.GROWTH
        return scale_search.best_scale(target, trials) if trials else None

    def _settle(self, estimate: Estimate) -> Estimate:
        for _ in range(_MOST_LOOKS):
            estimate = self.look(next_window(self.target, estimate), estimate, mirrored=True)
            if self._is_settled(estimate):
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
        logit, confidence = ask(finder, channels, mirrored)
        logit = from_tensor(target, add_bias(target, logit, channels[LIKE_STROKES]))
        return Estimate(window, logit, 1 / (1 + np.exp(-float(confidence))))


def ask(net: Network, channels: Array, mirrored: bool) -> tuple[Array, Array]:
    """A logit and a confidence. The mean with those of the mirror image is better and steadier."""
    ways = [(), tuple(range(1 - channels.ndim, 0))][: 1 + mirrored]

    def answer(axes: tuple[int, ...], _: None) -> tuple[Array, Array]:
        logit, confidence = net(np.flip(channels, axes))
        return np.flip(logit, axes), confidence

    logits, confidences = zip(*run(answer, [(axes, None) for axes in ways]), strict=True)
    return np.mean(logits, axis=0), np.mean(confidences, axis=0)
