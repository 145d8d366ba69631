"""How well two label images agree."""

from collections import Counter

import numpy as np

from .runs import LabelRuns


def mean_dice(first: LabelRuns, second: LabelRuns) -> float:
    """Over the labels that either has."""
    shared, (ours, theirs) = _shared(first, second), map(_volumes, (first, second))
    scores = [2 * shared[k, k] / (ours[k] + theirs[k]) for k in {*ours, *theirs}]
    return float(np.mean(scores or [1]))


def object_f1(first: LabelRuns, second: LabelRuns) -> float:
    """Two objects match if they share over half of their union, whatever their labels."""
    ours, theirs = map(_volumes, (first, second))
    pairs = _shared(first, second).items()
    matches = sum(3 * both > ours[a] + theirs[b] for (a, b), both in pairs if b)
    return 2 * matches / (len(ours) + len(theirs)) if ours or theirs else 1.0


def _shared(first: LabelRuns, second: LabelRuns) -> Counter[tuple[int, int]]:
    pieces, under = first.split_by(second)
    pairs, which = np.unique(np.c_[pieces[:, 4], under], axis=0, return_inverse=True)
    voxels = np.bincount(which.ravel(), pieces[:, 3] - pieces[:, 2], len(pairs)).astype(int)
    return Counter(dict(zip(map(tuple, pairs.tolist()), voxels.tolist(), strict=True)))


def _volumes(labels: LabelRuns) -> Counter[int]:
    return Counter({label: voxels for (label, _), voxels in _shared(labels, labels).items()})
