"""Objects that lie inside others. Each voxel carries the label of the innermost."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .runs import LabelRuns

Inside = Mapping[int, int]
"""For each inner object, its container. There is no cycle."""


class Overlap(NamedTuple):
    label: int
    share: float


def containers_of(label: int, inside: Inside) -> list[int]:
    """From the innermost to the outermost."""
    containers = []
    while label := inside.get(label, 0):
        containers.append(label)
    return containers


def container_among(label: int, inside: Inside, present: Collection[int]) -> int:
    """The innermost of an object's containers that is present, or 0."""
    return next((k for k in containers_of(label, inside) if k in present), 0)


def depth_of(label: int, inside: Inside) -> int:
    return len(containers_of(label, inside))


def contents(inside: Inside) -> dict[int, list[int]]:
    """For each container, all that lies in it, however deep."""
    found = defaultdict[int, list[int]](list)
    for label in inside:
        for container in containers_of(label, inside):
            found[container].append(label)
    return dict(found)


def at_depth(labels: Iterable[int], inside: Inside, depth: int) -> dict[int, int]:
    """For each label, itself or its container at this depth; 0 if it lies further out."""
    chains = ([label, *containers_of(label, inside)][::-1] for label in labels)
    return {chain[-1]: chain[depth] if depth < len(chain) else 0 for chain in chains}


def whole_objects(labels: LabelRuns, inside: Inside, depth: int = 0) -> LabelRuns:
    """The objects at one depth, each with all that lies in it."""
    return labels.relabelled(at_depth(labels.ids, inside, depth)) if inside or depth else labels


def among(inside: Inside, present: Collection[int]) -> dict[int, int]:
    """Without the absent objects. What lay in one moves out to the next container."""
    pairs = ((k, container_among(k, inside, present)) for k in inside if k in present)
    return {label: container for label, container in pairs if container}


def check_no_cycle(inside: Inside) -> None:
    for first in inside:
        label, seen = first, set[int]()
        while label in inside:
            if label in seen:
                raise ValueError(
                    f"Object {label} would lie inside itself. Give each object a container that "
                    "does not lie in it."
                )
            seen.add(label)
            label = inside[label]


def commonest_under(objects: LabelRuns, labels: LabelRuns) -> dict[int, Overlap]:
    """For each object, the label that most of its voxels have in another image; it may be 0."""
    pieces, under = objects.split_by(labels)
    pairs, which = np.unique(np.c_[pieces[:, 4], under], axis=0, return_inverse=True)
    counts = np.bincount(which.ravel(), pieces[:, 3] - pieces[:, 2], len(pairs))
    owner = np.unique(pairs[:, 0], return_inverse=True)[1]
    shares, order = counts / np.bincount(owner, counts)[owner], np.argsort(counts, kind="stable")
    rows = zip(pairs[order].tolist(), shares[order].tolist(), strict=True)
    return {label: Overlap(other, share) for (label, other), share in rows}


def clipped_to(objects: LabelRuns, labels: LabelRuns, inside: Inside, or_free: bool) -> LabelRuns:
    """The voxels of each object that lie on its container, or perhaps on free ground."""
    pieces, under = objects.split_by(labels)
    ids, which = np.unique(pieces[:, 4], return_inverse=True)
    wanted = np.array([inside.get(label, -1) for label in ids.tolist()], np.int64)[which]
    return LabelRuns(LabelRuns.in_order([pieces[(under == wanted) | (or_free & (under == 0))]]))


class Pairing(NamedTuple):
    labels: LabelRuns
    inside: dict[int, int]
    """Of the added objects."""
    numbers: dict[int, int]
    """The label that each of them has got."""


def paired(labels: LabelRuns, inner: LabelRuns, highest: int) -> Pairing:
    """Add a second mask's objects, each inside the object under most of it, if there is one.

    They keep their labels if all are above `highest`. They take nothing from any other object.
    """
    ids = sorted(inner.ids)
    is_clear = not ids or ids[0] > highest
    numbers = {label: label if is_clear else highest + k for k, label in enumerate(ids, start=1)}
    inner = inner.relabelled(numbers)
    inside = {k: under.label for k, under in commonest_under(inner, labels).items() if under.label}
    return Pairing(labels.overlaid(clipped_to(inner, labels, inside, True).runs), inside, numbers)
