"""The one way in which a document changes, and the list of all that was done to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from .actions.base import Action, Joining
from .actions.settings import Restore
from .document import Document
from .revisions import LabelChanges
from .solving.solver import DocumentSolver

_MOST_BYTES = 400e6  # of labels; beyond that, the oldest steps can no longer be undone
_FEWEST_KEPT, _MOST_KEPT = 60, 3000  # documents


@dataclass(frozen=True, eq=False)
class DocumentPatch:
    """What one action changed. Layers, views and lists draw from it."""

    action: Action
    before: Document
    after: Document

    @cached_property
    def labels(self) -> LabelChanges:
        return LabelChanges.between(self.before.labels, self.after.labels)


def apply(
    document: Document, action: Action, solver: DocumentSolver | None = None
) -> tuple[Document, DocumentPatch]:
    """Only the actions that solve need a solver. One that fails or is cancelled raises."""
    after = action.apply(document, solver)
    if after.labels is not document.labels or after.prompts is not document.prompts:
        used = int(after.labels.runs[:, 4].max(initial=0)), *after.prompts.objects
        after = replace(after, highest=max(after.highest, *used))
    return after, DocumentPatch(action, document, after)


class Entry(NamedTuple):
    """Its numbers are places in the history."""

    action: Action | None
    applied_to: int = 0
    undo: int | None = None
    redo: int | None = None
    step: Action | None = None
    """The latest action of its step of undo."""


class History:
    """A list that only grows: undo and redo add an entry that brings an earlier document back."""

    def __init__(self, document: Document) -> None:
        self.first, self.entries, self._documents = document, [Entry(None)], {0: document}

    @property
    def document(self) -> Document:
        return self._documents[len(self.entries) - 1]

    @property
    def step(self) -> Action | None:
        return self.entries[-1].step

    def record(self, patch: DocumentPatch, joining: Joining | None = None) -> None:
        """The patch must be of the present document. By default its action says how it counts."""
        assert patch.before is self.document
        action, last, place = patch.action, self.entries[-1], len(self.entries) - 1
        joining = joining or action.joining(last.step, patch.before)
        if joining is Joining.NEW_STEP:
            self._add(Entry(action, place, place, None, action), patch.after)
            most = _MOST_BYTES // max(patch.after.labels.runs.nbytes, 1)
            oldest = place - min(max(most, _FEWEST_KEPT), _MOST_KEPT)
            while (first := next(iter(self._documents))) < oldest:
                del self._documents[first]
        else:
            step = action if joining is Joining.SAME_STEP else last.step
            self._add(Entry(action, place, last.undo, last.redo, step), patch.after)

    def target(self, by: int) -> Document | None:
        """What undo (−1) or redo (+1) would bring back."""
        place = self.entries[-1].undo if by < 0 else self.entries[-1].redo
        return None if place is None else self._documents.get(place)

    def move(self, by: int) -> DocumentPatch | None:
        if (target := self.target(by)) is None:
            return None
        now, last = self.document, self.entries[-1]
        earlier = self.entries[place := (last.undo if by < 0 else last.redo) or 0]
        after, _ = apply(target, action := Restore.of(now))
        redo = len(self.entries) - 1 if by < 0 else earlier.redo
        self._add(Entry(action, place, earlier.undo, redo, earlier.step), after)
        return DocumentPatch(action, now, after)

    def actions(self) -> list[Action]:
        """Those that lead from the first document to the present one, without the undone ones."""
        actions, entry = [], self.entries[-1]
        while entry.action is not None:
            actions.append(entry.action)
            entry = self.entries[entry.applied_to]
        return actions[::-1]

    def _add(self, entry: Entry, document: Document) -> None:
        self._documents[len(self.entries)] = document
        self.entries.append(entry)
