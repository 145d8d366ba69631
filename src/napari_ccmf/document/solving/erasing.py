"""Take objects back to before a revision, so that their later ones can be repeated without it."""

from dataclasses import replace

import numpy as np

from ...model.prompts import BACKGROUND_SEED
from ...model.runs import NO_LABELS, LabelRuns
from ...segmentation.inputs.frame import Frame
from ..document import Document
from ..prompts import PromptSet
from ..revisions import Revision


def erased_from(
    document: Document, frame: Frame, applied: PromptSet, wanted: PromptSet
) -> dict[int, set[int]]:
    """By the number of each revision that has lost a prompt, the objects that this concerns.

    A stroke that another only crosses is not erased, but one that is covered whole is.
    """
    gone, found = applied - wanted, {}
    erased = replace(gone, seeds=gone.seeds.without(wanted.seeds))
    for number, revision in enumerate(document.revisions if gone else ()):
        if revision.frame == frame and (lost := revision.prompts & gone):
            covered = lost.seeds.ids - (revision.prompts & wanted).seeds.ids
            labels = (lost & erased).seeds.ids | covered | replace(lost, seeds=NO_LABELS).objects
            if labels:
                found[number] = revision.objects if BACKGROUND_SEED in labels else labels
    return found


def taken_back(
    document: Document, frame: Frame, firsts: dict[int, set[int]]
) -> tuple[Document, list[Revision], set[int]]:
    """The document without those objects' revisions, the revisions, and the locked objects that
    had to stay. An object that has traded voxels with one of them goes back too."""
    locked, refused, objects = document.locked_on(frame), set[int](), set[int]()
    staying, undone = list[Revision](), list[Revision]()
    for number, revision in enumerate(document.revisions):
        refused |= (asked := firsts.get(number, set())) & locked
        objects |= asked - locked
        if revision.frame != frame or not (
            objects & revision.objects or firsts.get(number) == set()
        ):
            staying.append(revision)
            continue
        changes, ground, count = revision.changes, revision.ground, -1
        is_free = ~changes.concern(locked - ground)
        while count < (count := len(objects)):
            theirs = changes[changes.concern(objects - ground) & is_free]
            objects |= theirs.ids - ground
        prompts = revision.prompts.of({*objects, BACKGROUND_SEED})
        undone.append(replace(revision, changes=theirs, prompts=prompts))
        if (rest := revision.without(objects)).objects:
            staying.append(rest)
    labels = document.labels
    gone = {k: 0 for revision in undone for k in revision.ground if k not in labels.ids}
    for revision in reversed(undone := [revision.with_ground(gone) for revision in undone]):
        labels = _reverted(labels, revision)
    return replace(document, labels=labels, revisions=tuple(staying)), undone, refused


def _reverted(labels: LabelRuns, revision: Revision) -> LabelRuns:
    """Except where another object has taken the voxels since."""
    pieces, now = revision.changes.where.split_by(labels)
    changes = revision.changes[pieces[:, 4] - 1]
    return labels.overlaid(np.c_[pieces[:, :4], changes.old][now == changes.new])
