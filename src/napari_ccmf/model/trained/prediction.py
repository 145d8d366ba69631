"""What a model sees in one image. The solves of all its objects share it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, corners, slabs
from ..grid import Grid
from ..learned.estimate import SURE, Estimate
from ..runs import LabelRuns
from .parts import PredictedPart
from .plan import Structure

Parts = Sequence[PredictedPart]


@dataclass(frozen=True, eq=False)
class Prediction:
    structures: tuple[Structure, ...]
    parts: tuple[PredictedPart, ...]
    confidence: float
    doubts: tuple[str, ...]
    """The ways in which the image is unlike the examples."""
    unprompted: Mapping[int, Parts] = field(default_factory=dict)
    """The parts of each object that the user has not pointed at, by its label."""

    @property
    def has_classes(self) -> bool:
        return self.structures[0].label != 0

    @cached_property
    def nbytes(self) -> int:
        return sum(part.estimate.logit.nbytes for part in self.parts)

    def structure(self, label: int) -> Structure | None:
        """What the model knows of the object with this label, if anything."""
        return next((row for row in self.structures if row.label in (0, label)), None)

    def kept(self, label: int) -> list[PredictedPart]:
        return [part for part in self.parts if part.label == label and part.is_kept]

    def near(self, label: int, box: Box) -> list[PredictedPart]:
        """The parts that reach into a box, and could be the object with this label."""
        (low, high), ends = corners(box), self._ends
        here = np.flatnonzero(((ends[:, 0] < high) & (low < ends[:, 1])).all(axis=1))
        return [self.parts[k] for k in here if self.parts[k].label in (0, label)]

    def objects(self, first_label: int) -> dict[int, Parts]:
        """The answer with no prompt. Instances are numbered from `first_label`."""
        if self.has_classes:
            return {row.label: parts for row in self.structures if (parts := self.kept(row.label))}
        return {label: [part] for label, part in enumerate(self.kept(0), start=first_label)}

    @cached_property
    def _ends(self) -> Array:
        return np.array([corners(p.estimate.window.box) for p in self.parts]).reshape(-1, 2, 3)


def image_confidence(structures: Sequence[Structure], parts: Parts) -> float:
    """The Dice that the networks expect, as a mean over the classes or the instances."""
    kept = [part for part in parts if part.is_kept]
    if not structures[0].label:
        return float(np.mean([part.estimate.confidence for part in kept] or [0]))
    found = [(row, [part for part in kept if part.label == row.label]) for row in structures]
    scores = [confidence_of(own) for row, own in found if own or row.is_always_there]
    return float(np.mean(scores or [0]))


def confidence_of(parts: Parts) -> float:
    """The mean, by size."""
    total = sum(part.size for part in parts)
    return sum(part.size * part.estimate.confidence for part in parts) / max(total, 1)


def union(parts: Parts) -> Estimate:
    """The largest of their logits. Their windows are all cut from one grid."""
    if len(parts) == 1:
        return parts[0].estimate
    windows = [part.estimate.window for part in parts]
    low, step = np.min([window.low for window in windows], axis=0), windows[0].step
    firsts = [np.rint((window.low - low) / step).astype(int) for window in windows]
    lasts = [first + window.shape for first, window in zip(firsts, windows, strict=True)]
    logit = np.full(np.max(lasts, axis=0), -SURE, np.float32)
    for part, first, last in zip(parts, firsts, lasts, strict=True):
        here = logit[tuple(map(slice, first, last))]
        np.maximum(here, part.estimate.logit, out=here)
    return Estimate(Grid(low, step, logit.shape, windows[0].voxel), logit, confidence_of(parts))


def voxels_of(parts: Parts) -> LabelRuns:
    """The networks' bare answer, with no solve."""
    estimate = union(parts)
    grid, found = Grid.over(estimate.window.box, estimate.window.voxel), []
    for rows in slabs(grid.shape):
        slab = grid.rows(rows)
        found.append(LabelRuns.runs_of(estimate.on(slab) > 0, corners(slab.box)[0]))
    return LabelRuns(LabelRuns.in_order(found))


def anchors(objects: Mapping[int, Parts]) -> LabelRuns:
    """A seed of one voxel in each part, under its object's label."""
    voxels = {part.anchor: label for label, parts in objects.items() for part in parts}
    runs = [[z, y, x, x + 1, label] for (z, y, x), label in voxels.items()]
    return LabelRuns(LabelRuns.in_order([np.array(runs, np.int64).reshape(-1, 5)]))
