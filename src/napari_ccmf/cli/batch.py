"""`napari-ccmf batch`: a table of cases, or a folder of images."""

from argparse import Namespace
from collections import Counter
from pathlib import Path

from ..core.parsing import bytes_in
from ..io.formats import writable_format
from ..model.trained.model import load_model
from ..study.batch import BatchRun
from ..study.case_table import CaseRow
from ..study.folder.study import Study
from ..study.outputs import notes_in, summary_of
from ..study.task import CaseOutcome, OutputChoices
from ..study.workers import client_of
from .arguments import options_in
from .terminal import Terminal


def run(given: Namespace, terminal: Terminal) -> bool:
    """Whether every case succeeded."""
    defaults = {k: v.absolute() if isinstance(v, Path) else v for k, v in options_in(given).items()}
    study = Study(given.cases, given.out, defaults)
    max_memory = bytes_in(given.max_memory, "--max-memory")
    if "model" in defaults:
        load_model(defaults["model"])  # or every case would fail in turn
    if suffix := given.format and "." + given.format.lstrip(".").lower():
        writable_format(Path(f"labels{suffix}"))
    wanted = OutputChoices(suffix, given.nu, given.mesh, given.rtstruct, given.rois, given.geojson)
    batch = BatchRun(study, wanted, given.overwrite)
    cases, out = study.rows, given.out or Path(study.relative(study.out, Path.cwd()))
    for name in study.unmatched:
        terminal.warn(f"{name} is a mask whose name matches no image, and is passed over.")
    if cases[0].extra:
        terminal.say(f"These columns are no settings, and are copied: {', '.join(cases[0].extra)}")

    def tell(listed: CaseRow, outcome: CaseOutcome) -> None:
        name = listed.name if outcome.frame is None else f"{listed.name}, frame {outcome.frame}"
        details = summary_of(outcome.report) if outcome.report else outcome.error
        terminal.say(f"{name}: {outcome.state}. {details or 'It has no seeds.'}")
        for note in notes_in(outcome.report) if outcome.report else ():
            terminal.warn(note)
        terminal.progress(f"{sum(map(bool, batch.outcomes))} of {len(cases)} cases")

    terminal.progress("Starting")
    try:
        with client_of(given.scheduler, given.workers) as client:
            batch.run(client, max_memory, tell)
    finally:
        batch.remove_drafts()  # only now, since a worker may start one until it is stopped
    outcomes = [outcome for frames in batch.outcomes for outcome in frames]
    counts = ", ".join(f"{n} {state}" for state, n in Counter(e.state for e in outcomes).items())
    terminal.say(f"{counts}. Wrote {out / batch.table}")
    return not any(outcome.error for outcome in outcomes)
