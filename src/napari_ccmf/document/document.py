"""The labels of one image, and the steps that led to them. An action makes a new `Document`."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.boxes import overlaps
from ..model.runs import NO_LABELS, LabelRuns
from ..segmentation.inputs.frame import Frame
from ..segmentation.results.outcome import Outcome
from ..segmentation.settings import Settings
from ..solver.solution import Status
from .flat import FlatGrid
from .found import FoundObjects
from .prompts import PromptSet

NEW, OLD = 4, 5  # the columns of a step's changes that hold labels


@dataclass(frozen=True, eq=False)
class Step:
    """One solve, or one stroke of napari's own brush on the labels."""

    frame: Frame
    changes: Array
    """Runs, each with its NEW label and its OLD one."""
    prompts: PromptSet = field(default_factory=PromptSet)
    settings: Settings | None = None
    """None for paint."""
    sizes: tuple[float, ...] = ()
    """The other readings of a click that were asked for. The last one counts."""
    is_fresh: bool = False
    """Whether it solved a blank frame from all its prompts."""

    @property
    def objects(self) -> set[int]:
        return {*np.unique(self.changes[:, NEW:]).tolist(), *self.prompts.objects} - {0}

    def without(self, labels: Collection[int]) -> "Step":
        changes = self.changes[~np.isin(self.changes[:, NEW:], list(labels)).any(axis=1)]
        return replace(self, changes=changes, prompts=self.prompts - self.prompts.of(labels))


class Member(NamedTuple):
    """An object on some of the planes, since locks are per frame."""

    label: int
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Document:
    grid: FlatGrid
    labels: LabelRuns = NO_LABELS
    applied: PromptSet = field(default_factory=PromptSet)
    """The prompts that the labels answer. Any others are still to be solved."""
    steps: tuple[Step, ...] = ()
    """Kept so that erasing a stroke can take back what it did."""
    kept: frozenset[Member] = frozenset()
    """Imported, accepted or painted by hand, and so never solved afresh."""
    locked: frozenset[Member] = frozenset()
    slices: tuple[Frame, ...] = ()
    """Slices of a volume that were solved alone, and are measured as planes."""
    outcome: Outcome = Outcome(Status.OPTIMAL, 0.0)
    """Of the latest solve."""
    doubts: tuple[tuple[float, tuple[int, ...]], ...] = ()
    """A score and a voxel for each place where a solve was unsure."""
    found: tuple[FoundObjects, ...] = ()

    @classmethod
    def imported(cls, grid: FlatGrid, labels: LabelRuns, axes: tuple[int, ...]) -> "Document":
        document = cls(grid, labels)
        for frame in document.frames(axes):
            document = document.keeping(frame, document.on(frame).ids)
        return document

    def on(self, frame: Frame) -> LabelRuns:
        return self.grid.within(self.labels, frame.box)

    def frames(self, axes: tuple[int, ...]) -> list[Frame]:
        """Those that hold labels, in order. `axes` are the axes of space."""
        grid, runs, found = self.grid, self.labels.runs, list[Frame]()
        # A run lies in one frame, unless the last axis is of channels.
        voxels = grid.indices(runs) if axes[-1] == len(grid.shape) - 1 else grid.voxels(runs)[0]
        voxels[:, axes] = 0
        for number in np.unique(np.ravel_multi_index(tuple(voxels.T), grid.shape)):
            place = enumerate(map(int, np.unravel_index(number, grid.shape)))
            box = tuple(grid.box[axis] if axis in axes else slice(k, k + 1) for axis, k in place)
            slices = [own for own in self.slices if overlaps(own.box, box)]
            is_sliced = (
                sum(self.on(own).volume for own in slices) == self.on(Frame(box, axes)).volume
            )
            found += slices if is_sliced else [Frame(box, axes)]
        return found

    def last_step(self, frame: Frame) -> Step:
        return next(step for step in reversed(self.steps) if step.frame == frame)

    def found_on(self, frame: Frame) -> FoundObjects | None:
        return next((own for own in self.found if own.frame == frame), None)

    def locked_on(self, frame: Frame) -> set[int]:
        return {member.label for member in self._on(self.locked, frame)}

    def kept_on(self, frame: Frame) -> set[int]:
        return {member.label for member in self._on(self.kept | self.locked, frame)}

    def keeping(self, frame: Frame, labels: Iterable[int]) -> "Document":
        return replace(self, kept=self.kept | self._members(frame, labels))

    def locking(self, frame: Frame, labels: Collection[int], is_locked: bool = True) -> "Document":
        others = self.locked - {m for m in self._on(self.locked, frame) if m.label in labels}
        return replace(self, locked=others | self._members(frame, labels if is_locked else ()))

    def forgetting(self, frame: Frame, labels: Collection[int]) -> "Document":
        """Without the steps of some objects. Erasing a stroke then leaves them as they are."""
        steps = (s.without(labels) if overlaps(s.frame.box, frame.box) else s for s in self.steps)
        return replace(self, steps=tuple(step for step in steps if step.objects))

    def relabelled(self, frame: Frame, labels: Collection[int], to: int) -> "Document":
        """Some objects join another one, or go if that is 0."""
        document = self.forgetting(frame, {*labels, to} - {0})
        if to and self.kept_on(frame) & set(labels):
            document = document.keeping(frame, [to])
        return replace(document, labels=self.labels.painted(self.on(frame).only(*labels), to))

    def painted(self, changes: Array, axes: tuple[int, ...]) -> "Document":
        """By hand. The objects that gain or lose are never solved afresh."""
        document = replace(self, labels=self.labels.overlaid(changes[:, :OLD]))
        touched = Document(
            self.grid, LabelRuns(np.c_[changes[:, :NEW], changes[:, NEW:].max(axis=1)])
        )
        for frame in touched.frames(axes):
            first, last = self.grid.planes(frame.box)
            step = Step(frame, changes[(changes[:, 0] >= first) & (changes[:, 0] < last)])
            document = replace(document.keeping(frame, step.objects), steps=(*document.steps, step))
        return document

    def _members(self, frame: Frame, labels: Iterable[int]) -> frozenset[Member]:
        planes = self.grid.planes(frame.box)
        return frozenset(Member(label, *planes) for label in labels)

    def _on(self, members: Iterable[Member], frame: Frame) -> list[Member]:
        first, last = self.grid.planes(frame.box)
        return [member for member in members if member.first < last and first < member.last]
