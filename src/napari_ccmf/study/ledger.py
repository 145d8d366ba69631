"""Which results a study already has. Later releases must go on recognising these fingerprints."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .case import Case
from .outputs import Report

REPORT = "report.json"
_MOST_HASHED = 2e9  # bytes; a larger input is known by its sizes and times


def fingerprint(case: Case, wishes: dict[str, Any]) -> str:
    """Of the files' contents, so that a study can be moved; and only of what was changed from its
    default, so that a new option outdates nothing."""
    usual = Case.of({"image": case.image, "seeds": case.image}).record
    settings = {name: value for name, value in case.record.items() if value != usual[name]}
    files = {role: _digest(path) for role, path in case.files.items()}
    facts = [settings, {name: wish for name, wish in wishes.items() if wish}, files]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class ResultFolder:
    path: Path

    def seal(self, report: Report, key: str) -> None:
        record = report | {"fingerprint": key, "written": sorted(self._names() | {REPORT})}
        (self.path / REPORT).write_text(json.dumps(record, indent=1) + "\n")

    def report_for(self, key: str) -> Report | None:
        """None unless it holds every file of the case with this fingerprint."""
        report = self._report()
        is_whole = report.get("fingerprint") == key and set(report["written"]) <= self._names()
        return report if is_whole else None

    def check_may_replace(self, case: Case, *, overwrite: bool) -> None:
        if not self.path.exists():
            return
        inputs = (path.resolve() for path in case.files.values())
        holds_input = any(path.is_relative_to(self.path.resolve()) for path in inputs)
        if holds_input or self._names() - set(self._report().get("written", ())):
            raise ValueError(f"{self.path} holds files of yours. Move them, or choose another -o.")
        if not overwrite:
            raise ValueError(
                f"{self.path} has part of a result, or one from other inputs or settings. Pass "
                "--overwrite to replace it, or choose another -o."
            )

    def _names(self) -> set[str]:
        return {path.name for path in self.path.iterdir() if not path.name.startswith(".")}

    def _report(self) -> Report:
        try:
            return dict(json.loads((self.path / REPORT).read_text()))
        except (OSError, ValueError, TypeError):
            return {}


def _digest(path: Path) -> list[object]:
    files = sorted(file for file in [path, *path.rglob("*")] if file.is_file())
    if sum(file.stat().st_size for file in files) > _MOST_HASHED:
        return [(file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    digests: list[object] = []
    for file in files:
        with file.open("rb") as stream:
            place = file.relative_to(path).as_posix()  # a chunk's name is its position
            digests.append((place, hashlib.file_digest(stream, "sha256").hexdigest()))
    return digests
