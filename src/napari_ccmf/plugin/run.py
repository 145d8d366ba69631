"""One job on its way through a worker thread."""

import math
from concurrent.futures import Executor
from threading import Event

from napari.layers import Image, Labels

from .job import Job


class Run:
    """A submitted job, the layers that it came from, and how far it has got.

    The worker only writes `stage` and `gap`, and the main thread only reads them.
    """

    def __init__(self, job: Job, image: Image, seeds: Labels, worker: Executor) -> None:
        self.job = job
        self.image = image
        self.seeds = seeds
        self.stage = "Starting"
        self.gap: float | None = None
        self._cancelled = Event()
        self.future = worker.submit(job.solve, self._report)

    def cancel(self) -> None:
        self._cancelled.set()
        self.future.cancel()  # takes effect only if the job is still queued

    def _report(self, stage: str, lower: float, upper: float) -> bool:
        self.stage = stage
        self.gap = (upper - lower) / upper if 0 < upper < math.inf else None
        return not self._cancelled.is_set()
