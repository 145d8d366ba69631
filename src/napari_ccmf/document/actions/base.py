"""What all actions have in common."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, ClassVar

from ..document import Document
from ..prompts import Plane
from ..solving.solver import DocumentSolver


class Joining(Enum):
    """How an action counts for undo."""

    NEW_STEP = auto()
    SAME_STEP = auto()
    NO_STEP = auto()


@dataclass(frozen=True, eq=False)
class Action:
    is_step: ClassVar[bool] = True
    awaits_solve: ClassVar[bool] = False
    """Whether the solve that follows it belongs to its step of undo."""

    def apply(self, document: Document, solver: Any) -> Document:
        """Call it through `history.apply`."""
        raise NotImplementedError

    def joining(self, last: "Action | None", document: Document) -> Joining:
        """Given the latest action of the last step, and the document that it is applied to."""
        return Joining.NEW_STEP if self.is_step else Joining.NO_STEP


@dataclass(frozen=True, eq=False)
class Solve(Action):
    """It takes long, so a worker applies it."""

    plane: Plane
    """The one in view."""
    channels: tuple[int, ...]
    """The chosen ones. New objects are drawn on them."""
    selected: tuple[int, ...]

    def apply(self, document: Document, solver: DocumentSolver) -> Document:
        solver.channels, solver.selected = self.channels, self.selected
        return replace(self.solve(document, solver), is_stale=False, unsolved_planes=())

    def solve(self, document: Document, solver: DocumentSolver) -> Document:
        raise NotImplementedError
