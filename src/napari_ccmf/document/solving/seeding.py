"""Tell a stroke that is still seeding an object from one that corrects it.

Seeds given one at a time should give what they give all at once, so a seeding stroke has its
objects solved afresh. Doing that for a correction would do harm, so a correction is an edit.
"""

from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.boxes import box_shape, box_size, clipped_box, corners, overlaps
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import LabelRuns
from ...segmentation.edits.patch import joined
from ...segmentation.inputs.frame import Frame
from ..document import Document
from ..prompts import PromptSet
from .containers import as_meant
from .solver import DocumentSolver

_AGREES = 0.9  # of a stroke's voxels; a loose correction has less on the right side
_RING_SPAN, _RING_AGREES = 0.7, 0.2  # a ring spans this much of its objects, and may cross a leak
_RING_FILLS = 0.4  # of its box at most; a broad stroke on a small object is no ring
_MOST_CORRECTIONS = 3  # after so many in a row, an object is no longer being seeded
_NEAR = 0.6  # of an object's longest side: background within this was painted for it
_LEAK = 0.25  # of an object: a fresh solve that drops so much more than the edit has found a leak
_CLICK = 13  # voxels


class NewStroke:
    """The prompts that were added since the last solve, read against the labels."""

    def __init__(
        self, solver: DocumentSolver, document: Document, frame: Frame, added: PromptSet
    ) -> None:
        self._solver, self._document, self.frame, self._added = solver, document, frame, added
        self._labels, self._seeds = document.on(frame), as_meant(document, added).seeds
        self._background = added.seeds.only(BACKGROUND_SEED)
        self._new = added.objects - self._labels.ids

    def seeded_objects(self) -> set[int]:
        """The objects to solve afresh, if the stroke agrees with the labels."""
        if self._new or not (self._seeds.volume and self._corrections):
            return set()
        agreement = (
            PromptSet(self._seeds).agreeing_with(self._labels).seeds.volume / self._seeds.volume
        )
        marked = self._added.objects | self._near_background()
        is_ring = agreement >= _RING_AGREES and not self._added.objects and self._is_round(marked)
        touched = self._labels.on(self._seeds).ids - set(self._document.objects.inside.values())
        if (agreement >= _AGREES or is_ring) and self._added.objects <= set(self._corrections):
            return self._with_neighbours(marked | touched, self._labels)
        return set()

    def new_neighbours(self, corrected: Document) -> set[int]:
        """A new object with those that it touches, since their wall depends on the seeds of both.

        A click on free ground leaves its neighbours alone, and so does Split.
        """
        table = corrected.objects
        if not (self._new and self._corrections) or any(
            table[k].origin == "split" for k in self._new
        ):
            return set()
        if (
            self._seeds.volume <= _CLICK * len(self._new)
            or corrected.finished_on(self.frame) & self._new
        ):
            return set()
        neighbours = self._with_neighbours(self._new, corrected.on(self.frame))
        return neighbours and neighbours | self._new

    def leaking_objects(self) -> set[int]:
        """Those whose first correction this is, if it is a background stroke."""
        touched = set() if self._added.objects else self._labels.on(self._background).ids
        is_first = all(self._corrections.get(label) == 0 for label in touched)
        return touched if is_first and touched.isdisjoint(self._document.objects.inside) else set()

    def leak(self, labels: set[int], corrected: Document, fresh: Document) -> LabelRuns | None:
        """What a fresh solve drops beside the stroke, if that is much more than the edit did."""
        grid, before = self._document.grid, self._labels.only(*labels)
        dropped = before.without(fresh.labels).overlaid(before.without(corrected.labels).runs)
        if dropped.on(corrected.labels).volume <= _LEAK * before.volume:
            return None
        box = grid.box_of(dropped.runs)
        return grid.of_values(
            joined(*(grid.read(r, box, bool) for r in (dropped, self._seeds))), box
        )

    @cached_property
    def _corrections(self) -> dict[int, int]:
        """For each object that may be solved afresh, how many it has had since it last was."""
        document, table, counts = self._document, self._document.objects, dict[int, int]()
        prompts = document.prompts.within(document.grid, self.frame.box)
        if (
            self._added.boxes
            or self._added.outlines
            or document.settings.complete_slices is not None
        ):
            return {}
        closed = document.finished_on(self.frame) | set(document.inside.values())
        closed |= {outline.label for outline in prompts.outlines}
        for revision in document.revisions_on(self.frame):
            counts.update({label: counts.get(label, -1) + 1 for label in revision.objects})
            if revision.sizes or any(table[k].origin == "split" for k in revision.objects):
                closed |= revision.objects
        is_open = (self._labels.ids & prompts.objects) - closed
        return {
            k: count for k, count in counts.items() if k in is_open and count < _MOST_CORRECTIONS
        }

    @cached_property
    def _spacing(self) -> Array:
        spacing = np.zeros(len(self.frame.box))
        spacing[list(self.frame.axes)] = self._solver.images.spacing_on(
            self.frame, self._document.settings
        )
        return spacing

    def _near_background(self) -> set[int]:
        """The objects beside the stroke's background seeds, or else the nearest."""
        if not len(self._background.runs):
            return set()
        grid, table, gaps = self._document.grid, self._document.objects, {}
        points = grid.voxels(self._background.runs)[0]
        points = points[:: len(points) // 500 + 1]
        depths = {*self._seeds.on(self._background).ids}  # a container's label, for its contents
        candidates = [
            k for k in self._corrections if (table[k].inside or BACKGROUND_SEED) in depths
        ]
        for label, box in grid.label_boxes(self._labels.only(*candidates)).items():
            low, high = corners(box)
            steps = np.maximum(low - points, points - high + 1).clip(0) * self._spacing
            gaps[label] = np.linalg.norm(steps, axis=1).min() / ((high - low) * self._spacing).max()
        return {k for k, gap in gaps.items() if gap <= max(_NEAR, min(gaps.values()))}

    def _is_round(self, labels: set[int]) -> bool:
        """Whether the background seeds are a thin line that is nearly as wide as some objects."""
        if not len((objects := self._labels.only(*labels)).runs):
            return False
        boxes = [self._document.grid.box_of(part.runs) for part in (self._background, objects)]
        stroke, extent = ((self._spacing * box_shape(box)).max() for box in boxes)
        is_thin = self._background.volume < _RING_FILLS * box_size(boxes[0])
        return bool(is_thin and stroke >= _RING_SPAN * extent)

    def _with_neighbours(self, marked: set[int], labels: LabelRuns) -> set[int]:
        """Of some objects and the like ones that touch them, those that may be solved afresh."""
        grid, table, found = self._document.grid, self._document.objects, set(marked)
        boxes = grid.label_boxes(labels.only(*marked, *self._corrections))
        for label in marked & set(boxes) & {*self._corrections, *self._new}:
            near = clipped_box(
                corners(boxes[label])[0] - 1, corners(boxes[label])[1] + 1, self.frame.box
            )
            others = [k for k, box in boxes.items() if overlaps(box, near) and k not in found]
            if others := [k for k in others if table[k].inside == table[label].inside]:
                found |= labels.only(*others).on(grid.dilated(labels.only(label), near)).ids
        return found & set(self._corrections)
