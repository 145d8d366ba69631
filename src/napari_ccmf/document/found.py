"""Objects that were found by their likeness to others, of which the surest are shown."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.nesting import Inside, clipped_to, commonest_under, container_among
from ..model.runs import LabelRuns
from ..segmentation.inputs.frame import Frame
from .revisions import LabelChanges

_REDRAWN = 0.3  # of a deleted object: if other objects now cover this much, it was only misshapen


@dataclass(frozen=True, eq=False)
class FoundObjects:
    """Of one frame. Each method takes the labels that the frame has now."""

    frame: Frame
    objects: LabelRuns
    """As they were found, whether or not they are shown."""
    scores: dict[int, float]
    hidden: frozenset[int]
    """Those that are absent only for their score."""
    least_score: float

    def untouched(self, labels: LabelRuns, inside: Inside) -> set[int]:
        """Objects that have since been put inside one do not count as touching it."""
        changes = LabelChanges.between(self.objects, labels)
        changes = changes[~np.isin(changes.old, list(changes.ground(inside)))]
        return set(self.scores) - changes.ids

    def rejected(self, labels: LabelRuns, inside: Inside) -> LabelRuns:
        """Those that the user has deleted."""
        gone = self.objects.only(*set(self.scores) - self.hidden - labels.ids)
        return gone.only(*_with_room(gone, labels, inside).ids)

    def cut_at(
        self, least_score: float, labels: LabelRuns, staying: set[int], inside: Inside
    ) -> tuple["FoundObjects", LabelRuns]:
        """With the labels that go with it. What the user has changed or locked stays."""
        unsure = {label for label, score in self.scores.items() if score < least_score}
        going, present = (unsure & self.untouched(labels, inside)) - staying, labels.ids
        coming = _with_room(self.objects.only(*self.hidden - unsure - present), labels, inside)
        found = replace(self, hidden=self.hidden - coming.ids | going, least_score=least_score)
        homes = {label: container_among(label, inside, present) for label in going}
        return found, labels.relabelled(homes).overlaid(coming.runs)


def _with_room(objects: LabelRuns, labels: LabelRuns, inside: Inside) -> LabelRuns:
    """Their voxels on free ground or on their containers, if those are most of them."""
    room = clipped_to(objects, labels, inside, or_free=True)
    shares = commonest_under(objects, room).items()
    return room.only(*(k for k, under in shares if under.label and under.share > 1 - _REDRAWN))
