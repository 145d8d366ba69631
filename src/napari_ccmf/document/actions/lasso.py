"""An outline that was drawn on a plane, and which objects it puts inside which."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ...core.boxes import Box, clipped_box, corners, enclosing
from ...model import nesting
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import LabelRuns
from ..document import Document
from ..flat import FlatGrid
from ..prompts import DrawnBox, Outline, Plane, PromptSet
from .base import Action

_SURROUNDED = 0.5  # of the pixels round a loop: with more in one object, the loop lies inside it
_ENCLOSED = 0.8  # of an object's section: with more in a loop, the loop was drawn round it
_RIM = 2  # pixels


@dataclass(frozen=True, eq=False)
class Lasso(Action):
    """With no voxels, it says that the object is absent there."""

    plane: Plane
    label: int
    voxels: LabelRuns
    awaits_solve = True

    def apply(self, document: Document, solver: Any) -> Document:
        grid, label, old = document.grid, self.label, document.prompts
        box = self.plane.box_in(grid)
        seeds, section = (grid.within(runs, box) for runs in (old.seeds, document.labels))
        section = section.overlaid(seeds.only(*old.objects).runs)  # some may not be solved yet
        document = self._nested(document, section, box)
        inside, locked = document.objects.inside, document.locked_on(document.frame_at(self.plane))
        spared = locked - {label, *nesting.containers_of(label, inside)}
        spared |= set(nesting.contents(inside).get(label, ()))
        voxels = self.voxels.without(section.only(*spared))

        low, high = (tuple(corner.tolist()) for corner in np.subtract(corners(box), [[0], [1]]))
        across = max(set(document.axes) - set(self.plane.axes), default=-1)
        outline = Outline(DrawnBox(low, high, label), across, is_empty=not len(voxels.runs))
        others = tuple(other for other in old.outlines if other.plane != outline.plane)
        replaced = seeds.only(label)
        if len(others) < len(old.outlines) and len(voxels.runs) and len(replaced.runs):
            replaced = _pieces_under(grid, replaced, voxels)
        # As background they are not erased, which would take back all that they did.
        seeds = old.seeds.painted(replaced, BACKGROUND_SEED).painted(voxels, label)
        return document.with_prompts(PromptSet(seeds, old.boxes, (*others, outline)), self.plane)

    def _nested(self, document: Document, section: LabelRuns, plane: Box) -> Document:
        """A new loop in an object lies inside it, and the objects in a loop lie inside that.

        Objects of one class never do.
        """
        table, label = document.objects, self.label
        if not len(self.voxels.runs):
            return document
        is_new, kind = label not in document.present, table[label].class_name
        section = section.only(*(k for k in section.ids if not kind or table[k].class_name != kind))
        if is_new and label not in table.inside:
            rim = _rim_of(document.grid, self.voxels, plane)
            around = nesting.commonest_under(rim, section).get(1)
            if (
                around
                and around.share > _SURROUNDED
                and label not in document.objects.chain(around.label)
            ):
                table = table.with_values([label], inside=around.label)
        enclosed = [
            other
            for other, under in nesting.commonest_under(section, self.voxels).items()
            if under.label and under.share >= _ENCLOSED
            if other != label and table[other].inside == table[label].inside
        ]
        return replace(document, objects=table.with_values(enclosed, inside=label))


def _rim_of(grid: FlatGrid, voxels: LabelRuns, plane: Box) -> LabelRuns:
    low, high = corners(grid.box_of(voxels.runs))
    return grid.dilated(voxels, clipped_box(low - _RIM, high + _RIM, plane), _RIM).without(voxels)


def _pieces_under(grid: FlatGrid, outline: LabelRuns, loop: LabelRuns) -> LabelRuns:
    """A second loop replaces the pieces that it overlaps, and leaves the others."""
    box = enclosing(grid.box_of(outline.runs), grid.box_of(loop.runs))
    pieces = ndimage.label(grid.read(outline, box, bool))[0]
    hit = np.setdiff1d(pieces[grid.read(loop, box, bool)], 0)
    return grid.of_values(np.isin(pieces, hit), box)
