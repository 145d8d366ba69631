"""A study's cases, with the state of each, and where their results lie."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import locket

from ...io.files import series_in
from ...io.formats import stem_of
from ...io.raw_image import WHOLE, ReadOptions
from ...io.table import read_rows
from ...segmentation.settings import Settings
from ..case import Case
from ..case_table import CaseRow, read_case_table
from ..outputs import Report
from ..resume import REPORT, ResultFolder
from ..task import CaseOutcome, CaseTask, OutputChoices
from .finding import cases_in, holds_results
from .settings import RESULTS, SETTINGS, CaseRecord, Lessons, StudySettings, read, write

NEW, PROPOSED, IN_PROGRESS, FINISHED = "new", "proposed", "in progress", "finished"
SKIPPED, UNREADABLE = "skipped", "unreadable"

_FRAME = re.compile(r"(.*)\.t(\d{4,})")
_CONFIDENCE = re.compile(rb'\n "confidence": ([\d.]+)')


class CaseState(NamedTuple):
    row: CaseRow
    state: str
    record: CaseRecord
    confidence: float | None
    """That of the model which proposed it."""


class Study:
    """Opening one reads no image, and writes nothing."""

    def __init__(
        self, path: Path, out: Path | None = None, defaults: dict[str, Any] | None = None, *,
        is_reviewed: bool = False, has_subfolders: bool = True,
    ) -> None:  # fmt: skip
        """`path` is a folder of images, a table of cases, or a folder of results.

        In a study that `is_reviewed`, a case needs no prompts, even before there is a model.
        """
        self.source, usual = _source_and_results(Path(os.path.abspath(path)))
        self.out, self._defaults = Path(os.path.abspath(out or usual)), defaults or {}
        self.model, self.lessons = self.out / "model.ccmf-model", self.out / "model.json"
        self._is_reviewed, self._has_subfolders = is_reviewed, has_subfolders
        self._seen: dict[Path, tuple[int, Any]] = {}
        self.find_cases()

    def find_cases(self) -> None:
        self.settings = read(self.out / SETTINGS, StudySettings)
        self._has_subfolders |= self.settings.has_subfolders
        model = self.model if self._is_reviewed or self.model.exists() else None
        self.unmatched: list[str] = []
        if self.source == self.out:
            self.rows = self._cases_of_reports()
        elif self.source.is_dir():
            settings = replace(self.settings, has_subfolders=self._has_subfolders)
            self.rows, self.unmatched = cases_in(self.source, settings, self._defaults, model)
        else:
            self.rows = read_case_table(self.source, self._defaults, model)
        if not self.rows:
            raise ValueError(f"There is no image in {self.source}. Choose a folder that has some.")

    def find_series(self, row: CaseRow) -> bool:
        """If a case's file holds several images, make each a case. This reads its headers."""
        if not row.file or row.file in self.settings.series or "series" in self._defaults:
            return False
        if len(names := series_in(self.source / row.file)) < 2 or names[-1] == WHOLE:
            return False
        self.change(series=self.settings.series | {row.file: tuple(names)})
        self.find_cases()
        return True

    def change(self, **settings: Any) -> None:
        """Another window may have changed other settings since they were read."""
        with self.locked():
            source, now = (
                self.relative(self.source, self.out),
                read(self.out / SETTINGS, StudySettings),
            )
            deep = self._has_subfolders or now.has_subfolders
            self.settings = replace(now, source=source, has_subfolders=deep, **settings)
            if self.settings != now:
                write(self.out / SETTINGS, self.settings)

    def mark(self, row: CaseRow, **values: Any) -> None:
        with self.locked():
            if (record := replace(old := self.record(row), **values)) != old:
                write(self._record_of(row), record)

    @contextmanager
    def locked(self, name: str = ".lock") -> Iterator[None]:
        """Against other windows. The system releases the lock if a process dies."""
        try:
            self.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            is_file = any(map(Path.is_file, [self.out, *self.out.parents]))
            cause = "a file is in its way" if is_file else error.strerror
            raise ValueError(
                f"The folder {self.out} cannot be made: {cause}. Choose another -o."
            ) from error
        with locket.lock_file(str(self.out / name)):
            yield

    def states(self) -> list[CaseState]:
        names, found = self._names(), []
        with_frames = {match[1] for match in map(_FRAME.fullmatch, names) if match}
        for row in self.rows:
            folder, has_record = row.folder_in(self.out), self._record_of(row).name in names
            record = self._cached(self._record_of(row), _record_in) if has_record else CaseRecord()
            state = (
                FINISHED if record.is_finished
                else UNREADABLE if record.error or isinstance(row.case, str)
                else SKIPPED if record.is_skipped
                else IN_PROGRESS if self.work_of(row).name in names
                else PROPOSED if folder.name in names or folder.name in with_frames
                else NEW
            )  # fmt: skip
            confidence = (
                self._cached(folder / REPORT, _confidence_in) if state == PROPOSED else None
            )
            found.append(CaseState(row, state, record, confidence))
        return found

    def record(self, row: CaseRow) -> CaseRecord:
        return _record_in(self._record_of(row))

    def work_of(self, row: CaseRow) -> Path:
        """The session file, which exists once a person has changed or finished the case."""
        is_plain = row.file == row.name and "/" not in row.file
        return self.out / f"{row.file if is_plain else row.folder}.ccmf"

    def table_of(self, row: CaseRow) -> Path:
        """A case's own. It is called after the image's stem, unless another image has that too."""
        stem = stem_of(Path(row.file))
        is_shared = sum(stem_of(Path(other.file)) == stem for other in self.rows) > 1
        return self.out / f"{row.folder if is_shared else stem} objects.csv"

    def results(self, rows: list[CaseRow]) -> list[dict[int | None, ResultFolder]]:
        """For each case its one folder, or those of its frames."""
        names, frames = self._names(), dict[str, dict[int | None, ResultFolder]]()
        for match in filter(None, map(_FRAME.fullmatch, sorted(names))):
            frames.setdefault(match[1], {})[int(match[2])] = ResultFolder(self.out / match[0])
        folders = (row.folder_in(self.out) for row in rows)
        return [
            {None: ResultFolder(f)} if f.name in names else frames.get(f.name, {}) for f in folders
        ]

    def outcomes(self, rows: list[CaseRow]) -> list[list[CaseOutcome]]:
        """As they are on disk."""
        found = []
        for row, folders in zip(rows, self.results(rows), strict=True):
            reports = {k: f.report() for k, f in folders.items()} or {None: self._early_report(row)}
            found.append(
                [CaseOutcome(k, "kept", report) for k, report in reports.items() if report]
            )
        return found

    def case_of(self, row: CaseRow) -> Case:
        """With the study's settings, where it has none of its own."""
        if isinstance(case := row.case, str):
            raise ValueError(case)
        options, settings = case.options, self.settings
        axes = options.axes or (settings.axes if options.channel_axis is None else None)
        case = replace(
            case, options=replace(options, spacing=options.spacing or settings.spacing, axes=axes)
        )
        if case.model == self.model and case.inside is None:
            case = replace(case, inside=tuple(read(self.lessons, Lessons).inside.items()) or None)
        return case

    def task_for(self, row: CaseRow, wanted: OutputChoices | None = None, **more: Any) -> CaseTask:
        """By default it runs here, and may replace an earlier proposal."""
        case, more = self.case_of(row), {"overwrite": True, "max_memory": None, "slots": 0} | more
        return CaseTask(
            case, row.folder_in(self.out), wanted or OutputChoices(), frames=(case.frame,),
            work=self.work_of(row), **more,
        )  # fmt: skip

    def needs_proposal(self, row: CaseRow) -> bool:
        """Whether there is something to solve it from, and no result that is as new as that."""
        if isinstance(case := row.case, str) or self.work_of(row).exists():
            return False
        if case.model == self.model and not self.model.exists():
            return False
        if not (report := next((f.path / REPORT for f in self.results([row])[0].values()), None)):
            return True
        if case.model == self.model and _time_of(report) < _time_of(self.model):
            return True
        known = ResultFolder(report.parent).report()
        spacing, roles = self.case_of(row).options.spacing, ("start", "seeds") * bool(row.file)
        is_respaced = spacing and tuple(known.get("settings", {}).get("spacing") or ()) != spacing
        files = [(case.files.get(role), known.get("files", {}).get(role)) for role in roles]
        return bool(is_respaced) or any(
            now and now.name != Path(then or "").name for now, then in files
        )

    @staticmethod
    def relative(path: Path, start: Path) -> str:
        try:
            return Path(os.path.relpath(path, start)).as_posix()
        except ValueError:  # on another drive
            return str(path)

    def _early_report(self, row: CaseRow) -> Report:
        """Early releases saved no report, but a table beside each session file."""
        if not (self.work_of(row).exists() and (table := self.table_of(row)).exists()):
            return {}
        rows = read_rows(table)
        labels = [measured["label"] for measured in rows]
        return {"status": None, "gap": None, "labels": labels, "measurements": rows, "notes": []}

    def _record_of(self, row: CaseRow) -> Path:
        return self.out / f"{row.folder} case.json"

    def _names(self) -> set[str]:
        return set(os.listdir(self.out)) if self.out.is_dir() else set()

    def _cached(self, path: Path, reader: Any) -> Any:
        if (time := _time_of(path)) != self._seen.get(path, (None,))[0]:
            self._seen[path] = time, reader(path)
        return self._seen[path][1]

    def _cases_of_reports(self) -> list[CaseRow]:
        """For results whose table is not known. Each report names its image."""
        rows = {}
        for path in sorted(self.out.glob(f"*/{REPORT}")):
            name = match[1] if (match := _FRAME.fullmatch(path.parent.name)) else path.parent.name
            if image := ResultFolder(path.parent).report().get("files", {}).get("image"):
                case = Case(Path(image), ReadOptions(), Settings(), model=self.model)
                rows[name] = CaseRow(name, name, case, {})
        return list(rows.values())


def _source_and_results(path: Path) -> tuple[Path, Path]:
    if not path.is_dir():
        return path, path.with_name(f"{path.stem}-results")
    if not holds_results(path):
        return path, path / RESULTS
    source = Path(os.path.normpath(path / read(path / SETTINGS, StudySettings).source))
    table = path.with_name(path.name.removesuffix("-results") + ".csv")
    likely = source if source != path else path.parent if path.name == RESULTS else table
    return likely if likely.exists() else path, path


def _time_of(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return 0


def _record_in(path: Path) -> CaseRecord:
    """One that is damaged spoils no other case."""
    try:
        return read(path, CaseRecord)
    except ValueError as error:
        return CaseRecord(note=str(error))


def _confidence_in(report: Path) -> float | None:
    """It comes after the measurements, which may be many and are not read."""
    try:
        with report.open("rb") as file:
            file.seek(max(report.stat().st_size - 8192, 0))
            return float(match[1]) if (match := _CONFIDENCE.search(file.read())) else None
    except OSError:
        return None
