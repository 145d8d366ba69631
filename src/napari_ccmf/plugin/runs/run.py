"""One job on its way through a worker thread."""

import math
from concurrent.futures import Executor
from threading import Event

from ..sources import Sources
from .inputs import Job


class Run:
    """A submitted job, the layers that it came from, and how far it has got.

    The worker only writes `stage`, `gap` and `bounds`, and the main thread only reads them.
    """

    def __init__(self, job: Job, sources: Sources, worker: Executor) -> None:
        self.job, self.sources = job, sources
        self.stage = "Starting"
        self.gap: float | None = None
        self.bounds: list[tuple[float, float]] = []
        """Of the latest stage that had any."""
        self._bounds_stage = ""
        self._cancelled = Event()
        self.future = worker.submit(job.solve, self._report)

    def cancel(self) -> None:
        self._cancelled.set()
        self.future.cancel()  # takes effect only if the job is still queued

    def _report(self, stage: str, lower: float, upper: float) -> bool:
        self.stage = stage
        self.gap = (upper - lower) / upper if 0 < upper < math.inf else None
        if self.gap is not None:
            if stage != self._bounds_stage:
                self._bounds_stage, self.bounds = stage, []
            if self.bounds[-1:] != [(lower, upper)]:
                self.bounds.append((lower, upper))
        return not self._cancelled.is_set()
