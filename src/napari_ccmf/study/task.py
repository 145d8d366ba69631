"""What a worker does for a study. A case's folder appears whole, by one rename, or not at all."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ..core.atomic import draft_folder, publish
from ..io.formats import readable_format, writable_format
from ..segmentation.budget import OverBudget
from ..segmentation.cluster import share_of_memory
from ..segmentation.progress import Callback
from .case import Case, OpenCase
from .outputs import EACH_LABEL, OutputFiles, Report, solve_and_write
from .resume import REPORT, Fingerprint, ResultFolder


@dataclass(frozen=True)
class OutputChoices:
    """Which files each case gets."""

    suffix: str | None = None
    nu: bool = False
    mesh: str | None = None
    rtstruct: bool = False
    rois: bool = False
    geojson: bool = False


class CaseOutcome(NamedTuple):
    frame: int | None
    state: str  # solved, kept, passed over, failed or over budget
    report: Report | None = None
    error: str = ""


@dataclass(frozen=True)
class CaseTask:
    case: Case
    folder: Path
    wanted: OutputChoices
    overwrite: bool
    max_memory: float | None
    slots: int
    """How many tasks the cluster runs at once, or 0 if there is no cluster."""
    frames: tuple[int | None, ...]
    """None stands for the whole case, until a worker has found out whether it is a series."""
    work: Path | None = None
    """Where a person's work on the case is saved. If there is any, no result replaces it."""

    def __call__(self, progress: Callback | None = None) -> "list[CaseOutcome] | list[CaseTask]":
        """A series comes back as tasks for its frames. No error escapes."""
        try:
            key = Fingerprint(self.case, asdict(self.wanted))
            reports = {frame: self._folder_of(frame).report_for(key) for frame in self.frames}
            kept = [CaseOutcome(f, "kept", report) for f, report in reports.items() if report]
            if len(kept) == len(self.frames):
                return kept
            opened = OpenCase(self.case)
        except Exception as error:
            return [_failure(frame, error) for frame in self.frames]
        if self.frames == (None,) and opened.image.is_series:
            # Each task reads the whole file, so there are only enough to keep the workers busy.
            frames, groups = tuple(range(opened.image.frame_count)), 2 * self.slots or 1
            return [replace(self, frames=frames[k::groups]) for k in frames[:groups]]
        return kept + [self._solve(opened, f, key, progress) for f in self.frames if not reports[f]]

    def run_here(self, progress: Callback | None) -> list[CaseOutcome]:
        """With all the frames of a series."""
        answers = (
            [a] if isinstance(a, CaseOutcome) else a.run_here(progress) for a in self(progress)
        )
        return [outcome for outcomes in answers for outcome in outcomes]

    def _solve(
        self, opened: OpenCase, frame: int | None, key: Fingerprint, progress: Callback | None
    ) -> CaseOutcome:
        try:
            if frame is not None and self.case.frame is None and opened.is_passed_over(frame):
                return CaseOutcome(frame, "passed over")
            folder = self._folder_of(frame)
            limit = share_of_memory(self.max_memory, self.slots) if self.slots else self.max_memory
            folder.check_may_replace(self.case, overwrite=self.overwrite)
            with draft_folder(self.folder.parent) as scratch:
                (draft := scratch / folder.path.name).mkdir()
                outputs = self._outputs(draft, opened)
                report = solve_and_write(
                    opened, frame, outputs, overwrite=False, max_memory=limit, progress=progress
                )
                ResultFolder(draft).seal(report, key)
                if self.work is not None and self.work.exists():  # it was saved during the solve
                    return CaseOutcome(frame, "kept", folder.report() or None)
                publish(draft, folder.path)
            return CaseOutcome(frame, "solved", report)
        except Exception as error:
            return _failure(frame, error)

    def _outputs(self, folder: Path, opened: OpenCase) -> OutputFiles:
        wanted = self.wanted
        labels = folder / f"labels{wanted.suffix or readable_format(self.case.image).for_results}"
        kind = writable_format(labels)
        nu = (
            labels.name.replace("labels", "nu") if kind.holds_fractions else f"nu{kind.for_results}"
        )
        has_mesh = wanted.mesh and opened.image.ndim == 3
        return OutputFiles(
            labels,
            folder / nu if wanted.nu else None,
            folder / f"surface-{EACH_LABEL}.{wanted.mesh}" if has_mesh else None,
            report=folder / REPORT,
            rtstruct=folder / "rtstruct.dcm" if wanted.rtstruct else None,
            rois=folder / "RoiSet.zip" if wanted.rois else None,
            geojson=folder / "objects.geojson" if wanted.geojson else None,
        )

    def _folder_of(self, frame: int | None) -> ResultFolder:
        return ResultFolder(self.folder if frame is None else Path(f"{self.folder}.t{frame:04}"))


def _failure(frame: int | None, error: Exception) -> CaseOutcome:
    cause = str(error) if isinstance(error, ValueError | OSError) else repr(error)
    state = "over budget" if isinstance(error, OverBudget) else "failed"
    return CaseOutcome(frame, state, error=cause)
