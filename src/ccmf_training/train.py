"""Train the networks of one dimension: the finder and the refiner together, or the editor."""

import os
import time
from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from napari_ccmf.core.arrays import Array

from .edits import EditEpisodes
from .episodes import Episodes, TrainingSample
from .network import UNet, channels_last
from .optimiser import Muon
from .scenes.real import Library

ROUND = 500  # steps between checkpoints

_NEW_SAMPLES = {2: (8, 4), 3: (4, 2)}  # in a step, for the finder and the refiner
_NEW_EDITS = {2: 8, 3: 5}
_ECHO_DELAY = 60  # steps
_MUON_RATE, _ADAM_RATE = 0.005, 0.0007
_WARM_UP = 60  # steps
_AVERAGING = 0.01


class Learner:
    """A network, its optimisers, and the running mean of its weights, which is what ships."""

    def __init__(self, network: Any) -> None:
        self._layout = channels_last(network.ndim)
        self.network = network.to(memory_format=self._layout)
        self.mean = deepcopy(self.network)
        hidden: list[Tensor] = []
        others: list[Tensor] = []
        for name, weight in self.network.named_parameters():
            is_hidden = weight.ndim > 1 and not name.startswith(("head", "judge.2"))
            (hidden if is_hidden else others).append(weight)
        self._optimisers = Muon(hidden, _MUON_RATE), torch.optim.Adam(others, _ADAM_RATE)
        self.parts = [self.network, self.mean, *self._optimisers]

    def answer(self, channels: Array) -> list[Array]:
        with torch.no_grad():
            return [out[0].numpy() for out in self.network(self._batch([channels]))]

    def learn(self, samples: list[TrainingSample], pace: float) -> tuple[Array, Array]:
        """One step. Returns the logits and their Dice."""
        truth = torch.from_numpy(np.stack([s.truth for s in samples])).flatten(1)
        counted = torch.from_numpy(np.stack([s.counted for s in samples])).flatten(1)
        logit, *judged = self.network(self._batch([s.channels for s in samples]))
        flat = logit.flatten(1)
        loss = mask_loss(flat, truth, counted)
        missed = torch.tensor([s.missed for s in samples], dtype=torch.float32)
        dice = _dice((flat > 0).float(), (truth > 0.5).float(), counted, missed)
        for guess in judged:
            loss = loss + 0.3 * functional.binary_cross_entropy_with_logits(guess, dice)
        self.descend(loss.mean(), pace)
        return logit.detach().numpy(), dice.numpy()

    def descend(self, loss: Tensor, pace: float) -> None:
        self.network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 2.0, error_if_nonfinite=True)
        for optimiser, rate in zip(self._optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace
            optimiser.step()
        with torch.no_grad():
            for mean, weight in zip(self.mean.parameters(), self.network.parameters(), strict=True):
                mean.lerp_(weight, _AVERAGING)

    def _batch(self, looks: list[Array]) -> Tensor:
        batch = torch.empty((len(looks), *looks[0].shape), memory_format=self._layout)
        for slot, look in zip(batch, looks, strict=True):
            slot.copy_(torch.from_numpy(np.ascontiguousarray(look)))
        return batch


def mask_loss(logit: Tensor, truth: Tensor, counted: Tensor) -> Tensor:
    """Cross-entropy plus soft Dice, for each row."""
    entropy = functional.binary_cross_entropy_with_logits(logit, truth, counted, reduction="none")
    # Over the object's size and not the window's, or small objects would count for nothing.
    size = (truth * counted).sum(1) + 0.05 * counted.sum(1)
    return 0.4 * entropy.sum(1) / size + 1 - _dice(logit.sigmoid(), truth, counted)


def _dice(found: Tensor, truth: Tensor, counted: Tensor, missed: Tensor | float = 0.0) -> Tensor:
    both, total = ((values * counted).sum(1) for values in (found * truth, found + truth))
    return (2 * both + 1) / (total + missed + 1)


class Echo:
    """A sample costs as much to make as to learn from, so each comes round again, mirrored."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._heard: list[TrainingSample] = []

    def doubled(self, samples: list[TrainingSample]) -> list[TrainingSample]:
        self._heard += samples
        is_full, echoes = len(self._heard) > _ECHO_DELAY * len(samples), []
        for _ in samples:
            place = int(self._rng.integers(len(self._heard)))
            old = self._heard.pop(place) if is_full else self._heard[place]
            axes = tuple(-1 - a for a in range(old.truth.ndim) if self._rng.random() < 0.6)
            channels, truth, counted = (np.flip(array, axes).copy() for array in old[:3])
            echoes.append(TrainingSample(channels, truth, counted, old.missed))
        return samples + echoes


class Training:
    """Each round has a random seed of its own, so a resumed run equals an unbroken one."""

    roles: tuple[str, ...] = "finder", "refiner"
    cooling = 0.6  # the share of the steps over which the rates fall to nothing

    def __init__(self, ndim: int, seed: int, checkpoint: Path) -> None:
        torch.manual_seed(seed)
        self.ndim, self._seed, self._checkpoint, self.step = ndim, seed, checkpoint, 0
        self.learners = self._learners()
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
            min((step + 1) / _WARM_UP, 1, (steps - step) / (self.cooling * steps))
            for step in range(self.step, last)
        ]
        scores = defaultdict(list)
        for name, dice in self._learn(rng, library, paces):
            scores[name].append(dice)
        self.step = last
        self._save()
        means = ", ".join(f"{name} {np.mean(scores[name]):.3f}" for name in sorted(scores))
        return f"{self.ndim}D step {last} of {steps}, {time.perf_counter() - start:.0f} s: {means}"

    def _learners(self) -> dict[str, Learner]:
        return {role: Learner(UNet(role, self.ndim)) for role in self.roles}

    def _learn(
        self, rng: np.random.Generator, library: Library | None, paces: list[float]
    ) -> Iterator[tuple[str, float]]:
        """A step at each pace. Yields each new sample's kind and Dice."""
        finds, refinements = _NEW_SAMPLES[self.ndim]
        episodes = Episodes(rng, self.ndim, library, min(40, finds * len(paces) // 2))
        finder, refiner = self.learners.values()
        looks, pieces, crops = Echo(rng), Echo(rng), list[TrainingSample]()
        for pace in paces:
            batch = episodes.take(finds)
            logits, dices = finder.learn(looks.doubled([each.sample() for each in batch]), pace)
            for episode, logit, dice in zip(batch, logits, dices, strict=False):
                yield episode.user.habit, dice
                episodes.give_back(episode, logit, dice)
            crops += episodes.crops(refinements - len(crops), refiner.answer)
            if len(crops) >= refinements:
                dices = refiner.learn(pieces.doubled(crops[:refinements]), pace)[1]
                yield from (("refiner", dice) for dice in dices)
                del crops[:refinements]

    def _save(self) -> None:
        draft = self._checkpoint.with_suffix(".part")
        torch.save((self.step, [part.state_dict() for part in self._parts]), draft)
        os.replace(draft, self._checkpoint)


class EditorTraining(Training):
    """The wrong labels that it learns to mend come partly from the installed finder."""

    roles = ("editor",)

    def _learn(
        self, rng: np.random.Generator, library: Library | None, paces: list[float]
    ) -> Iterator[tuple[str, float]]:
        count, editor, echo = _NEW_EDITS[self.ndim], self.learners["editor"], Echo(rng)
        episodes = EditEpisodes(rng, self.ndim, library, min(30, count * len(paces) // 2))
        for pace in paces:
            batch = episodes.take(count)
            logits, dices = editor.learn(echo.doubled([each.sample() for each in batch]), pace)
            for episode, logit, dice in zip(batch, logits, dices, strict=False):
                yield episode.habit, dice
                episodes.give_back(episode, logit)
