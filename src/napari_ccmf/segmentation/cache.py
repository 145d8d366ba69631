"""Keep each object's answer for as long as nothing that it depends on changes."""

from collections.abc import Iterable
from typing import NamedTuple

from ..model.prompts import Prompts
from ..model.proposer import Dependencies, Request
from .results.outcome import Outcome
from .results.potential import Potential
from .settings import Settings

Solved = tuple[Potential, Outcome]


class _Entry(NamedTuple):
    answer: Solved
    settings: Settings
    dependencies: Dependencies
    nearby: object
    """The fingerprint of the prompts in the answer's own box."""


class ObjectCache:
    """For one image, mask and spacing."""

    def __init__(self) -> None:
        self._entries: dict[int, _Entry] = {}

    def recall(self, request: Request, settings: Settings) -> Solved | None:
        """The answer, if a fresh run would give the same."""
        entry = self._entries.get(request.label)
        holds = entry and entry.settings == settings and entry.dependencies.hold_for(request)
        return entry.answer if entry and holds else None

    def recall_roughly(self, prompts: Prompts, label: int) -> Solved | None:
        """The answer, unless the prompts have changed on the object or right beside it."""
        entry = self._entries.get(label)
        is_same = entry and entry.nearby == prompts.fingerprint(label, entry.answer[0].box)
        return entry.answer if entry and is_same else None

    def latest(self, label: int) -> Potential | None:
        """However outdated."""
        return entry.answer[0] if (entry := self._entries.get(label)) else None

    def dependencies(self, label: int) -> Dependencies | None:
        return entry.dependencies if (entry := self._entries.get(label)) else None

    def keep(
        self, request: Request, settings: Settings, dependencies: Dependencies, answer: Solved
    ) -> None:
        nearby = request.scene.prompts.fingerprint(request.label, answer[0].box)
        self._entries[request.label] = _Entry(answer, settings, dependencies, nearby)

    def keep_only(self, labels: Iterable[int]) -> None:
        self._entries = {label: self._entries[label] for label in labels if label in self._entries}
