"""What each solve did to the labels, and which prompts it answered."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..model.nesting import Inside, containers_of
from ..model.priors import OtherSize
from ..model.runs import LabelRuns
from ..segmentation.inputs.frame import Frame
from .prompts import PromptSet
from .settings import SessionSettings


@dataclass(frozen=True, eq=False)
class LabelChanges:
    rows: Array = field(default_factory=lambda: np.empty((0, 6), np.int64))
    """Runs as in `LabelRuns`, each with its new label and then its old one."""

    @classmethod
    def between(cls, before: LabelRuns, after: LabelRuns) -> "LabelChanges":
        return cls(before.changes_to(after))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Array) -> "LabelChanges":
        return LabelChanges(self.rows[which])

    @property
    def new(self) -> Array:
        return self.rows[:, 4]

    @property
    def old(self) -> Array:
        return self.rows[:, 5]

    @property
    def runs(self) -> Array:
        """With their new labels, of which 0 erases."""
        return self.rows[:, :5]

    @property
    def where(self) -> LabelRuns:
        """Each run under its own number, from 1."""
        return LabelRuns(np.c_[self.rows[:, :4], np.arange(1, len(self) + 1)])

    @property
    def pairs(self) -> list[list[int]]:
        """Each new label with each old one that it replaces."""
        return list(np.unique(self.rows[:, 4:], axis=0).tolist())

    @property
    def ids(self) -> set[int]:
        return set(np.unique(self.rows[:, 4:]).tolist()) - {0}

    def concern(self, labels: Collection[int]) -> Array:
        """For each run, whether one of these objects gains or loses it."""
        return np.asarray(np.isin(self.rows[:, 4:], list(labels)).any(axis=1))

    def on_planes(self, first: int, last: int) -> "LabelChanges":
        return self[(self.rows[:, 0] >= first) & (self.rows[:, 0] < last)]

    def ground(self, inside: Inside) -> frozenset[int]:
        """The containers that only trade voxels with the objects inside them."""
        passive, active = set[int](), set[int]()
        for pair in self.pairs if inside else ():
            for label, other in (pair, pair[::-1]):
                (passive if label in containers_of(other, inside) else active).add(label)
        return frozenset(passive - active)


@dataclass(frozen=True, eq=False)
class Revision:
    """One solve, or one stroke of napari's brush on the labels."""

    frame: Frame
    changes: LabelChanges = field(default_factory=LabelChanges)
    prompts: PromptSet = PromptSet()
    settings: SessionSettings | None = None
    """None for paint."""
    sizes: tuple[OtherSize, ...] = ()
    """What Larger and Smaller have asked of a click. The last one counts."""
    is_fresh: bool = False
    """Whether it solved a blank frame from all its prompts."""
    ground: frozenset[int] = frozenset()
    """The containers whose outer surface it left alone."""

    @cached_property
    def objects(self) -> set[int]:
        return (self.changes.ids - self.ground) | self.prompts.objects

    def with_ground(self, successors: Mapping[int, int]) -> "Revision":
        """With others, or 0, in place of containers that have gone."""
        if not (gone := self.ground.intersection(successors)):
            return self
        rows = self.changes.rows.copy()
        for label in gone:
            rows[:, 4:][self.changes.rows[:, 4:] == label] = successors[label]
        ground = frozenset(successors.get(label, label) for label in self.ground)
        return replace(self, changes=LabelChanges(rows), ground=ground)

    def without(self, labels: Collection[int]) -> "Revision":
        if not (labels := self.objects.intersection(labels)):
            return self
        changes = self.changes[~self.changes.concern(labels - self.ground)]
        return replace(self, changes=changes, prompts=self.prompts - self.prompts.of(labels))
