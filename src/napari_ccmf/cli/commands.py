"""What `segment` and `batch` do, and say."""

from argparse import Namespace
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

from dask.utils import parse_bytes

from ..io.files import check_volume_format
from ..segmentation.results.outcome import summarise
from ..solver.solution import Status
from ..study.batch import TABLE, Study
from ..study.case import Case, OpenCase
from ..study.case_table import CaseRow, read_case_table
from ..study.outputs import OutputFiles, Report, solve_and_write
from ..study.task import CaseOutcome, OutputChoices
from ..study.workers import client_of
from .arguments import options_in
from .demo import demo
from .terminal import Terminal


def run(arguments: Namespace, terminal: Terminal) -> bool:
    """Whether every case succeeded."""
    if arguments.command == "batch":
        return _batch(arguments, terminal)
    if arguments.command == "segment":
        _segment(arguments, terminal)
    else:
        demo(arguments.out, overwrite=arguments.overwrite)
    return True


def _segment(given: Namespace, terminal: Terminal) -> None:
    case = Case.of({"image": given.image, "seeds": given.seeds} | options_in(given))
    outputs = OutputFiles(given.out, given.nu, given.mesh, given.table, given.report)
    outputs.check(case, overwrite=given.overwrite)
    max_memory = _bytes(given.max_memory)
    terminal.progress("Reading")
    opened = OpenCase(case)
    image = opened.frame_of_image(case.frame)
    spacing = " x ".join(f"{step:g}" for step in image.spacing)
    terminal.say(f"Segmenting {image.shape} voxels of {spacing} {image.unit or '(no unit)'}")
    with client_of(given.scheduler) if given.scheduler else nullcontext() as client:
        report = solve_and_write(
            opened, case.frame, outputs, overwrite=given.overwrite, max_memory=max_memory,
            progress=terminal.progress, client=client,
        )  # fmt: skip
    for note in report["notes"]:
        terminal.warn(note)
    terminal.say(_summary(report))
    for path in outputs.paths.values():
        terminal.say(f"Wrote {path}")


def _batch(given: Namespace, terminal: Terminal) -> bool:
    defaults = {k: v.absolute() if isinstance(v, Path) else v for k, v in options_in(given).items()}
    entries, max_memory = read_case_table(given.cases, defaults), _bytes(given.max_memory)
    if suffix := given.format and "." + given.format.lstrip(".").lower():
        check_volume_format(Path(f"labels{suffix}"))
    out = given.out or given.cases.with_name(f"{given.cases.stem}-results")
    study = Study(
        entries, out, OutputChoices(suffix, given.nu, given.mesh), overwrite=given.overwrite
    )
    if entries[0].extra:
        terminal.say(
            f"These columns are no settings, and are copied: {', '.join(entries[0].extra)}"
        )

    def tell(entry: CaseRow, outcome: CaseOutcome) -> None:
        name = entry.name if outcome.frame is None else f"{entry.name}, frame {outcome.frame}"
        details = (
            _summary(outcome.report) if outcome.report else outcome.error or "It has no seeds."
        )
        terminal.say(f"{name}: {outcome.state}. {details}")
        for note in outcome.report["notes"] if outcome.report else ():
            terminal.warn(note)
        terminal.progress(f"{sum(map(bool, study.outcomes))} of {len(entries)} cases")

    terminal.progress("Starting")
    try:
        with client_of(given.scheduler, given.workers) as client:
            study.run(client, max_memory, tell)
    finally:
        study.remove_drafts()  # only now, since a worker may start one until it is stopped
    outcomes = [outcome for own in study.outcomes for outcome in own]
    counts = ", ".join(f"{n} {state}" for state, n in Counter(e.state for e in outcomes).items())
    terminal.say(f"{counts}. Wrote {out / TABLE}")
    return not any(outcome.error for outcome in outcomes)


def _summary(report: Report) -> str:
    return summarise(len(report["labels"]), Status(report["status"]), report["gap"])


def _bytes(text: str | None) -> float | None:
    try:
        size = None if text is None else parse_bytes(text.replace("_", "").replace(",", "."))
    except (ValueError, OverflowError):
        size = 0
    if size is not None and size <= 0:
        raise ValueError(f"--max-memory is '{text}'. Give a size, such as 500MB or 2GB.")
    return size
