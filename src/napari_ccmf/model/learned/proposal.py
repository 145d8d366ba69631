"""From prompts to a logit: find the object's scale, settle a window on it, then refine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...solver.kernels import Array, run
from ..grid import Box, box_shape, enclosing
from .channels import Look, as_tensor, from_tensor
from .estimate import FINEST_CELLS, Estimate, finer_window, finest_window, first_window, next_window
from .networks import network
from .paths import has_paths, with_paths
from .refinement import refine
from .subject import Subject
from .window import Window, read

_FIRST_SIDE, _RUNG = 12, 2.0  # the ladder of sizes starts at so many voxels, and climbs by this
_FARTHEST_BLANK = {2: 2048, 3: 320}  # voxels across, after which nothing is expected to turn up
_WORSE = 0.08  # by which confidence must fall for the climb to end
_LARGER = 0.0
DEBUG = 0
_LITTLE = 0.01
_MOST_LOOKS = 8
_SETTLED = 0.15  # how far a window's side may still move, over its length


@dataclass
class Search:
    """One object's looks. `pause` is called between them. Both callables may raise."""

    subject: Subject
    connected: bool
    readers_for: Callable[[Box], int]
    tiles_at_once: Callable[[Window], int]
    pause: Callable[[], None]

    def __post_init__(self) -> None:
        self.seen = self.subject.extent  # nothing outside this box has had a say

    def run(self) -> Estimate:
        subject = self.subject
        estimate = self._climb()
        if estimate is None:  # the image says nothing, so the prompts alone must
            return self._find(first_window(subject, self._least_side), None)
        estimate = self._settle(estimate)
        if has_paths(subject, estimate):
            readers = self.readers_for(estimate.window.box)
            estimate = with_paths(subject, estimate, readers, self.pause)
            return self._refine(finest_window(subject, estimate, self.connected), estimate)
        while (window := finer_window(subject, estimate, self.connected)) is not None:
            estimate = self._refine(window, estimate)
            if window.step.max() == 1 or estimate.logit.size > FINEST_CELLS / 2:
                break
        return estimate

    def _refine(self, window: Window, previous: Estimate) -> Estimate:
        self.seen, at_once = enclosing(self.seen, window.box), self.tiles_at_once(window)
        refiner = network("refiner", self.subject.ndim)
        return refine(Look(self.subject, window, previous), refiner, self.pause, at_once)

    @property
    def _least_side(self) -> float:
        return _FIRST_SIDE * float(self.subject.voxel[self.subject.scene.axes or 0].min())

    def _climb(self) -> Estimate | None:
        """A click says nothing of size, so try larger and larger windows and keep the surest."""
        subject, best = self.subject, None
        if subject.drawn is not None:
            return self._find(first_window(subject), None)
        side = max(self._least_side, 0.8 * ((subject.high - subject.low) * subject.voxel).max())
        while True:
            window = first_window(subject, side)
            self.seen = enclosing(self.seen, window.box)
            if best is not None or _shows_anything(subject, window):
                estimate = self._find(window, None)
                if (
                    best is None
                    or estimate.confidence + _LARGER * np.log2(side / best_side) > best.confidence
                ):
                    best, best_side = estimate, side
                if DEBUG > 1:
                    print(
                        box_shape(window.box),
                        round(estimate.confidence, 2),
                        round((estimate.logit > 0).mean(), 2),
                        end=" | ",
                    )
                if (
                    estimate.confidence < best.confidence - _WORSE
                    and (estimate.logit > 0).mean() < _LITTLE
                ):
                    return best
            elif max(box_shape(window.box)) > _FARTHEST_BLANK[subject.ndim]:
                return best
            if window.box == subject.scene.box:
                return best
            side *= _RUNG

    def _settle(self, estimate: Estimate) -> Estimate:
        for _ in range(_MOST_LOOKS):
            window = next_window(self.subject, estimate)
            estimate = self._find(window, estimate, mirrored=True)
            wanted = next_window(self.subject, estimate)
            moves = np.maximum(abs(wanted.low - window.low), abs(wanted.high - window.high))
            if (moves <= _SETTLED * (window.high - window.low) + 1).all():
                break
        return estimate

    def _find(self, window: Window, previous: Estimate | None, mirrored: bool = False) -> Estimate:
        """The mean with the answer on the mirror image is both better and steadier."""
        subject, finder = self.subject, network("finder", self.subject.ndim)
        self.pause()
        self.seen = enclosing(self.seen, window.box)
        look = Look(subject, window, previous)
        channels = as_tensor(subject, look.for_finder())
        ways = [(), tuple(range(-subject.ndim, 0))][: 1 + mirrored]

        def answer(axes: tuple[int, ...], _: None) -> tuple[Array, Array]:
            logit, confidence = finder(np.flip(channels, axes))
            return np.flip(logit, axes), confidence

        answers = run(answer, [(axes, None) for axes in ways])
        logit, confidence = (np.mean(each, axis=0) for each in zip(*answers, strict=True))
        return Estimate(window, from_tensor(subject, logit), 1 / (1 + np.exp(-float(confidence))))


def _shows_anything(subject: Subject, window: Window) -> bool:
    """False for a constant or for white noise, in which a network would imagine things."""
    box = window.box
    shape = np.clip(np.array(box_shape(box)) // 2, 1, 12 if subject.ndim == 3 else 32)
    values, usable = read(subject.scene, Window.over(box, tuple(shape.tolist())), *subject.units)
    return usable is not None or any(_has_structure(channel) for channel in values)


def _has_structure(values: Array) -> bool:
    centred = values - values.mean(dtype=np.float64)
    if (variance := np.mean(centred**2)) < 1e-10:
        return False
    steps = (np.diff(centred, axis=axis) for axis in range(3) if values.shape[axis] > 1)
    likeness = max(1 - np.mean(step**2) / (2 * variance) for step in steps)
    return bool(likeness > 0.15 + 3.5 / values.size**0.5 or (centred**2).max() > 30 * variance)
