"""Marks: the parts of the prompts that disagree with the labels."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import Box, box_size, clipped_box, corners
from ...model.prompts import BACKGROUND_SEED, Prompts
from ...model.runs import NO_LABELS, LabelRuns
from ...model.scene import Scene
from .patch import joined

Slice = tuple[int, int]  # an axis, and an index along it

_APART = 8  # voxels of empty space between two marks that are solved one by one
_GRAZE_DEPTH = 2.5  # voxels
_GRAZE_SHARE = 0.3  # of the stroke near the mark
_GRAZE_MARGIN = 8  # voxels round the mark that count as near


class Mark(NamedTuple):
    label: int
    """What it turns voxels to; 0 for the background."""
    voxels: LabelRuns
    """Each under the label that it has in `start`, or BACKGROUND_SEED if it has none."""
    is_stroke: bool = True
    """And not the difference from a complete slice or from a box."""


class EditPrompts:
    """A scene's prompts, read against its `start`."""

    def __init__(self, scene: Scene) -> None:
        assert scene.start is not None
        self.scene, self._start, given = scene, scene.start, scene.prompts
        runs = given.runs.copy()
        runs[runs[:, 4] == given.background, 4] = BACKGROUND_SEED
        self.seeds, self.boxes = LabelRuns(runs), given.boxes
        self._axis, self._outlines = given.complete_axis, given.outlines
        self.slices_of = cache(self._slices_of)

    def marks(self) -> list[Mark]:
        """Those for objects first, so that the background takes only what no object wants."""
        pieces, under = self.seeds.split_by(self._start)
        wanted = pieces[:, 4].clip(0)
        pieces[:, 4] = np.where(under > 0, under, BACKGROUND_SEED)
        pieces, wanted, marks = pieces[wanted != under], wanted[wanted != under], list[Mark]()
        for label in sorted(set(wanted.tolist()) - {0}):
            marks += self._grouped(label, label, pieces[wanted == label])
        erased = pieces[wanted == 0]
        outlined = {label for label, *_ in self._outlines}
        outlined |= self.seeds.ids if self._axis is not None else set()
        for label in sorted({*erased[:, 4].tolist(), *self.boxes, *outlined} - {BACKGROUND_SEED}):
            own = erased[erased[:, 4] == label]
            if len(self.slices_of(label)):
                own = LabelRuns.in_order([own, self._unpainted_of(label)])
            marks += self._grouped(0, label, own)
            if label in self.boxes:
                outside = self._outside_box(label).without(self.seeds)
                usable = self.scene.usable_part(outside.without(LabelRuns(own)))
                marks += [Mark(0, part, is_stroke=False) for part in clusters(usable.runs)]
        return marks

    def view(self, label: int, is_outlined: bool) -> Scene:
        """The scene as one object sees it, with or without its complete slices."""
        if not (is_outlined and len(slices := self.slices_of(label))):
            return replace(self.scene, prompts=Prompts(self.seeds.runs, BACKGROUND_SEED))
        runs, axis = [], slices[-1][0]  # the networks take slices along one axis only
        for plane in (self._plane(own) for own in slices if own[0] == axis):
            unpainted = LabelRuns.runs_of(~self.seeds.read(plane), corners(plane)[0])
            unpainted = self.scene.usable_part(LabelRuns(unpainted)).runs
            runs += [self.seeds.within(plane), unpainted * (1, 1, 1, 1, BACKGROUND_SEED)]
        across = axis if len(self.scene.axes) == 3 else None
        prompts = Prompts(LabelRuns.in_order(runs), BACKGROUND_SEED, complete_axis=across)
        return replace(self.scene, prompts=prompts)

    def ruled_out(self, label: int) -> list[LabelRuns]:
        """The complete slices that speak for an object, on which nothing more may turn to it."""
        return [LabelRuns.of_box(self._plane(place)) for place in self.slices_of(label)]

    def slab_round(self, label: int, box: Box) -> Box:
        """Up to an object's nearest complete slices on each side of a box, and with them."""
        low, high = corners(self.scene.box)
        for axis, place in self.slices_of(label):
            if place < box[axis].start:
                low[axis] = max(low[axis], place)
            elif place >= box[axis].stop:
                high[axis] = min(high[axis], place + 1)
        return clipped_box(low, high, self.scene.box)

    def allowed_by(self, box: Box) -> Box:
        """Where an object with this box may grow. A box on one slice says nothing of depth."""
        sides = zip(box, self.scene.box, strict=True)
        return tuple(image if side.stop - side.start == 1 else side for side, image in sides)

    def _outside_box(self, label: int) -> LabelRuns:
        """The voxels of an object that its box rules out."""
        box, image = self.boxes[label], self.scene.box
        covered = tuple(s if s.stop - s.start == 1 else i for s, i in zip(box, image, strict=True))
        voxels = LabelRuns(self._start.only(label).within(covered))
        return voxels.without(LabelRuns(voxels.within(box)))

    def is_graze(self, label: int, touch: LabelRuns) -> bool:
        """Whether a stroke lies mostly elsewhere, and only just enters the touched object."""
        scene, (low, high) = self.scene, corners(touch.box)
        near = clipped_box(low - _GRAZE_MARGIN, high + _GRAZE_MARGIN, scene.box)
        stroke = joined(self.seeds.only(label or BACKGROUND_SEED).read(near), touch.read(near))
        if touch.volume > _GRAZE_SHARE * np.count_nonzero(stroke):
            return False
        reach = (
            _GRAZE_DEPTH * min(scene.voxel[a] for a in scene.axes or [0]) / np.array(scene.voxel)
        )
        steps = reach.astype(int) * (np.array(scene.image.shape[:3]) > 1)
        offsets = np.moveaxis(np.indices(2 * steps + 1), 0, -1) - steps
        box = clipped_box(low - steps, high + steps, scene.box)
        inside = self._start.only(touch.runs[0, 4]).read(box)
        ball = np.linalg.norm(offsets / reach, axis=-1) <= 1
        return not ndimage.binary_erosion(inside, ball, border_value=1)[touch.read(box)].any()

    def _grouped(self, to: int, label: int, runs: Array) -> Iterator[Mark]:
        """All that differs from an object's complete slices is one mark, and other paint is not."""
        outlined = NO_LABELS
        if len(slices := self.slices_of(label)):
            voxels = LabelRuns(runs)
            outlined = self.on_slices(voxels, slices)
            runs = voxels.without(outlined).runs
        if len(outlined.runs):
            yield Mark(to, outlined, is_stroke=False)
        yield from (Mark(to, part) for part in clusters(runs))

    def _slices_of(self, label: int) -> tuple[Slice, ...]:
        """The complete slices that speak for an object: it is painted there, or every voxel is."""
        given, axis = [(axis, place) for k, axis, place in self._outlines if k == label], self._axis
        if axis is None:
            return tuple(dict.fromkeys(given))
        own = Prompts(self.seeds.only(label).runs, 0, complete_axis=axis)
        places = {*(own.complete_slices.tolist() if len(own.runs) else ()), *self._full_slices}
        return tuple(dict.fromkeys([*((axis, place) for place in sorted(places)), *given]))

    @cached_property
    def _full_slices(self) -> list[int]:
        planes = {
            k: self._plane((self._axis or 0, k))
            for k in self.scene.prompts.complete_slices.tolist()
        }
        return [
            k for k, p in planes.items() if LabelRuns(self.seeds.within(p)).volume == box_size(p)
        ]

    def _unpainted_of(self, label: int) -> Array:
        there = self.on_slices(self._start.only(label), self.slices_of(label))
        return self.scene.usable_part(there.without(self.seeds)).runs

    def on_slices(self, voxels: LabelRuns, slices: tuple[Slice, ...]) -> LabelRuns:
        found = NO_LABELS
        for plane in map(self._plane, slices):  # they may cross
            found = found.overlaid(voxels.within(plane))
        return found

    def _plane(self, where: Slice) -> Box:
        (axis, place), image = where, self.scene.box
        return *image[:axis], slice(place, place + 1), *image[axis + 1 :]


def clusters(runs: Array) -> Iterator[LabelRuns]:
    """Cut wherever a wide empty slab lies between the runs, until none is left."""
    waiting = [runs] if len(runs) else []
    while waiting:
        runs = waiting.pop()
        for first, last in ((0, 0), (1, 1), (2, 3)):
            order = np.argsort(runs[:, first], kind="stable")
            reached = np.maximum.accumulate(runs[order, last] + (first == last))
            if len(cuts := np.flatnonzero(runs[order[1:], first] - reached[:-1] > _APART)):
                waiting += [runs[np.sort(part)] for part in np.split(order, cuts + 1)][::-1]
                break
        else:
            yield LabelRuns(runs)
