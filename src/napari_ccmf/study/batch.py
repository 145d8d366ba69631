"""Run a study's cases on a Dask cluster, and gather their measurements."""

import hashlib
import shutil
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, as_completed

from ..core.atomic import DRAFT_PREFIX, atomic_write, check_destination
from ..io.table import AsTyped, Row, write_table
from ..segmentation.cluster import slot_count
from .case import Case
from .case_table import CaseRow
from .task import CaseOutcome, CaseTask, OutputChoices

TABLE = "measurements.csv"
_OUR_TABLES = ".measurements.sha256"  # so that a table with the user's edits is never replaced


class Study:
    def __init__(
        self, cases: list[CaseRow], out: Path, wanted: OutputChoices, overwrite: bool
    ) -> None:
        self._cases, self._out, self._wanted = cases, out.absolute(), wanted
        self._overwrite, self.table = overwrite, TABLE
        self.outcomes: list[list[CaseOutcome]] = [[] for _ in cases]
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "a file is in its way" if any(map(Path.is_file, [out, *out.parents])) else None
            raise ValueError(
                f"The folder {out} cannot be made: {cause or error.strerror}. Choose another -o."
            ) from error
        self._check_table()

    def run(
        self, client: Client, max_memory: float | None, tell: Callable[[CaseRow, CaseOutcome], None]
    ) -> None:
        """The table is written even if the run is interrupted."""
        try:
            for row, outcome in self._outcomes(client, max_memory):
                self.outcomes[row].append(outcome)
                tell(self._cases[row], outcome)
        finally:
            if any(self.outcomes):
                self._write_table()

    def _outcomes(
        self, client: Client, max_memory: float | None
    ) -> Iterator[tuple[int, CaseOutcome]]:
        slots, tasks = slot_count(client, max_memory), []
        for row, listed in enumerate(self._cases):
            if isinstance(case := listed.case, str):
                yield row, CaseOutcome(None, "failed", error=case)
                continue
            shared = self._wanted, self._overwrite, max_memory, slots
            folder = listed.folder_in(self._out)
            tasks.append((row, CaseTask(case, folder, *shared, (case.frame,))))
        too_large = []
        for row, task, outcome in _completed(client, tasks):
            if outcome.state == "over budget" and slots > 1:
                too_large.append((row, replace(task, slots=1, frames=(outcome.frame,))))
            else:
                yield row, outcome
        for alone in too_large:  # with the whole budget
            yield from ((row, outcome) for row, _, outcome in _completed(client, [alone]))

    def remove_drafts(self) -> None:
        """Of killed or abandoned workers. Each moves first, so that none is published half gone."""
        for draft in list(self._out.glob(f"{DRAFT_PREFIX}*")):
            with suppress(OSError):
                shutil.rmtree(draft.rename(f"{draft}-"))

    def _check_table(self) -> None:
        table, ours = self._out / TABLE, self._out / _OUR_TABLES
        is_ours = table.is_file() and ours.is_file() and _digest(table) in ours.read_text()
        check_destination(table, overwrite=self._overwrite or is_ours)

    def _write_table(self) -> None:
        try:
            self._check_table()
        except PermissionError as error:  # it was opened while the study ran
            self.table = f"measurements-{time.strftime('%Y%m%d-%H%M%S')}.csv"
            warnings.warn(f"{error} The new table is {self.table}.", stacklevel=2)
        rows = [
            row
            for listed, outcomes in zip(self._cases, self.outcomes, strict=True)
            for outcome in sorted(outcomes, key=lambda outcome: outcome.frame or 0)
            for row in _rows(listed, outcome)
        ]
        with atomic_write(self._out / self.table, overwrite=True) as draft:
            write_table(draft, rows, overwrite=False)
            with (self._out / _OUR_TABLES).open("a") as ours:
                print(_digest(draft), file=ours)


def _completed(
    client: Client, tasks: list[tuple[int, CaseTask]]
) -> Iterator[tuple[int, CaseTask, CaseOutcome]]:
    """Dask hands a dead worker's tasks to others, and gives up on one that has seen four deaths.

    It counts those that were only queued there too, so no more are submitted than can run.
    """
    waiting, running = deque(tasks), dict[Any, tuple[int, CaseTask]]()
    finished = as_completed(loop=client.loop)
    try:
        while waiting or running:
            room = max(sum(client.nthreads().values()), 1) - len(running)
            for row, task in (waiting.popleft() for _ in range(min(room, len(waiting)))):
                running[future := client.submit(task, pure=False)] = row, task
                finished.add(future)
            row, task = running.pop(future := next(finished))
            for answer in _answers(future, task):
                if isinstance(answer, CaseTask):
                    waiting.appendleft((row, answer))
                else:
                    yield row, task, answer
    finally:
        for future in running:
            future.release()


def _answers(future: Any, task: CaseTask) -> Any:
    try:
        return future.result()
    except KilledWorker:
        cause = "Every worker that took it died, perhaps for want of memory. Lower --max-memory."
    except Exception as error:  # the cluster's own; a task lets none of its errors out
        cause = f"The cluster lost it ({error!r}). Run the study again."
    return [CaseOutcome(frame, "failed", error=cause) for frame in task.frames]


def _rows(listed: CaseRow, outcome: CaseOutcome) -> list[Row]:
    report = outcome.report or {"status": outcome.state, "gap": None, "measurements": [{}]}
    head = {"name": listed.name, "frame": outcome.frame, "status": report["status"]}
    head |= {"gap": report["gap"], "error": outcome.error}
    if isinstance(listed.case, Case) and listed.case.model:
        head["confidence"] = report.get("confidence")
    # A model may find nothing, and then its case must not vanish from the table.
    measured = report["measurements"] or [{}] * ("confidence" in report)
    objects = ({"object" if k == "name" else k: v for k, v in m.items()} for m in measured)
    ours = [head | measures for measures in objects]
    return [
        row | {f"{k} (yours)" if k in row else k: AsTyped(v) for k, v in listed.extra.items()}
        for row in ours
    ]


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
