"""Undo and redo. Each action leaves an entry, which holds the prompts and the labels together."""

from dataclasses import dataclass, field, replace
from typing import Any

from .document import Document
from .prompts import Outline

_MOST_BYTES = 400e6  # of labels; beyond that, the oldest entries go
_MOST_ENTRIES = 1000


@dataclass(frozen=True, eq=False)
class Entry:
    document: Document
    layers: dict[Any, Any] = field(default_factory=dict)
    """What each layer of prompts held, in a form that only the plugin knows."""
    outlines: tuple[Outline, ...] = ()
    is_prompt: bool = False
    """Whether the action was a prompt, so that the solve which follows belongs to it."""
    copied: Any = None
    """What Accept wrote into a layer of the user's."""


class History:
    def __init__(self, first: Entry) -> None:
        self.entries, self._place = [first], 0

    @property
    def now(self) -> Entry:
        return self.entries[self._place]

    @property
    def before(self) -> Entry | None:
        return self.entries[self._place - 1] if self._place else None

    def can_move(self, by: int) -> bool:
        return 0 <= self._place + by < len(self.entries)

    def move(self, by: int) -> None:
        self._place += by

    def push(self, **changes: Any) -> None:
        entry = replace(replace(self.now, is_prompt=False, copied=None), **changes)
        entries = [*self.entries[: self._place + 1], entry][-_MOST_ENTRIES:]
        most = max(int(_MOST_BYTES // max(entry.document.labels.runs.nbytes, 1)), 20)
        self.entries = entries[-most:]
        self._place = len(self.entries) - 1

    def amend(self, **changes: Any) -> None:
        self.entries[self._place] = replace(self.now, **changes)

    def resolve(self, asked: Entry, answer: Document) -> None:
        """Give an entry its solve. Strokes that came meanwhile go on from the same answer."""
        first = next((k for k, entry in enumerate(self.entries) if entry is asked), self._place)
        for place, entry in enumerate(self.entries[first:], start=first):
            if entry.document is asked.document:
                self.entries[place] = replace(entry, document=answer)
