"""From prompts to a logit: find the object's scale, settle a window on it, then refine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, enclosing
from ...core.kernels import run
from ..grid import Grid
from ..proposer import Resources
from . import scale_search
from .biases import add_bias, round_inner_boxes
from .estimate import FINEST_CELLS, Estimate, finer_window, finest_window, first_window, next_window
from .inputs.channels import LIKE_STROKES, NetworkInput, as_tensor, from_tensor
from .networks import network
from .refinement import Network, refine
from .target import Target
from .thin_parts import has_paths, with_paths

_FARTHEST_BLANK = {2: 2048, 3: 320}  # voxels across, after which nothing is expected to turn up
_MOST_LOOKS = 8
_SETTLED = 0.15  # how far a window's side may still move, over its length


class ScaleTrial(NamedTuple):
    """One look of the search for the object's size, and all that it depended on."""

    box: Box
    prompts: object
    estimate: Estimate


@dataclass
class Search:
    """One object's looks. `pause` is called between them. It may raise."""

    target: Target
    pause: Callable[[], None]
    earlier_trials: Sequence[ScaleTrial] = ()
    """From a search for the same object, under other prompts."""

    def __post_init__(self) -> None:
        self.trials: list[ScaleTrial] = []
        # `best_scale` depends on nothing outside the first box, and the later looks on nothing
        # outside the second.
        self.scale_box = self.solve_box = self.target.extent

    def find(self, hint: Grid | None = None) -> tuple[Estimate, bool]:
        """The finder's coarse answer, and whether the image showed anything to refine it on.

        A window that suited the object before saves the search for its size.
        """
        target = self.target
        if (estimate := self._find(hint, None) if hint else self.best_scale) is None:
            return self._find(first_window(target), None), False  # the prompts must say it all
        if not (hint and self._is_settled(estimate)):
            estimate = self._settle(estimate)
        return round_inner_boxes(target, estimate) if target.is_boxed else estimate, True

    def run(self, resources: Resources, connected: bool) -> Estimate:
        target, (estimate, is_visible) = self.target, self.find()
        if not is_visible:
            return estimate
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
        self.solve_box = enclosing(self.solve_box, window.box)
        at_once = resources.tiles_at_once(window)
        refiner = network("refiner", self.target.ndim)
        return refine(NetworkInput(self.target, window, previous), refiner, self.pause, at_once)

    @cached_property
    def best_scale(self) -> Estimate | None:
        """The best of the trials, or None if the image is blank at every size."""
        target, side = self.target, scale_search.first_side(self.target)
        if target.box is not None:
            return self._find(first_window(target), None)
        trials: list[Estimate] = []
        while not scale_search.is_finished(target, trials):
            window = first_window(target, side)
            self.scale_box = enclosing(self.scale_box, window.box)
            if trials or scale_search.has_signal(target, window):
                trials.append(self._trial(window))
            elif max(box_shape(window.box)) > _FARTHEST_BLANK[target.ndim]:
                break
            if window.box == target.scene.box:
                break
            side *= scale_search.GROWTH
        return scale_search.best_scale(target, trials) if trials else None

    def _trial(self, window: Grid) -> Estimate:
        prompts = self.target.scene.prompts.fingerprint(self.target.label, window.box)
        same = (r for r in self.earlier_trials if r.box == window.box and r.prompts == prompts)
        if (trial := next(same, None)) is None:
            trial = ScaleTrial(window.box, prompts, self.look(window, None))
        self.trials.append(trial)
        return trial.estimate

    def _settle(self, estimate: Estimate) -> Estimate:
        for _ in range(_MOST_LOOKS):
            estimate = self._find(next_window(self.target, estimate), estimate, mirrored=True)
            if self._is_settled(estimate):
                break
        return estimate

    def _is_settled(self, estimate: Estimate) -> bool:
        window, wanted = estimate.window, next_window(self.target, estimate)
        moves = np.maximum(abs(wanted.low - window.low), abs(wanted.high - window.high))
        return bool((moves <= _SETTLED * (window.high - window.low) + 1).all())

    def _find(self, window: Grid, previous: Estimate | None, mirrored: bool = False) -> Estimate:
        self.solve_box = enclosing(self.solve_box, window.box)
        return self.look(window, previous, mirrored)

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
