"""Actions that change no label and no prompt."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..document import Document
from ..settings import NEVER_UNDONE, OF_THE_PROBLEM
from .base import Action, Joining


@dataclass(frozen=True, eq=False)
class Configure(Action):
    changes: Mapping[str, Any]
    is_silent: bool = False
    """Then it is no step of undo, and nothing is solved again for it."""
    awaits_solve = True

    def apply(self, document: Document, solver: Any) -> Document:
        is_stale = not (self.is_silent or self.changes.keys().isdisjoint(OF_THE_PROBLEM))
        settings = replace(document.settings, **self.changes)
        return replace(document, settings=settings, is_stale=document.is_stale or is_stale)

    def joining(self, last: Action | None, document: Document) -> Joining:
        is_blank = last is None and not len(document.labels.runs)
        if self.is_silent or is_blank or set(self.changes) <= set(NEVER_UNDONE):
            return Joining.NO_STEP
        is_same = isinstance(last, Configure) and last.changes.keys() == self.changes.keys()
        return Joining.SAME_STEP if is_same else Joining.NEW_STEP


@dataclass(frozen=True, eq=False)
class ChangeImage(Action):
    """The pixels, the mask, the region or the axes' names are no longer what they were."""

    unnamed_axes: tuple[int, ...]
    is_step = False

    def apply(self, document: Document, solver: Any) -> Document:
        return replace(document, unnamed_axes=self.unnamed_axes, is_stale=True)


@dataclass(frozen=True, eq=False)
class Restore(Action):
    """What undo and redo carry over into the document that they bring back."""

    highest: int
    names: Mapping[int, str]
    settings: Mapping[str, Any]

    @classmethod
    def of(cls, document: Document) -> "Restore":
        settings = {name: getattr(document.settings, name) for name in NEVER_UNDONE}
        return cls(document.highest, document.objects.names, settings)

    def apply(self, document: Document, solver: Any) -> Document:
        names = dict.fromkeys(document.objects.names, "") | dict(self.names)
        return replace(
            document, highest=self.highest, objects=document.objects.with_column("name", names),
            settings=replace(document.settings, **self.settings),
        )  # fmt: skip
