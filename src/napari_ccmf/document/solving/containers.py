"""Which container a new object goes into, and which object a background stroke is meant for."""

from dataclasses import replace

from ...model import nesting
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import NO_LABELS, LabelRuns
from ...segmentation.edits.marks import clusters
from ...segmentation.inputs.frame import Frame
from ..document import Document
from ..prompts import PromptSet
from .solver import DocumentSolver


def takes_inner_objects(document: Document, label: int, channels: tuple[int, ...]) -> bool:
    """Whether a click on an object marks a new one inside it, given the chosen channels."""
    row = document.objects[label]
    is_of_other_channel = bool(row.channels) and row.channels[0] != channels[0]
    return not row.inside and (document.settings.mark_inside or is_of_other_channel)


def with_new_prompts(
    solver: DocumentSolver, document: Document, frame: Frame, added: PromptSet
) -> Document:
    """Decide, before they are solved, what some new prompts say about containers."""
    document = _with_new_objects(solver, document, frame, added)
    if not document.objects.inside:
        return document
    labels, inside, prompts = document.on(frame), document.objects.inside, document.prompts
    contents, seeds = nesting.contents(inside), added.seeds
    meant = document.inner_background.on(prompts.seeds.only(BACKGROUND_SEED)).without(seeds)
    chosen = {inside.get(label, 0) for label in (*solver.selected, *added.objects)}
    for stroke in clusters(seeds.only(BACKGROUND_SEED).runs):
        touched = labels.on(stroke).ids
        for container in sorted((chosen | {inside.get(k, 0) for k in touched}) & labels.ids):
            whole = labels.only(container, *contents[container])
            meant = meant.painted(stroke.on(whole), container)
    document = replace(document, inner_background=meant)

    # Where an inner object's paint covers its container's, that is not erased.
    pieces, over = document.applied.seeds.on(seeds).split_by(seeds)
    pairs = zip(pieces[:, 4].tolist(), over.tolist(), strict=True)
    covered = LabelRuns(pieces[[k in nesting.containers_of(inner, inside) for k, inner in pairs]])
    if unmarked := covered.ids - prompts.within(document.grid, frame.box).objects:
        document = document.without_revisions(frame, unmarked).with_flag(
            "finished", frame, unmarked
        )
    return replace(document, applied=document.applied - PromptSet(covered))


def as_meant(document: Document, prompts: PromptSet) -> PromptSet:
    """With each background seed that speaks of an inner object as a seed of its container."""
    meant = document.inner_background.on(prompts.seeds.only(BACKGROUND_SEED))
    if not len(meant.runs):
        return prompts
    meant = meant.only(*document.present)
    return replace(prompts, seeds=prompts.seeds.overlaid(meant.runs))


def after_splits(before: Document, after: Document, frame: Frame) -> Document:
    """An inner object follows the part of its container that now surrounds it."""
    if not after.objects.inside or after.revisions == before.revisions:
        return after
    labels, inside, moved = after.on(frame), after.objects.inside, {}
    for taker, loser in after.revisions[-1].changes.pairs:
        if taker and loser and after.objects[taker].inside == after.objects[loser].inside:
            inner = labels.only(*(k for k, container in inside.items() if container == loser))
            for side in (-1, 1):  # along the rows, which every run has
                ends = inner.runs.copy()
                ends[:, 2] = (inner.runs[:, 3] if side > 0 else inner.runs[:, 2] - 1).clip(0)
                ends[:, 3] = ends[:, 2] + 1
                beside = nesting.commonest_under(LabelRuns(ends), labels).items()
                moved[side] = {k for k, other in beside if other.label == taker}
            after = replace(
                after, objects=after.objects.with_values(moved[-1] & moved[1], inside=taker)
            )
    return after


def _with_new_objects(
    solver: DocumentSolver, document: Document, frame: Frame, added: PromptSet
) -> Document:
    """One that is marked on another object splits that, unless it is meant to go inside."""
    labels, table = document.on(frame), document.objects
    new = added.objects - document.labels.ids - document.applied.objects
    new = {k for k in new if table[k].origin == "prompts" and not table[k].inside}
    if not (new := new - set(table.inside.values()) - {o.label for o in added.outlines}):
        return document
    marks = NO_LABELS
    for box in added.of(new).boxes:
        marks = marks.overlaid(document.grid.filled(box.box, box.label).runs)
    boxed, locked = marks.ids, document.locked_on(frame)
    marks = marks.overlaid(added.seeds.only(*new).runs)
    for label, (under, share) in nesting.commonest_under(marks, labels).items():
        is_in_box = (
            label in boxed and share > 0.5 and marks.only(label).volume < labels.only(under).volume
        )
        if under and (
            is_in_box or under in locked or takes_inner_objects(document, under, solver.channels)
        ):
            table = table.with_values([label], inside=under)
        elif under and label not in boxed:
            table = table.with_values([label], inside=table[under].inside)
    return replace(document, objects=table)
