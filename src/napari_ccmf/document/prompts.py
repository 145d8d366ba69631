"""All that the user has marked on an image, whichever layers it came from."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.boxes import Box, overlaps
from ..model.prompts import BACKGROUND_SEED
from ..model.runs import NO_LABELS, LabelRuns
from .flat import FlatGrid


class DrawnBox(NamedTuple):
    """In the image's indices, with both corners inclusive."""

    low: tuple[int, ...]
    high: tuple[int, ...]
    label: int

    @property
    def box(self) -> Box:
        return tuple(slice(a, b + 1) for a, b in zip(self.low, self.high, strict=True))


class Outline(NamedTuple):
    """On one slice, an object's voxels are just those that are painted with its label."""

    plane: DrawnBox
    axis: int
    is_empty: bool = False
    """Whether the object is meant to be absent there. Any other outline goes with its paint."""

    @property
    def label(self) -> int:
        return self.plane.label


@dataclass(frozen=True, eq=False)
class PromptSet:
    seeds: LabelRuns = NO_LABELS
    """Those of the background have the label BACKGROUND_SEED."""
    boxes: tuple[DrawnBox, ...] = ()
    outlines: tuple[Outline, ...] = ()

    def __bool__(self) -> bool:
        return bool(len(self.seeds.runs) or self.boxes or self.outlines)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PromptSet) and not (self - other or other - self)

    def __sub__(self, other: "PromptSet") -> "PromptSet":
        pieces, under = self.seeds.split_by(other.seeds)
        return PromptSet(
            LabelRuns(pieces[under != pieces[:, 4]]),
            tuple(box for box in self.boxes if box not in other.boxes),
            tuple(outline for outline in self.outlines if outline not in other.outlines),
        )

    def __and__(self, other: "PromptSet") -> "PromptSet":
        return self - (self - other)

    def __or__(self, other: "PromptSet") -> "PromptSet":
        """The other's seeds go on top, and its outlines last."""
        rest = self - other
        seeds = self.seeds.overlaid(other.seeds.runs)
        return PromptSet(seeds, rest.boxes + other.boxes, rest.outlines + other.outlines)

    @property
    def objects(self) -> set[int]:
        drawn = {own.label for own in self.boxes} | {own.label for own in self.outlines}
        return (self.seeds.ids | drawn) - {BACKGROUND_SEED}

    def of(self, labels: Collection[int]) -> "PromptSet":
        return PromptSet(
            self.seeds.only(*labels),
            tuple(box for box in self.boxes if box.label in labels),
            tuple(outline for outline in self.outlines if outline.label in labels),
        )

    def within(self, grid: FlatGrid, box: Box) -> "PromptSet":
        return PromptSet(
            grid.within(self.seeds, box),
            tuple(own for own in self.boxes if overlaps(own.box, box)),
            tuple(own for own in self.outlines if overlaps(own.plane.box, box)),
        )

    def agreeing_with(self, labels: LabelRuns, *, or_free: bool = False) -> "PromptSet":
        """Without the seeds that the labels contradict. Free ground may count as agreeing."""
        pieces, under = self.seeds.split_by(labels)
        agrees = (under == np.maximum(pieces[:, 4], 0)) | (or_free & (under == 0))
        return replace(self, seeds=LabelRuns(pieces[agrees]))
