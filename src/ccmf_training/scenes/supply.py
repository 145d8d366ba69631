"""An endless supply of scenes, generated and real."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from . import generated
from .canvas import Example
from .real import Library

_SCENES = 24  # at hand, so that a batch mixes them
_GENERATED: dict[Callable[[Generator, int], Example], float] = {
    generated.organs: 2.6,
    generated.parts: 1.5,
    generated.nuclei: 1.2,
    generated.walled_cells: 0.35,
    generated.vessels: 0.6,
    generated.plain: 0.45,
    generated.layers: 0.4,
}


class Scenes:
    """A scene is slow to make, so each has several `uses`, mirrored at random."""

    def __init__(
        self, rng: Generator, ndim: int, library: Library | None, most: int, uses: int,
        real_share: float,
    ) -> None:  # fmt: skip
        self._rng, self._ndim, self._uses = rng, ndim, uses
        self._stock, self._makers = min(_SCENES * uses / 2, max(most, 1)), dict(_GENERATED)
        if library is not None:
            self._makers[library.scene] = sum(_GENERATED.values()) * real_share / (1 - real_share)
        self._ready: list[Example] = []

    def draw(self) -> Example:
        rng, odds = self._rng, np.array([*self._makers.values()])
        while len(self._ready) < self._stock:
            maker = list(self._makers)[rng.choice(len(odds), p=odds / odds.sum())]
            if (example := maker(rng, self._ndim)).targets:
                self._ready += [example] * self._uses
        example = self._ready.pop(rng.integers(len(self._ready)))
        flips = tuple(np.flatnonzero(rng.random(self._ndim) < 0.5).tolist())
        image, labels = (np.flip(array, flips) for array in (example.image, example.labels))
        return replace(example, image=image, labels=labels.copy())
