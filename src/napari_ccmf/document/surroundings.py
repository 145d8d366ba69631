"""Objects one at a time, as arrays in boxes round them, and the changes that come of those."""

from collections import defaultdict
from collections.abc import Collection
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.boxes import clipped_box, corners
from ..model.nesting import among, contents
from ..model.runs import LabelRuns
from ..segmentation.inputs.frame import Frame
from .document import Document
from .revisions import LabelChanges


class Reshaping:
    """Gathers what the objects of one frame lose and gain.

    An object gains only from its ground, which is its container or else the background, and what
    it loses goes there. The objects inside it are never touched.
    """

    def __init__(self, document: Document, frame: Frame, spacing: Array) -> None:
        self.grid, self.frame, self.spacing = document.grid, frame, spacing
        self.labels = document.on(frame)
        self.inside = among(document.objects.inside, self.labels.ids)
        self.contents, self.boxes = contents(self.inside), self.grid.label_boxes(self.labels)
        self.lost, self.gained = list[Array](), list[Array]()

    def round(self, label: int, margin: float = 0.0) -> "Surroundings":
        """With at least a voxel to spare."""
        boxes = [corners(self.boxes[k]) for k in (label, *self.contents.get(label, ()))]
        steps = np.zeros(len(self.frame.box))
        steps[list(self.frame.axes)] = np.ceil(margin / self.spacing) + 1
        box = clipped_box(
            np.min(boxes, (0, 1)) - steps, np.max(boxes, (0, 1)) + steps, self.frame.box
        )
        return Surroundings(self, label, Frame(box, self.frame.axes))

    def changes(self) -> LabelChanges:
        """Where two objects want one voxel, one of them gets it."""
        labels = self.labels.overlaid(LabelRuns.in_order(self.lost))
        return LabelChanges.between(self.labels, labels.overlaid(LabelRuns.apart(self.gained)))


class Surroundings:
    """Its arrays have the axes of space alone."""

    def __init__(self, reshaping: Reshaping, label: int, part: Frame) -> None:
        self._all, self.label, self.part, self.spacing = reshaping, label, part, reshaping.spacing
        self._labels = reshaping.grid.within(reshaping.labels, part.box)
        self.container = reshaping.inside.get(label, 0)

    @cached_property
    def voxels(self) -> Array:
        """Those that carry its label."""
        return self._read(self._labels.only(self.label))

    @cached_property
    def whole(self) -> Array:
        """With all that lies inside it."""
        return self._wholes([self.label]) if self.label in self._all.contents else self.voxels

    @cached_property
    def ground(self) -> Array:
        if self.container:
            return self._read(self._labels.only(self.container))
        return ~self._read(self._labels)

    def neighbours_among(self, labels: Collection[int]) -> Array:
        """The other objects on the same ground, whole."""
        others = (k for k in self._labels.ids - {self.label} if k in labels)
        return self._wholes([k for k in others if self._all.inside.get(k, 0) == self.container])

    def contents_by_part(self, parts: Array) -> dict[int, list[int]]:
        """The objects directly inside it, by the number that most of each has in `parts`."""
        found = defaultdict[int, list[int]](list)
        for label in self._all.contents.get(self.label, ()):
            if self._all.inside[label] == self.label:
                found[int(np.bincount(parts[self._wholes([label])]).argmax())].append(label)
        return found

    def become(self, mask: Array) -> None:
        self._all.lost.append(self._runs(self.voxels & ~mask, self.container))
        self.give(mask & self.ground, self.label)

    def give(self, mask: Array, label: int) -> None:
        self._all.gained.append(self._runs(mask, label))

    def give_parts(self, parts: Array, first_label: int) -> None:
        """Part 1 gets the first label, and so on."""
        runs = self._all.grid.of_values(parts * self.voxels, self.part.box).runs
        self._all.gained.append(runs + (0, 0, 0, 0, first_label - 1))

    def _wholes(self, labels: list[int]) -> Array:
        inner = (k for label in labels for k in self._all.contents.get(label, ()))
        return self._read(self._labels.only(*labels, *inner))

    def _read(self, labels: LabelRuns) -> Array:
        return self._all.grid.read(labels, self.part.box, bool).reshape(self.part.shape)

    def _runs(self, mask: Array, label: int) -> Array:
        return np.asarray(self._all.grid.of_values(mask, self.part.box).runs * (1, 1, 1, 1, label))
