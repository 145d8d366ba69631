"""All that the user has marked on an image, whichever layers it came from."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.boxes import Box, overlaps
from ..model.nesting import Inside, clipped_to
from ..model.prompts import BACKGROUND_SEED
from ..model.runs import NO_LABELS, LabelRuns
from .flat import FlatGrid


class Plane(NamedTuple):
    """A slice of the image, as a view shows it."""

    voxel: tuple[int, ...]
    """Any one that lies on it."""
    axes: tuple[int, ...]
    """Those that span it, in ascending order. One that the image lacks is negative."""

    def box_in(self, grid: FlatGrid) -> Box:
        sides = enumerate(zip(grid.box, self.voxel, strict=True))
        return tuple(side if axis in self.axes else slice(k, k + 1) for axis, (side, k) in sides)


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

    __hash__ = object.__hash__  # which a dataclass wants of a default

    def __sub__(self, other: "PromptSet") -> "PromptSet":
        pieces, under = self.seeds.split_by(other.seeds)
        return PromptSet(
            LabelRuns(LabelRuns.in_order([pieces[under != pieces[:, 4]]])),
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
        drawn = {box.label for box in self.boxes} | {line.label for line in self.outlines}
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
            tuple(drawn for drawn in self.boxes if overlaps(drawn.box, box)),
            tuple(outline for outline in self.outlines if overlaps(outline.plane.box, box)),
        )

    def with_painted_outlines(self, grid: FlatGrid) -> "PromptSet":
        """An outline goes with the last of its paint."""
        outlines = (
            outline
            for outline in self.outlines
            if outline.is_empty or outline.label in grid.within(self.seeds, outline.plane.box).ids
        )
        return replace(self, outlines=tuple(outlines))

    def agreeing_with(
        self, labels: LabelRuns, inside: Inside | None = None, *, or_free: bool = False
    ) -> "PromptSet":
        """Without the seeds that the labels contradict. Free ground may count as agreeing, and
        with it each object's container."""
        pieces, under = self.seeds.split_by(labels)
        seeds = LabelRuns(LabelRuns.in_order([pieces[under == np.maximum(pieces[:, 4], 0)]]))
        if or_free:
            seeds = seeds.overlaid(clipped_to(self.seeds, labels, inside or {}, True).runs)
        return replace(self, seeds=seeds)
