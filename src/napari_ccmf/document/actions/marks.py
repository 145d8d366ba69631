"""Strokes on the seeds with the update that solves them, and paint on the labels themselves."""

from dataclasses import dataclass, replace
from typing import Any

from ...model import nesting
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import NO_LABELS, LabelRuns
from ...segmentation.inputs.frame import Frame
from ..document import Document
from ..images import Images
from ..prompts import DrawnBox, Plane, PromptSet
from ..revisions import LabelChanges
from ..solving import updating
from ..solving.solver import DocumentSolver
from .base import Action, Joining, Solve


@dataclass(frozen=True, eq=False)
class Stroke(Action):
    """Seeds that were painted or erased on a plane, or boxes that were drawn or removed."""

    plane: Plane
    seeds: LabelRuns = NO_LABELS
    """The label 0 erases."""
    boxes: tuple[DrawnBox, ...] | None = None
    """All of them, if any has changed."""
    awaits_solve = True

    def apply(self, document: Document, solver: Any) -> Document:
        old = document.prompts
        boxes = old.boxes if self.boxes is None else self.boxes
        prompts = PromptSet(old.seeds.overlaid(self.seeds.runs), boxes, old.outlines)
        return document.with_prompts(prompts, self.plane)


class Update(Solve):
    """Apply the prompts that are new. After a changed setting, redo the selected objects too."""

    def solve(self, document: Document, solver: DocumentSolver) -> Document:
        redo, is_due = self._to_redo(document), self._needs_no_prompts(document, solver.images)
        for frame in solver.frames_with_prompts(document, self._frames(document)):
            if is_due and not document.prompts.objects:
                document = updating.solved_afresh(solver, document, frame)
            else:
                document = updating.updated(solver, document, frame, redo)
        return document

    def has_work(self, document: Document, images: Images) -> bool:
        if self._to_redo(document) or self._needs_no_prompts(document, images):
            return True
        grid, prompts, applied = document.grid, document.prompts, document.applied
        boxes = (frame.box for frame in self._frames(document))
        return any(prompts.within(grid, box) != applied.within(grid, box) for box in boxes)

    def joining(self, last: Action | None, document: Document) -> Joining:
        return Joining.SAME_STEP if last and last.awaits_solve else Joining.NEW_STEP

    def _frames(self, document: Document) -> list[Frame]:
        """Those in view, and those that were painted on before the user scrolled away."""
        frames = document.frames_to_solve(self.plane)
        for frame in map(document.frame_at, document.unsolved_planes):
            frames += [frame] * (frame not in frames)
        return frames

    def _needs_no_prompts(self, document: Document, images: Images) -> bool:
        return document.is_stale and not images.needs_prompts(document.settings)

    def _to_redo(self, document: Document) -> set[int]:
        """The selected objects, or else those of the latest solve."""
        frame = document.frame_at(self.plane)
        if not (document.is_stale and (revisions := document.revisions_on(frame))):
            return set()
        return (set(self.selected) or revisions[-1].objects) - document.locked_on(frame)


@dataclass(frozen=True, eq=False)
class Settle(Action):
    """An update that found nothing to solve."""

    is_step = False

    def apply(self, document: Document, solver: Any) -> Document:
        return replace(document, is_stale=False, unsolved_planes=())


@dataclass(frozen=True, eq=False)
class ChoosePrompts(Action):
    """Other layers hold the prompts. The objects of those that have gone stay as they are."""

    seeds: LabelRuns
    boxes: tuple[DrawnBox, ...]
    is_step = False

    def apply(self, document: Document, solver: Any) -> Document:
        prompts = PromptSet(self.seeds, self.boxes, document.prompts.outlines)
        prompts = prompts.with_painted_outlines(document.grid)
        if gone := document.applied - prompts:
            labels = document.applied.objects if BACKGROUND_SEED in gone.seeds.ids else gone.objects
            document = document.without_revisions(Frame(document.grid.box, document.axes), labels)
            document = replace(document, applied=document.applied & prompts)
        return replace(document, prompts=prompts)


@dataclass(frozen=True, eq=False)
class Paint(Action):
    """napari's brush on the labels themselves. Nothing is solved, and locked objects stay."""

    labels: LabelRuns
    """The label 0 erases, and gives an inner object's voxels back to its container."""
    erasable: LabelRuns = NO_LABELS
    """The seeds that go if the paint contradicts them."""

    def apply(self, document: Document, solver: Any) -> Document:
        table, inside, grid = document.objects, document.objects.inside, document.grid
        changes = LabelChanges.between(document.labels, document.labels.overlaid(self.labels.runs))
        for frame in document.frames(changes.where):
            here, locked = changes.on_planes(*grid.planes(frame.box)), document.locked_on(frame)
            present = document.on(frame).ids if inside else set()
            for new, old in here.pairs:
                to = new or nesting.container_among(old, inside, present)
                moved = {to, old} - {*table.chain(to)[1:], *table.chain(old)[1:]}
                is_pair = (here.new == new) & (here.old == old)
                here.new[is_pair] = old if moved & locked else to
            document = document.painted(here[here.new != here.old])
        contrary = PromptSet(self.erasable.on(changes.where))
        contrary -= contrary.agreeing_with(document.labels)
        is_new = changes.new > document.highest
        objects = document.objects.with_values(set(changes.new[is_new].tolist()), origin="painted")
        return replace(document, objects=objects).without_seeds(contrary)
