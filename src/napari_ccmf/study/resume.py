"""Which results a study already has. Later releases must go on recognising these fingerprints."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..core.atomic import atomic_write
from ..io.files import files_read
from ..io.formats import OME_ZARR, file_and_member, readable_format
from ..model.priors import GEODESIC
from .case import Case
from .outputs import Report

REPORT = "report.json"
_LITTER = ".", "Thumbs.db", "desktop.ini"
_MOST_HASHED = 2e9  # bytes; a larger input is known by its sizes and times


class Fingerprint:
    """Of the files' contents, so that a study can be moved; and only of what differs from the first
    release's defaults, so that a new option outdates nothing."""

    def __init__(self, case: Case, wanted: dict[str, Any]) -> None:
        self._case, self._wanted = case, {name: value for name, value in wanted.items() if value}
        self._digest = cache(_digest)
        files = {role: files_read(path, case.options.series) for role, path in case.files.items()}
        # Where the seeds name their background, saying that it is 1 changes the result.
        is_said = case.names_background and case.seeds and _may_name_segments(case.seeds)
        said: dict[str, Any] = {"background": case.background} if is_said else {}
        said |= {"examples": Fingerprint(case.examples, {}).key} if case.examples else {}
        said |= {"model": _model_digest(case.model)} if case.model else {}
        self.key: str = self._key(files, said)

    def keys_for(self, settings: dict[str, Any]) -> Iterator[str]:
        """Those that a report with these settings may have. A setting that it lacks dates it."""
        yield self.key
        if self._case.model:
            return
        if not {"names", "box"} <= set(settings):  # then every file in a folder counted
            paths = self._case.files.items()
            files = {r: sorted(f for f in [p, *p.rglob("*")] if f.is_file()) for r, p in paths}
            yield self._key(files, {})
            if "box" not in settings and not self._case.names_prior:  # and geodesic was the default
                yield self._key(files, {}, prior=GEODESIC)

    def _key(self, files: dict[str, list[Path]], said: dict[str, Any], **changes: Any) -> str:
        case = self._case
        usual = Case.of({"image": case.image, "seeds": case.image, "prior": GEODESIC}).record
        settings = {k: v for k, v in (case.record | changes).items() if v != usual[k]} | said
        digests = {role: self._digest(case.files[role], tuple(own)) for role, own in files.items()}
        facts = json.dumps([settings, self._wanted, digests], sort_keys=True)
        return hashlib.sha256(facts.encode()).hexdigest()


@dataclass(frozen=True)
class ResultFolder:
    path: Path

    def seal(self, report: Report, mark: Fingerprint) -> None:
        record = report | {"fingerprint": mark.key, "written": sorted(self._names() | {REPORT})}
        (self.path / REPORT).write_text(json.dumps(record, indent=1) + "\n")

    def amend(self, report: Report, labels: Path) -> None:
        """With labels that a person has saved in it. The meshes and the like are then outdated."""
        outdated = set(self.report().get("written", ())) - {labels.name, REPORT}
        with atomic_write(self.path / REPORT, overwrite=True) as draft:
            draft.write_text(
                json.dumps(report | {"written": [labels.name, REPORT]}, indent=1) + "\n"
            )
        for path in (self.path / name for name in outdated & self._names()):
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    @property
    def labels(self) -> Path | None:
        names = (name for name in self.report().get("written", ()) if name.startswith("labels."))
        return next((self.path / name for name in names if name in self._names()), None)

    def report_for(self, mark: Fingerprint) -> Report | None:
        """None unless it holds every file of the case with this fingerprint."""
        if "fingerprint" not in (report := self.report()):
            return None
        is_same = report["fingerprint"] in mark.keys_for(report.get("settings", {}))
        return report if is_same and set(report["written"]) <= self._names() else None

    def check_may_replace(self, case: Case, *, overwrite: bool) -> None:
        if not self.path.exists():
            return
        inputs = (path.resolve() for path in case.inputs.values())
        holds_input = any(path.is_relative_to(self.path.resolve()) for path in inputs)
        is_yours = self.path.is_file() or self._names() - set(self.report().get("written", ()))
        if holds_input or is_yours:
            raise ValueError(f"{self.path} holds files of yours. Move them, or choose another -o.")
        if not overwrite:
            raise ValueError(
                f"{self.path} has part of a result, or one from other inputs or settings. Pass "
                "--overwrite to replace it, or choose another -o."
            )

    def _names(self) -> set[str]:
        return {path.name for path in self.path.iterdir() if not path.name.startswith(_LITTER)}

    def report(self) -> Report:
        try:
            return dict(json.loads((self.path / REPORT).read_text()))
        except (OSError, ValueError, TypeError):
            return {}


def _may_name_segments(path: Path) -> bool:
    kind = readable_format(path)
    return kind.holds_names or kind is OME_ZARR


def _model_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""


def _digest(path: Path, files: tuple[Path, ...]) -> list[object]:
    root, member = file_and_member(path)
    digests: list[object] = [member] * bool(member)
    if sum(file.stat().st_size for file in files) > _MOST_HASHED:
        return digests + [(file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    for file in files:
        with file.open("rb") as stream:
            place = Path(os.path.relpath(file, root)).as_posix()  # a chunk's name is its position
            digests.append((place, hashlib.file_digest(stream, "sha256").hexdigest()))
    return digests
