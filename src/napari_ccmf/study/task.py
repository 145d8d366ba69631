"""What a worker does for a study. A case's folder appears whole, by one rename, or not at all."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from ..io.atomic import DRAFT_PREFIX, publish
from ..io.files import usual_suffix
from ..segmentation.budget import OverBudget
from ..segmentation.cluster import share_of_memory
from .case import Case, OpenCase
from .outputs import EACH_LABEL, Outputs, Report, solve_and_write

_REPORT = "report.json"
_MOST_HASHED = 2e9  # bytes; a larger input is known by its sizes and times


@dataclass(frozen=True)
class Wishes:
    """Which files each case gets."""

    suffix: str | None = None
    nu: bool = False
    mesh: str | None = None


class Ending(NamedTuple):
    frame: int | None
    state: str  # solved, kept, passed over, failed or over budget
    report: Report | None = None
    error: str = ""


@dataclass(frozen=True)
class Task:
    case: Case
    folder: Path
    wishes: Wishes
    overwrite: bool
    max_memory: float | None
    slots: int
    frames: tuple[int | None, ...]
    """None stands for the whole case, until a worker has found out whether it is a series."""

    def __call__(self) -> "list[Ending] | list[Task]":
        """A series comes back as tasks for its frames. No error escapes."""
        try:
            key = self._fingerprint()
            if all(kept := [self._kept(frame, key) for frame in self.frames]):
                return list(filter(None, kept))
            opened = OpenCase(self.case)
        except Exception as error:
            return [_failure(frame, error) for frame in self.frames]
        if self.frames == (None,) and opened.image.is_series:
            frames, groups = tuple(range(opened.image.frame_count)), 2 * self.slots
            return [replace(self, frames=frames[k::groups]) for k in frames[:groups]]
        return [
            end or self._solve(opened, f, key) for f, end in zip(self.frames, kept, strict=True)
        ]

    def _solve(self, opened: OpenCase, frame: int | None, key: str) -> Ending:
        try:
            if frame is not None and self.case.frame is None and opened.is_passed_over(frame):
                return Ending(frame, "passed over")
            folder = self._folder_of(frame)
            self._check_may_replace(folder)
            with TemporaryDirectory(dir=folder.parent, prefix=DRAFT_PREFIX) as scratch:
                (draft := Path(scratch) / folder.name).mkdir()
                outputs, limit = (
                    self._outputs(draft, opened),
                    share_of_memory(self.max_memory, self.slots),
                )
                report = solve_and_write(opened, frame, outputs, overwrite=False, max_memory=limit)
                (draft / _REPORT).write_text(json.dumps(report | {"fingerprint": key}, indent=1))
                publish(draft, folder)
            return Ending(frame, "solved", report)
        except Exception as error:
            return _failure(frame, error)

    def _outputs(self, folder: Path, opened: OpenCase) -> Outputs:
        wishes, suffix = self.wishes, self.wishes.suffix or usual_suffix(self.case.image)
        has_mesh = wishes.mesh and opened.image.ndim == 3
        return Outputs(
            folder / f"labels{suffix}",
            folder / f"nu{suffix}" if wishes.nu else None,
            folder / f"surface-{EACH_LABEL}.{wishes.mesh}" if has_mesh else None,
            report=folder / _REPORT,
        )

    def _folder_of(self, frame: int | None) -> Path:
        return (
            self.folder
            if frame is None
            else self.folder.with_name(f"{self.folder.name}.t{frame:04}")
        )

    def _kept(self, frame: int | None, key: str) -> Ending | None:
        report = _report_in(self._folder_of(frame))
        is_current = report.get("fingerprint") == key
        return Ending(frame, "kept", report) if is_current else None

    def _check_may_replace(self, folder: Path) -> None:
        if not folder.exists():
            return
        holds_input = any(
            p.resolve().is_relative_to(folder.resolve()) for p in self.case.files.values()
        )
        if holds_input or "fingerprint" not in _report_in(folder):
            raise ValueError(
                f"{folder} holds other files than results. Move it, or choose another -o."
            )
        if not self.overwrite:
            raise ValueError(
                f"{folder} has a result from other inputs or settings. Pass --overwrite to "
                "replace it, or choose another -o."
            )

    def _fingerprint(self) -> str:
        """Of contents and not of paths, so that a study can be moved or copied."""
        files = {role: _digest(path) for role, path in self.case.files.items()}
        settings = [self.case.record, asdict(self.wishes), files]
        return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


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


def _report_in(folder: Path) -> Report:
    try:
        return dict(json.loads((folder / _REPORT).read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def _failure(frame: int | None, error: Exception) -> Ending:
    state = "over budget" if isinstance(error, OverBudget) else "failed"
    return Ending(
        frame, state, error=str(error) if isinstance(error, ValueError | OSError) else repr(error)
    )
