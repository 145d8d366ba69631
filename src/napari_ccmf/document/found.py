"""Objects that were found by their likeness to others, of which the surest are shown."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.runs import LabelRuns
from ..segmentation.inputs.frame import Frame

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

    def untouched(self, labels: LabelRuns) -> set[int]:
        changed = np.unique(self.objects.changes_to(labels)[:, 4:]).tolist()
        return set(self.scores) - set(changed)

    def rejected(self, labels: LabelRuns) -> LabelRuns:
        """Those that the user has deleted."""
        gone = self.objects.only(*set(self.scores) - self.hidden - labels.ids)
        return gone.only(*_mostly_free(gone, labels))

    def cut_at(
        self, least_score: float, labels: LabelRuns, locked: set[int]
    ) -> tuple["FoundObjects", LabelRuns]:
        """With the labels that go with it. What the user has changed or locked stays."""
        unsure = {label for label, score in self.scores.items() if score < least_score}
        going = (unsure & self.untouched(labels)) - locked
        coming = self.objects.only(*self.hidden - unsure - labels.ids)
        coming = coming.only(*_mostly_free(coming, labels)).without(labels)
        found = replace(self, hidden=self.hidden - coming.ids | going, least_score=least_score)
        return found, labels.without(labels.only(*going)).overlaid(coming.runs)


def _mostly_free(objects: LabelRuns, labels: LabelRuns) -> list[int]:
    pieces, under = objects.split_by(labels)
    ids, which = np.unique(pieces[:, 4], return_inverse=True)
    lengths = pieces[:, 3] - pieces[:, 2]
    covered, total = (np.bincount(which, w, len(ids)) for w in (lengths * (under != 0), lengths))
    return list(ids[covered < _REDRAWN * total].tolist())
