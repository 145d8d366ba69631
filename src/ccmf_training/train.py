"""A resumable run, and the lessons of the finder and the refiner in one dimension."""

import os
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator

from .edits import EditEpisodes
from .episodes import Episodes
from .learner import Learner, Twin
from .network import Finder, Refiner, UNet
from .samples import Echo, TrainingSample, random_axes, unpacked
from .scenes.real import Library

ROUND = 500  # steps between checkpoints

_WARM_UP = 60  # steps
_COOLING = 0.4  # the share of the steps over which the rates fall to nothing
# In 2D and in 3D: a step's new looks at objects and at edits, and its batch with their echoes.
_FINDS, _EDITS, _BATCH = {2: 6, 3: 4}, {2: 2, 3: 2}, {2: 24, 3: 16}
_CROPS, _CROP_BATCH = {2: 6, 3: 3}, {2: 15, 3: 9}  # the same for the refiner
_REFINER_EVERY = 3  # steps


class Training(ABC):
    """Each round has a random seed of its own, so a resumed run equals an unbroken one."""

    def __init__(self, ndim: int, seed: int, checkpoint: Path) -> None:
        torch.manual_seed(seed)
        self.ndim, self._seed, self._checkpoint, self.step = ndim, seed, checkpoint, 0
        self.learners = {role: Learner(network) for role, network in self._networks().items()}
        self._parts = [part for learner in self.learners.values() for part in learner.parts]
        if checkpoint.exists():
            self.step, states = torch.load(checkpoint)
            for part, state in zip(self._parts, states, strict=True):
                part.load_state_dict(state)

    def run_round(self, library: Library | None, steps: int, length: int = ROUND) -> str:
        """Take up to `length` of the run's `steps`, save, and say how it went."""
        start, last = time.perf_counter(), min(self.step + length, steps)
        rng = np.random.default_rng([self._seed, self.ndim, self.step])
        paces = [
            min((step + 1) / _WARM_UP, 1, (steps - step) / (_COOLING * steps))
            for step in range(self.step, last)
        ]
        scores = defaultdict(list)
        for name, dice in self._learn(rng, library, paces):
            scores[name].append(dice)
        self.step = last
        self._save()
        means = ", ".join(f"{name} {np.mean(scores[name]):.3f}" for name in sorted(scores))
        return f"step {last} of {steps}, {time.perf_counter() - start:.0f} s: {means}"

    @abstractmethod
    def _networks(self) -> dict[str, UNet]: ...

    @abstractmethod
    def _learn(
        self, rng: Generator, library: Library | None, paces: list[float]
    ) -> Iterator[tuple[str, float]]:
        """A step at each pace. Yields each new sample's kind and Dice."""

    def _save(self) -> None:
        draft = self._checkpoint.with_suffix(".part")
        torch.save((self.step, [part.state_dict() for part in self._parts]), draft)
        os.replace(draft, self._checkpoint)


class FinderTraining(Training):
    """The finder's answers go on to the refiner, and to a user who edits them."""

    def _networks(self) -> dict[str, UNet]:
        return {"finder": Finder(self.ndim), "refiner": Refiner(self.ndim)}

    def _learn(
        self, rng: Generator, library: Library | None, paces: list[float]
    ) -> Iterator[tuple[str, float]]:
        ndim, (finder, refiner) = self.ndim, self.learners.values()
        episodes = Episodes(rng, ndim, library, min(30, len(paces)))
        edits = EditEpisodes(rng, episodes, min(12, len(paces)))
        looks, pieces, crops = (
            Echo(rng, _BATCH[ndim]),
            Echo(rng, _CROP_BATCH[ndim]),
            list[TrainingSample](),
        )
        for step, pace in enumerate(paces):
            finds, marks = episodes.take(_FINDS[ndim]), edits.take(_EDITS[ndim])
            samples = [each.sample() for each in finds] + [each.sample() for each in marks]
            twins = [
                Twin(k, each.twin(samples[k]), random_axes(rng, ndim))
                for k, each in enumerate(finds)
                if each.has_twin()
            ]
            logits, dices = finder.learn(looks.filled(samples, len(twins)), pace, twins)
            for k, find in enumerate(finds):
                yield find.user.habit, dices[k]
                episodes.give_back(find, unpacked(logits[k])[0], dices[k])
            for k, mark in enumerate(marks, start=len(finds)):
                yield f"edit of {mark.habit}", dices[k]
                edits.give_back(mark, unpacked(logits[k])[0])
            if step % _REFINER_EVERY == 1:
                crops += episodes.crops(_CROPS[ndim] - len(crops), refiner.answer)
            if step % _REFINER_EVERY == 1 and len(crops) >= _CROPS[ndim]:
                dices = refiner.learn(pieces.filled(crops[: _CROPS[ndim]]), pace)[1]
                yield from (("refiner", dice) for dice in dices)
                del crops[: _CROPS[ndim]]
