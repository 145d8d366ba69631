"""A study's two tables: one with a row for each object, and one for each case and class."""

import hashlib
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from ...core.atomic import atomic_write, check_destination
from ...io.table import AsTyped, Row, write_table
from ..case import Case
from ..task import CaseOutcome
from .study import CaseState, Study

TABLE, SUMMARY = "measurements.csv", "summary.csv"
_OUR_TABLES = ".measurements.sha256"  # so that a table with the user's edits is never replaced
_FINISHED = "finished by a person"
_SUMMED = "volume", "area", "total volume", "total area", "integrated intensity", "objects inside"
_NO_MEASURES = "label", "frame", "container", "centroid", "cut by border", "time", "track", "parent"


def check_table(path: Path, *, overwrite: bool) -> None:
    check_destination(path, overwrite=overwrite or _is_ours(path))


def write_tables(
    study: Study, outcomes: list[list[CaseOutcome]] | None = None, *, overwrite: bool = False
) -> Path:
    """From the outcomes of a run, or else from all results on disk. Returns the objects' table."""
    with study.locked(".tables"):
        objects, classes = list[Row](), list[Row]()
        for state, frames in zip(
            study.states(), outcomes or study.outcomes(study.rows), strict=True
        ):
            if not frames and outcomes is None:
                classes.append(_with_extras(state, _head(state, None) | {"state": state.state}))
            for outcome in sorted(frames, key=lambda outcome: outcome.frame or 0):
                measured = _measured(study, outcome)
                objects += _object_rows(state, outcome, measured)
                classes += (
                    _with_extras(state, row) for row in _class_rows(study, state, outcome, measured)
                )
        _write(study.out / SUMMARY, classes, overwrite)
        return _write(study.out / TABLE, objects, overwrite)


def _write(path: Path, rows: list[Row], overwrite: bool) -> Path:
    """Beside a table that is open in a spreadsheet, or that the user has edited."""
    try:
        check_table(path, overwrite=overwrite)
    except (PermissionError, FileExistsError) as error:
        others = sorted(path.parent.glob(f"{path.stem}-*.csv"))
        if isinstance(error, FileExistsError) and others and _is_ours(others[-1]):
            return _write(others[-1], rows, overwrite)
        path = path.with_name(f"{path.stem}-{time.strftime('%Y%m%d-%H%M%S')}.csv")
        warnings.warn(f"{error} The new table is {path.name}.", stacklevel=2)
    with atomic_write(path, overwrite=True) as draft:
        write_table(draft, rows, overwrite=False)
        with path.with_name(_OUR_TABLES).open("a") as ours:
            print(_digest(draft), file=ours)
    return path


def _measured(study: Study, outcome: CaseOutcome) -> list[Row]:
    """With each object's class as the study calls it now."""
    rows, settings = (outcome.report or {}).get("measurements", ()), study.settings
    is_by_person = (outcome.report or {}).get("is_by_person")
    names = {row["label"]: row.get("class") or row.get("name") or "" for row in rows}
    guessed, found = {} if is_by_person else settings.classes_of(names), []
    for row in rows:
        known = settings.class_of(row.get("class") or "") or guessed.get(row["label"])
        row = {"object" if title == "name" else title: value for title, value in row.items()}
        found.append(row | ({"class": known.name} if known else {}))
    return found


def _head(state: CaseState, frame: int | None) -> Row:
    return {"name": state.row.name, "frame": frame, _FINISHED: state.record.is_finished}


def _object_rows(state: CaseState, outcome: CaseOutcome, measured: list[Row]) -> Iterator[Row]:
    report = outcome.report or {"status": outcome.state, "gap": None}
    head = {"name": state.row.name, "frame": outcome.frame, "status": report["status"]}
    head |= {"gap": report["gap"], "error": outcome.error}
    if isinstance(state.row.case, Case) and state.row.case.model:
        head["confidence"] = report.get("confidence")
    # A model or a person may find nothing, and then the case must not vanish from the table.
    is_shown = not outcome.report or "confidence" in report or state.record.is_finished
    for row in measured or [{}] * is_shown:
        yield _with_extras(state, head | row | {_FINISHED: state.record.is_finished})


def _class_rows(
    study: Study, state: CaseState, outcome: CaseOutcome, measured: list[Row]
) -> Iterator[Row]:
    """A class that a case lacks gets a count of 0."""
    if not outcome.report:
        yield _head(state, outcome.frame) | {"state": outcome.state}
        return
    groups, by_model = (
        defaultdict[tuple[object, str], list[Row]](list),
        "confidence" in outcome.report,
    )
    for frame in dict.fromkeys(row.get("frame", outcome.frame) for row in measured or [{}]):
        groups |= {(frame, known.name): [] for known in study.settings.classes}
    for row in measured:
        if row["label"] not in outcome.report.get("empty", ()):
            name = row.get("class") or (row.get("object", "") if by_model else "")
            groups[row.get("frame", outcome.frame), name].append(row)
    for (frame, name), rows in (groups or {(outcome.frame, ""): []}).items():
        row = _head(state, None) | {
            "frame": frame,
            "state": state.state,
            "class": name,
            "count": len(rows),
        }
        for title in rows[0] if rows else ():
            values = [r[title] for r in rows if isinstance(r.get(title), int | float)]
            if values and not title.startswith(_NO_MEASURES):
                row |= {f"sum of {title}": sum(values)} if title.startswith(_SUMMED) else {}
                row[f"mean of {title}"] = fmean(values)
        yield row


def _with_extras(state: CaseState, row: Row) -> Row:
    """The user's own columns."""
    extra = state.row.extra | ({"case note": state.record.note} if state.record.note else {})
    return row | {f"{k} (yours)" if k in row else k: AsTyped(text) for k, text in extra.items()}


def _is_ours(table: Path) -> bool:
    ours = table.with_name(_OUR_TABLES)
    return table.is_file() and ours.is_file() and _digest(table) in ours.read_text()


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
