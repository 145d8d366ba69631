"""The solves that the user asks for by name. The one that follows a stroke is in marks.py."""

from dataclasses import dataclass, replace
from typing import Any

from ...model.priors import OtherSize
from ...segmentation.inputs.frame import Frame
from ..document import Document
from ..prompts import Plane
from ..solving import similar, updating
from ..solving.solver import DocumentSolver
from .base import Action, Joining, Solve
from .objects import unlocked
from .settings import Configure


class SolveAfresh(Solve):
    """The objects that only prompts have shaped. All others stay."""

    def solve(self, document: Document, solver: DocumentSolver) -> Document:
        for frame in solver.frames_with_prompts(document, document.frames_to_solve(self.plane)):
            document = updating.solved_afresh(solver, document, frame)
        return document


@dataclass(frozen=True, eq=False)
class Resize(Solve):
    """The next larger object that the selected one's click could mean, or the next smaller."""

    is_larger: bool

    def solve(self, document: Document, solver: DocumentSolver) -> Document:
        if len(self.selected) != 1:
            raise ValueError(
                "Click an object first. Larger and Smaller then step through its sizes."
            )
        (label,) = unlocked(document, frame := document.frame_at(self.plane), self.selected)
        first = next((r for r in document.revisions_on(frame) if label in r.prompts.objects), None)
        is_clicked = (
            first and label not in first.changes.old and not first.prompts.of({label}).boxes
        )
        if first is None or not is_clicked or label in document.finished_on(frame):
            raise ValueError("Larger and Smaller work on an object that a click has made.")
        volume = first.changes[first.changes.new == label].where.volume
        is_back = first.sizes and first.sizes[-1].is_larger != self.is_larger
        sizes = first.sizes[:-1] if is_back else (*first.sizes, OtherSize(self.is_larger, volume))
        return updating.replayed(solver, document, frame, {}, {label}, sizes)


@dataclass(frozen=True, eq=False)
class SetLevel(Action):
    level: float
    frames: tuple[Frame, ...]
    """Those whose latest solve can still be cut at another level of ν."""

    def apply(self, document: Document, solver: DocumentSolver) -> Document:
        document = replace(document, settings=replace(document.settings, level=self.level))
        for solved in list(solver.cuttable(document)):
            if solved.frame in self.frames:
                document = solver.cut(document, solved)
        return document

    def joining(self, last: Action | None, document: Document) -> Joining:
        is_asked_for = isinstance(last, Configure) and "level" in last.changes
        return Joining.SAME_STEP if is_asked_for else Joining.NEW_STEP


@dataclass(frozen=True, eq=False)
class FindSimilar(Solve):
    """On the frame in view, after any prompts that are still to be applied."""

    first_label: int
    least_score: float

    def solve(self, document: Document, solver: DocumentSolver) -> Document:
        document = updating.updated(solver, document, frame := document.frame_at(self.plane))
        return similar.with_similar(solver, document, frame, self.first_label, self.least_score)


@dataclass(frozen=True, eq=False)
class ShowSimilar(Action):
    """Fewer or more of the objects that were found. Nothing is solved."""

    plane: Plane
    least_score: float

    def apply(self, document: Document, solver: Any) -> Document:
        return similar.with_least_score(document, document.frame_at(self.plane), self.least_score)

    def joining(self, last: Action | None, document: Document) -> Joining:
        """One undo takes back a whole drag, or a press with the drag that follows it."""
        return (
            Joining.SAME_STEP if isinstance(last, ShowSimilar | FindSimilar) else Joining.NEW_STEP
        )
