"""Take objects back to before a step, so that their later steps can be repeated without it."""

from dataclasses import replace

import numpy as np

from ..model.prompts import BACKGROUND_SEED
from ..model.runs import LabelRuns
from ..segmentation.inputs.frame import Frame
from .document import NEW, OLD, Document, Step
from .prompts import PromptSet


def erased_from(
    document: Document, frame: Frame, applied: PromptSet, wanted: PromptSet
) -> dict[int, set[int]]:
    """By the number of each step that has lost a prompt, the objects that this concerns.

    A stroke that another only crosses is not erased, but one that is covered whole is.
    """
    gone, found = applied - wanted, {}
    erased = replace(gone, seeds=gone.seeds.without(wanted.seeds))
    for number, step in enumerate(document.steps if gone else ()):
        if step.frame == frame and (lost := step.prompts & gone):
            labels = (lost & erased).seeds.ids | (
                lost.seeds.ids - (step.prompts & wanted).seeds.ids
            )
            labels |= replace(lost, seeds=LabelRuns(lost.seeds.runs[:0])).objects
            if labels:
                found[number] = step.objects if BACKGROUND_SEED in labels else labels
    return found


def taken_back(
    document: Document, frame: Frame, firsts: dict[int, set[int]]
) -> tuple[Document, list[Step], set[int]]:
    """The document without those objects' steps, the steps, and locked objects that had to stay.

    An object that has traded voxels with one of them goes back too.
    """
    locked, refused, objects = document.locked_on(frame), set[int](), set[int]()
    staying, undone = list[Step](), list[Step]()
    for number, step in enumerate(document.steps):
        refused |= (asked := firsts.get(number, set())) & locked
        objects |= asked - locked
        if step.frame != frame or not (objects & step.objects or firsts.get(number) == set()):
            staying.append(step)
            continue
        changes, count = step.changes, -1
        is_free = ~np.isin(changes[:, NEW:], list(locked)).any(axis=1)
        while count < (count := len(objects)):
            is_ours = np.isin(changes[:, NEW:], list(objects)).any(axis=1) & is_free
            objects |= set(np.unique(changes[is_ours, NEW:]).tolist()) - {0}
        prompts = step.prompts.of({*objects, BACKGROUND_SEED})
        undone.append(replace(step, changes=changes[is_ours], prompts=prompts))
        if (rest := step.without(objects)).objects:
            staying.append(rest)
    labels = document.labels
    for step in reversed(undone):
        labels = _reverted(labels, step.changes)
    return replace(document, labels=labels, steps=tuple(staying)), undone, refused


def _reverted(labels: LabelRuns, changes: np.ndarray) -> LabelRuns:
    """Except where another object has taken the voxels since."""
    numbered = LabelRuns(np.c_[changes[:, :NEW], np.arange(len(changes))])
    pieces, now = numbered.split_by(labels)
    own = changes[pieces[:, 4]]
    return labels.overlaid(np.c_[pieces[:, :NEW], own[:, OLD]][now == own[:, NEW]])
