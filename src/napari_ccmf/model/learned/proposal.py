"""From prompts to a logit: find the object's scale, settle a window on it, then refine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, enclosing
from ...core.kernels import run
from . import scale_search as ladder
from .biases import emboldened, round_inner_boxes
from .channels import LIKE_STROKES, Look, as_tensor, from_tensor
from .estimate import FINEST_CELLS, Estimate, finer_window, finest_window, first_window, next_window
from .networks import network
from .refinement import refine
from .target import Subject
from .thin_parts import has_paths, with_paths
from .window import Window

_FARTHEST_BLANK = {2: 2048, 3: 320}  # voxels across, after which nothing is expected to turn up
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
            return self._find(first_window(subject), None)
        estimate = self._settle(estimate)
        if subject.is_boxed:
            estimate = round_inner_boxes(subject, estimate)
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

    def _climb(self) -> Estimate | None:
        """The best answer on the ladder of sizes, or None if the image is blank on all of it."""
        subject, side = self.subject, ladder.first_side(self.subject)
        if subject.drawn is not None:
            return self._find(first_window(subject), None)
        rungs: list[Estimate] = []
        while not ladder.is_high_enough(subject, rungs):
            window = first_window(subject, side)
            self.seen = enclosing(self.seen, window.box)
            if rungs or ladder.shows_anything(subject, window):
                rungs.append(self._find(window, None))
            elif max(box_shape(window.box)) > _FARTHEST_BLANK[subject.ndim]:
                break
            if window.box == subject.scene.box:
                break
            side *= ladder.RUNG
        return ladder.elected(subject, rungs) if rungs else None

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
        logit = from_tensor(subject, emboldened(subject, logit, channels[LIKE_STROKES]))
        return Estimate(window, logit, 1 / (1 + np.exp(-float(confidence))))
