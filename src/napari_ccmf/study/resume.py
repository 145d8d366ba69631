"""Which results a study already has. Later releases must go on recognising these fingerprints."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..model.priors import GEODESIC
from .case import Case
from .outputs import Report

REPORT = "report.json"
_MOST_HASHED = 2e9  # bytes; a larger input is known by its sizes and times


class Fingerprint(NamedTuple):
    key: str
    geodesic: str | None
    """Where the prior was left to the default: the key from when that was the geodesic one."""


def fingerprint(case: Case, wanted: dict[str, Any]) -> Fingerprint:
    """Of the files' contents, so that a study can be moved; and only of what differs from the first
    release's defaults, so that a new option outdates nothing."""
    usual = Case.of({"image": case.image, "seeds": case.image, "prior": GEODESIC}).record
    files = {role: _digest(path) for role, path in case.files.items()}

    def key(record: dict[str, Any]) -> str:
        settings = {name: value for name, value in record.items() if value != usual[name]}
        facts = [settings, {name: value for name, value in wanted.items() if value}, files]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()

    earlier = None if case.names_prior else key(case.record | {"prior": GEODESIC})
    return Fingerprint(key(case.record), earlier)


@dataclass(frozen=True)
class ResultFolder:
    path: Path

    def seal(self, report: Report, mark: Fingerprint) -> None:
        record = report | {"fingerprint": mark.key, "written": sorted(self._names() | {REPORT})}
        (self.path / REPORT).write_text(json.dumps(record, indent=1) + "\n")

    def report_for(self, mark: Fingerprint) -> Report | None:
        """None unless it holds every file of the case with this fingerprint."""
        report, keys = self._report(), {mark.key}
        # The setting `box` came with the learned prior, so a report without it is from before.
        if mark.geodesic and "box" not in report.get("settings", ()):
            keys.add(mark.geodesic)
        is_whole = report.get("fingerprint") in keys and set(report["written"]) <= self._names()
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
