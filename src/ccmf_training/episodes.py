"""Training samples that follow the networks' own answers, as the looks in real use do.

An episode is one object with its prompts. Each answer of the finder chooses the next window, and
the last one goes to the refiner. Then the user may add strokes and begin again, or edit it.
"""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from scipy.special import expit

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.boxes import Box, clipped_box, corners, whole
from napari_ccmf.model.axis_order import AxisOrder
from napari_ccmf.model.grid import Grid
from napari_ccmf.model.learned.estimate import (
    Estimate,
    finder_window,
    finer_window,
    first_window,
    next_window,
)
from napari_ccmf.model.learned.inputs.channels import NetworkInput, as_tensor, from_tensor
from napari_ccmf.model.learned.refinement import Network, refine
from napari_ccmf.model.learned.target import Target
from napari_ccmf.model.prompts import Prompts
from napari_ccmf.model.sampling.resample import resampled
from napari_ccmf.model.scene import Scene

from .prompts import BACKGROUND, SimulatedPrompts, User
from .samples import TrainingSample, packed
from .scenes.canvas import Example, log_uniform
from .scenes.real import Library
from .scenes.supply import Scenes

_CROP = {2: (64, 1, 64), 3: (24, 32, 32)}  # of a refiner's sample, in the networks' axes
_EPISODES_PER_SCENE = {2: 4, 3: 5}
_WORTH_REFINING = 0.55  # Dice; a refiner that must mend worse learns to distrust the finder
_CROPPED = 0.05  # the share of images that are cut down to the object, as pictures of one cell are
_TWINS = 0.6  # the share of looks at a click that have one
_REAL_SHARE = {2: 0.62, 3: 0.5}


class Answer(NamedTuple):
    """An episode's last estimate."""

    example: Example
    user: User
    target: Target
    truth: Array
    estimate: Estimate

    def mask(self) -> Array:
        scene = self.target.scene
        return (self.estimate.on(Grid.over(scene.box, scene.voxel)) > 0).reshape(
            self.user.truth.shape
        )


class Episode:
    window: Grid
    _previous: Estimate | None
    _looks: int

    def __init__(self, rng: Generator, example: Example) -> None:
        self._rng = rng
        self._label = choose_target(rng, example)
        if rng.random() < _CROPPED:
            example = _cropped(rng, example, self._label)
        self._example, self.user = example, User(rng, example, self._label)
        self.truth = inward(example, self.user.truth == self._label)
        self._volume = np.count_nonzero(self.truth)
        self._begin()

    def sample(self) -> TrainingSample:
        look, window = NetworkInput(self.target, self.window, self._previous), self.window
        truth = truth_on(self.target, self.truth, window)
        missed = (self._volume - np.count_nonzero(self.truth[window.box])) / window.step.prod()
        arrays = look.for_finder(), truth, np.ones_like(truth)
        channels, truth, counted = (as_tensor(self.target, array) for array in arrays)
        return TrainingSample.of(channels, truth, counted, missed)

    def has_twin(self) -> bool:
        return self.user.habit == "click" and self._rng.random() < _TWINS

    def twin(self, sample: TrainingSample) -> TrainingSample:
        """The same look, with every seed moved by a voxel or two within its slice."""
        rng, target, prompts = self._rng, self.target, self.user.prompts
        shift = rng.choice([-2, -1, -1, 0, 1, 1, 2], 2)
        moved = replace(prompts, seeds=np.roll(prompts.seeds, shift, (-2, -1)))
        other = Target(scene_of(self._example, moved), target.label)
        other.order = target.order
        channels = NetworkInput(other, self.window, self._previous).for_finder()
        return sample._replace(look=packed(as_tensor(target, channels)))

    def advance(self, logit: Array) -> Answer | None:
        """Take the finder's answer. Returns it if that was the last look."""
        estimate = Estimate(self.window, from_tensor(self.target, logit))
        self._looks -= 1
        if self._looks <= 0:
            return Answer(self._example, self.user, self.target, self.truth, estimate)
        self.window, self._previous = next_window(self.target, estimate), estimate
        return None

    def correct(self, found: Array) -> None:
        for _ in range(self._rng.integers(1, 4)):
            self.user.correct(found)
        self._begin()

    def _begin(self) -> None:
        scene = scene_of(self._example, self.user.prompts)
        rng, self.target = self._rng, Target(scene, self._label + 1)
        target, self._previous = self.target, None
        self._looks = int(rng.choice([1, 2, 3], p=[0.25, 0.55, 0.2]))
        filled = [np.flatnonzero(self.truth.any(axis=a)) for a in ((1, 2), (0, 2), (0, 1))]
        low, high = np.array([(line[0], line[-1] + 1) for line in filled]).T
        if target.is_boxed:
            self.window, self._looks = first_window(target), min(self._looks, 2)
        elif self._looks == 1:  # as if earlier looks had roughly found it
            slip = (high - low) * rng.normal(0.02, 0.1, (2, 3))
            low, high = (
                np.minimum(low - slip[0], target.low),
                np.maximum(high + slip[1], target.high),
            )
            self.window = finder_window(target, low, high)
        else:
            side = ((high - low) * target.voxel).max()
            least = max(8, 0.6 * ((target.high - target.low) * target.voxel).max())
            if rng.random() < 0.6:  # any trial size, so that confidence can compare them
                self._looks = 1 if rng.random() < 0.5 else self._looks
                side = log_uniform(rng, min(least, side), 4 * side)
            else:
                side *= log_uniform(rng, 0.5, 1.6)
            self.window = first_window(target, side)


def choose_target(rng: Generator, example: Example) -> int:
    """People ask for whole organs more often than for slivers."""
    sizes = np.bincount(example.labels.ravel())[example.targets]
    odds = sizes ** (0.4 * (example.kind != "parts"))
    return int(rng.choice(example.targets, p=odds / odds.sum()))


def scene_of(example: Example, prompts: SimulatedPrompts) -> Scene:
    is_flat = example.labels.ndim == 2
    voxel = np.insert(example.spacing, 1, 1) if is_flat else example.spacing
    checked = Prompts(
        Prompts.runs_of(inward(example, prompts.seeds), np.zeros(3, int)),
        0 if example.kind == "tiling" else BACKGROUND,
        boxes={k: (b[0], slice(0, 1), b[1]) if is_flat else b for k, b in prompts.boxes.items()},
        complete_axis=prompts.complete_axis,
    )
    voxel = voxel / voxel.prod() ** (1 / example.labels.ndim)
    image, order = inward(example, example.image), AxisOrder(example.labels.shape)
    return Scene(image, order, checked, None, tuple(voxel), has_holes=False)


def inward(example: Example, array: Array) -> Array:
    return array[:, None] if example.labels.ndim == 2 else array


def _cropped(rng: Generator, example: Example, label: int) -> Example:
    low, high = corners(ndimage.find_objects(example.labels)[label - 1])
    slack = np.rint((high - low) * rng.uniform(0, 0.15, (2, len(low)))) + 2
    box = clipped_box(low - slack[0], high + slack[1], whole(example.labels.shape))
    return replace(example, image=example.image[box], labels=example.labels[box].copy())


def truth_on(target: Target, truth: Array, window: Grid) -> Array:
    return resampled(truth, Grid.over(target.scene.box, window.voxel), window)[None]


class Episodes:
    """An endless supply, which depends only on the generator and the networks' answers."""

    def __init__(self, rng: Generator, ndim: int, library: Library | None, size: int) -> None:
        """So many are at hand, so that a batch mixes them."""
        self._rng, self._ndim, self._size = rng, ndim, size
        self.scenes = Scenes(rng, ndim, library, size, _EPISODES_PER_SCENE[ndim], _REAL_SHARE[ndim])
        self._waiting: list[Episode] = []
        self._finished: deque[Answer] = deque(maxlen=16)
        self.to_edit: deque[Answer] = deque(maxlen=8)

    def take(self, count: int) -> list[Episode]:
        while len(self._waiting) < max(self._size, count):
            self._waiting.append(Episode(self._rng, self.scenes.draw()))
        return [self._waiting.pop(self._rng.integers(len(self._waiting))) for _ in range(count)]

    def give_back(self, episode: Episode, logit: Array, dice: float) -> None:
        if (answer := episode.advance(logit)) is not None:
            if answer.example.kind == "tree" or dice > _WORTH_REFINING:
                self._finished.append(answer)
            if self._rng.random() > (0.25 if episode.user.habit == "hasty" else 0.05):
                self.to_edit.append(answer)
                return
            episode.correct(answer.mask())
        self._waiting.append(episode)

    def crops(self, count: int, refiner: Network) -> list[TrainingSample]:
        """For the refiner: pieces of finer windows, mostly where the estimate is wrong."""
        samples: list[TrainingSample] = []
        while self._finished and len(samples) < count:
            example, _, target, truth, estimate = self._finished.pop()
            if (window := finer_window(target, estimate)) is None:
                continue
            look = NetworkInput(target, window, estimate)
            if (window.step > 1).any() and self._rng.random() < 0.6:
                estimate = refine(look, refiner, lambda: None)
                if (window := finer_window(target, estimate)) is not None:
                    look = NetworkInput(target, window, estimate)
            wanted = truth_on(target, truth, look.window)
            assert look.previous is not None
            wrong = np.flatnonzero(abs(wanted[0] - expit(look.previous)) > 0.1)
            pieces = np.ceil(wanted.size / np.prod(_CROP[self._ndim]) / 2)
            for _ in range(int(min(pieces, 4 if example.kind == "tree" else 2))):
                samples.append(self._crop(look, wanted, wrong))
        return samples

    def _crop(self, look: NetworkInput, wanted: Array, wrong: Array) -> TrainingSample:
        rng, target, shape = self._rng, look.target, np.array(look.window.shape)
        size = np.array(_CROP[self._ndim])[np.argsort(target.order)]
        cell = (
            rng.choice(wrong) if len(wrong) and rng.random() < 0.7 else rng.integers(shape.prod())
        )
        low = np.unravel_index(cell, look.window.shape) - rng.integers(size)
        low = low.clip(0, np.maximum(shape - size, 0))
        cells: Box = clipped_box(low, low + size, whole(look.window.shape))
        truth = wanted[:, *cells]
        padding = [(0, 0), *((0, n) for n in size - np.diff(corners(cells), axis=0)[0])]
        arrays = look.for_refiner(cells), truth, np.ones_like(truth)
        channels, truth, counted = (as_tensor(target, np.pad(a, padding)) for a in arrays)
        return TrainingSample.of(channels, truth, counted)
