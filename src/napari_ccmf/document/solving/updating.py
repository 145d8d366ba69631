"""Bring a frame's labels up to date with its prompts. docs/method.md has the rules."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...core.boxes import overlaps
from ...model.nesting import containers_of, depth_of
from ...model.priors import OtherSize
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import LabelRuns
from ...segmentation.inputs.frame import Frame
from ..document import Document
from ..prompts import PromptSet
from ..revisions import LabelChanges, Revision
from . import containers, seeding
from .erasing import erased_from, taken_back
from .solver import DocumentSolver


def updated(
    solver: DocumentSolver, document: Document, frame: Frame, redo: Collection[int] = ()
) -> Document:
    """Take back the erased prompts, solve the objects in `redo` again, and apply the new ones."""
    wanted, applied = _prompts_on(document, frame)
    if wanted == applied and not redo:
        return document
    is_blank = not len(document.on(frame).runs) and not applied.objects
    if is_blank or not (solver.images.needs_prompts(document.settings) or wanted.objects):
        return solved_afresh(solver, document, frame)
    document = containers.with_new_prompts(solver, document, frame, added := wanted - applied)
    applied = _prompts_on(document, frame)[1]
    deepened = {box.label for box in added.boxes} & {box.label for box in (applied & wanted).boxes}
    erased = erased_from(document, frame, applied, wanted)
    document = replayed(solver, document, frame, erased, {*redo, *deepened})
    added = replace(added, boxes=tuple(box for box in added.boxes if box.label not in deepened))

    stroke = seeding.NewStroke(solver, document, frame, added)
    if seeded := stroke.seeded_objects():
        return solved_afresh(solver, document, frame, seeded)
    corrected = _edited(solver, document, Revision(frame, prompts=added), applied & wanted)
    if seeded := stroke.new_neighbours(corrected):
        return solved_afresh(solver, document, frame, seeded)
    if leaking := stroke.leaking_objects():
        corrected = _without_leak(solver, document, corrected, stroke, leaking)
    return _applied(containers.after_splits(document, corrected, frame), frame)


def solved_afresh(
    solver: DocumentSolver, document: Document, frame: Frame, labels: Collection[int] | None = None
) -> Document:
    """Some objects, or all that only prompts have shaped, from all their prompts at once."""
    wanted, applied = _prompts_on(document, frame)
    if labels is None:
        document = containers.with_new_prompts(solver, document, frame, wanted - applied)
    for other in (frame, *document.frames()):
        if overlaps(other.box, frame.box):
            made = document.on(other).ids | applied.objects if labels is None else set(labels)
            document = document.without_objects(other, made - document.finished_on(other))
    staying, old, inside = document.on(frame), applied & wanted, document.objects.inside
    channels = {solver.channels_of(label, document) for label in wanted.objects}
    if not (len(staying.runs) or wanted.outlines or len(channels) > 1):
        revision = Revision(frame, prompts=wanted, is_fresh=True)
        meant = containers.as_meant(document, wanted)
        document = solver.solved(document, meant, revision, next(iter(channels), solver.channels))
    else:
        again = old - old.of(staying.ids)
        meant = containers.as_meant(document, again)
        contrary = meant - meant.agreeing_with(staying, inside, or_free=True)
        again = replace(again, seeds=again.seeds.without(contrary.seeds))
        document = _edited(solver, document, Revision(frame, prompts=again | (wanted - old)), old)
    return _applied(document, frame)


def replayed(
    solver: DocumentSolver, document: Document, frame: Frame, erased: dict[int, set[int]],
    redo: set[int], sizes: tuple[OtherSize, ...] | None = None,
) -> Document:  # fmt: skip
    """Take some objects back to before a revision, and repeat their revisions from there."""
    firsts, (wanted, applied) = dict(erased), _prompts_on(document, frame)
    for label in redo:
        numbers = (
            k for k, r in enumerate(document.revisions) if r.frame == frame and label in r.objects
        )
        if (first := next(numbers, None)) is not None:
            firsts[first] = firsts.get(first, set()) | {label}
    document, revisions, locked = taken_back(document, frame, firsts)
    solver.ignored |= locked
    held = applied & wanted
    for revision in revisions:
        held -= revision.prompts
    for number, revision in enumerate(revisions):
        if revision.settings is None:
            painted = document.labels.overlaid(revision.changes.runs)
            document = document.painted(LabelChanges.between(document.labels, painted))
            continue
        boxes = wanted.of({box.label for box in revision.prompts.boxes}).boxes
        again = Revision(
            frame, prompts=replace(revision.prompts & wanted, boxes=boxes),
            settings=None if redo & revision.objects else revision.settings,
            sizes=revision.sizes if sizes is None or number else sizes,
        )  # fmt: skip
        document, held = _edited(solver, document, again, held), held | again.prompts
    return document


def _edited(
    solver: DocumentSolver, document: Document, revision: Revision, old: PromptSet
) -> Document:
    """Only the revision's prompts make marks. The old ones hold what they have got right."""
    frame, new = revision.frame, _outside_locks(solver, document, revision.frame, revision.prompts)
    for channels, prompts in _by_channels(solver, document, frame, new):
        labels, finished = document.on(frame), document.finished_on(frame)
        meant = containers.as_meant(document, prompts)
        meant = _holding(document, labels, old, prompts) | meant
        document = solver.solved(document, meant, replace(revision, prompts=prompts), channels)
        last = document.revisions[-1]  # a part of a finished object is finished too
        parts = last.changes.new[np.isin(last.changes.old, list(finished - last.ground))]
        buried = old.seeds.only(*last.ground).on(last.changes.where)  # a fresh solve obeys them
        closed = (set(parts.tolist()) - labels.ids - {0}) | buried.ids
        document = document.with_flag("finished", frame, closed)
    return document


def _holding(document: Document, labels: LabelRuns, old: PromptSet, new: PromptSet) -> PromptSet:
    """The old prompts that the labels agree with. A container's do not bind what is new in it."""
    outer = {k for label in new.objects - labels.ids for k in document.objects.chain(label)[1:]}
    held = containers.as_meant(document, old - PromptSet(old.seeds.only(*outer)))
    held = replace(held.agreeing_with(labels), boxes=())
    for outline in set(held.outlines) - set(new.outlines):
        held |= PromptSet(document.grid.within(labels.only(outline.label), outline.plane.box))
    return held


def _outside_locks(
    solver: DocumentSolver, document: Document, frame: Frame, prompts: PromptSet
) -> PromptSet:
    """Without those that would change a locked object. A container's lock spares its contents."""
    if not (locked := document.locked_on(frame)):
        return prompts
    meant, inside = containers.as_meant(document, prompts), document.objects.inside
    pieces, under = meant.seeds.split_by(document.on(frame))
    is_refused = np.zeros(len(pieces), bool)
    for label, other in np.unique(np.c_[pieces[:, 4], under], axis=0).tolist():
        moved = {label, other} - {*containers_of(label, inside), *containers_of(other, inside)}
        if label != other and moved & locked:
            is_refused |= (pieces[:, 4] == label) & (under == other)
            solver.ignored |= moved & locked
    drawn = replace(prompts.of(locked), seeds=prompts.seeds.on(LabelRuns(pieces[is_refused])))
    solver.ignored |= drawn.objects & locked
    return prompts - drawn


def _by_channels(
    solver: DocumentSolver, document: Document, frame: Frame, prompts: PromptSet
) -> list[tuple[tuple[int, ...], PromptSet]]:
    """Each object is solved on the channels that it was drawn on, and containers come first."""
    meant, inside = containers.as_meant(document, prompts), document.objects.inside
    pieces, under = meant.seeds.split_by(document.on(frame))
    is_mark = np.maximum(pieces[:, 4], 0) != under
    background = prompts.seeds.only(BACKGROUND_SEED)
    marks = LabelRuns(pieces[is_mark])  # each under the label of the object that it moves
    marks = marks.overlaid(document.on(frame).on(marks.on(background)).runs)
    labels = marks.ids | (prompts - PromptSet(prompts.seeds)).objects
    groups = defaultdict[tuple[int, ...], set[int]](set)
    for label in sorted(labels, key=lambda label: (depth_of(label, inside), label)):
        groups[solver.channels_of(label, document)].add(label)
    if len(groups) < 2:
        return [(next(iter(groups), solver.channels), prompts)] * bool(prompts)

    def without(others: set[int]) -> PromptSet:
        rest = prompts - prompts.of(others)
        return replace(rest, seeds=rest.seeds.without(marks.only(*others)))

    return [(channels, without(labels - group)) for channels, group in groups.items()]


def _without_leak(
    solver: DocumentSolver, document: Document, corrected: Document, stroke: seeding.NewStroke,
    leaking: set[int],
) -> Document:  # fmt: skip
    """An edit mends what is near its stroke. If a fresh solve drops far more, so does the edit."""
    solutions, frame = solver.solutions, stroke.frame
    fresh = solved_afresh(solver, document, frame, leaking)
    solver.solutions = solutions
    if (leak := stroke.leak(leaking, corrected, fresh)) is None:
        return corrected
    labels, (*earlier, last) = corrected.labels.without(leak), corrected.revisions
    last = replace(last, changes=LabelChanges.between(document.labels, labels))
    return replace(corrected, labels=labels, revisions=(*earlier, last), outcome=fresh.outcome)


def _prompts_on(document: Document, frame: Frame) -> tuple[PromptSet, PromptSet]:
    """Those that are wanted, and those that are applied."""
    grid, box = document.grid, frame.box
    return document.prompts.within(grid, box), document.applied.within(grid, box)


def _applied(document: Document, frame: Frame) -> Document:
    wanted, applied = _prompts_on(document, frame)
    return replace(document, applied=(document.applied - applied) | wanted)
