"""What the user asks of learning, checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from ..model.trained.model import Model, check_is_model
from ..model.trained.plan import CLASSES, INSTANCES
from .cases import Colour


@dataclass(frozen=True)
class LearningSettings:
    """`learn` explains each field."""

    kind: str = CLASSES
    names: Mapping[int, str] = field(default_factory=dict)
    colours: Mapping[int, Colour] = field(default_factory=dict)
    model: Model | None = None
    effort: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.kind not in (CLASSES, INSTANCES):
            raise ValueError(f"kind is {self.kind!r}. Choose {CLASSES!r} or {INSTANCES!r}.")
        if self.effort is not None and not _is_whole(self.effort, 1):
            raise ValueError(f"effort is {self.effort!r}. Give a number of steps, such as 2000.")
        if not _is_whole(self.seed, 0, 2**32):
            raise ValueError(f"seed is {self.seed!r}. Give a whole number from 0 up.")
        if not _is_by_label(self.names, lambda name: isinstance(name, str)):
            raise ValueError(f"names is {self.names!r}. Pass a dict such as {{2: 'Liver'}}.")
        if not _is_by_label(self.colours, _is_colour):
            raise ValueError(
                f"colours is {self.colours!r}. Pass a dict such as {{2: (255, 0, 0)}}."
            )
        if self.model is not None and check_is_model(self.model).kind != self.kind:
            raise ValueError(
                f"kind is {self.kind!r}, but the model to go on from has {self.model.kind}. Give "
                "that kind, or leave the model out."
            )


def _is_whole(value: Any, least: int, most: float = np.inf) -> bool:
    return (
        isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) < most
    )


def _is_by_label(values: Any, is_valid: Callable[[Any], bool]) -> bool:
    return isinstance(values, Mapping) and all(
        _is_whole(label, 1) and is_valid(value) for label, value in values.items()
    )


def _is_colour(colour: Any) -> bool:
    return np.shape(colour) == (3,) and all(_is_whole(value, 0, 256) for value in colour)
