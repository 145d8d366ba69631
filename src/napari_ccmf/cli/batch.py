"""`napari-ccmf batch`: a table of cases."""

from argparse import Namespace
from collections import Counter
from pathlib import Path

from ..core.parsing import bytes_in
from ..io.formats import writable_format
from ..model.trained.model import load_model
from ..study.batch import Study
from ..study.case_table import CaseRow, read_case_table
from ..study.outputs import notes_in, summary_of
from ..study.task import CaseOutcome, OutputChoices
from ..study.workers import client_of
from .arguments import options_in
from .terminal import Terminal


def run(given: Namespace, terminal: Terminal) -> bool:
    """Whether every case succeeded."""
    defaults = {k: v.absolute() if isinstance(v, Path) else v for k, v in options_in(given).items()}
    cases, max_memory = (
        read_case_table(given.cases, defaults),
        bytes_in(given.max_memory, "--max-memory"),
    )
    if "model" in defaults:
        load_model(defaults["model"])  # or every case would fail in turn
    if suffix := given.format and "." + given.format.lstrip(".").lower():
        writable_format(Path(f"labels{suffix}"))
    out = given.out or given.cases.with_name(f"{given.cases.stem}-results")
    wanted = OutputChoices(suffix, given.nu, given.mesh, given.rtstruct, given.rois, given.geojson)
    study = Study(cases, out, wanted, given.overwrite)
    if cases[0].extra:
        terminal.say(f"These columns are no settings, and are copied: {', '.join(cases[0].extra)}")

    def tell(listed: CaseRow, outcome: CaseOutcome) -> None:
        name = listed.name if outcome.frame is None else f"{listed.name}, frame {outcome.frame}"
        details = summary_of(outcome.report) if outcome.report else outcome.error
        terminal.say(f"{name}: {outcome.state}. {details or 'It has no seeds.'}")
        for note in notes_in(outcome.report) if outcome.report else ():
            terminal.warn(note)
        terminal.progress(f"{sum(map(bool, study.outcomes))} of {len(cases)} cases")

    terminal.progress("Starting")
    try:
        with client_of(given.scheduler, given.workers) as client:
            study.run(client, max_memory, tell)
    finally:
        study.remove_drafts()  # only now, since a worker may start one until it is stopped
    outcomes = [outcome for own in study.outcomes for outcome in own]
    counts = ", ".join(f"{n} {state}" for state, n in Counter(e.state for e in outcomes).items())
    terminal.say(f"{counts}. Wrote {out / study.table}")
    return not any(outcome.error for outcome in outcomes)
