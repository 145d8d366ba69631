"""Run a study's cases on a Dask cluster, and gather their measurements."""

import shutil
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from distributed import Client, KilledWorker, as_completed

from ..core.atomic import DRAFT_PREFIX
from ..segmentation.cluster import slot_count
from .case_table import CaseRow
from .folder.study import Study
from .folder.tables import TABLE, check_table, write_tables
from .task import CaseOutcome, CaseTask, OutputChoices

_UNMEASURED = "A person's work on it has not been measured. Open the case in the widget."


class BatchRun:
    def __init__(self, study: Study, wanted: OutputChoices, overwrite: bool) -> None:
        self._study, self._wanted, self._overwrite, self.table = study, wanted, overwrite, TABLE
        study.change()
        check_table(study.out / TABLE, overwrite=overwrite)
        for row in study.rows:
            with suppress(ValueError, OSError):  # its task will say why
                study.find_series(row)
        self._cases = study.rows
        self.outcomes: list[list[CaseOutcome]] = [[] for _ in self._cases]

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
                self.table = write_tables(
                    self._study, self.outcomes, overwrite=self._overwrite
                ).name

    def _outcomes(
        self, client: Client, max_memory: float | None
    ) -> Iterator[tuple[int, CaseOutcome]]:
        study, slots, tasks = self._study, slot_count(client, max_memory), []
        for row, listed in enumerate(self._cases):
            if study.work_of(listed).exists():  # a person's, which nothing replaces
                outcomes = study.outcomes([listed])[0] or [
                    CaseOutcome(None, "failed", error=_UNMEASURED)
                ]
                yield from ((row, outcome) for outcome in outcomes)
            elif isinstance(listed.case, str):
                yield row, CaseOutcome(None, "failed", error=listed.case)
            else:
                limits = {"overwrite": self._overwrite, "max_memory": max_memory, "slots": slots}
                tasks.append((row, study.task_for(listed, self._wanted, **limits)))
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
        for draft in list(self._study.out.glob(f"{DRAFT_PREFIX}*")):
            if any(draft.glob("*.ccmf")) or any(draft.glob("*.json")):
                continue  # a window is saving
            with suppress(OSError):
                shutil.rmtree(draft.rename(f"{draft}-"))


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
