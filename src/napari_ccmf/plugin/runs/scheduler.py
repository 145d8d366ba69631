"""One run at a time in a worker thread. A newer run supersedes the one before."""

import math
from collections.abc import Callable, Container
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import Any

from napari.layers import Image, Layer

from ...segmentation.progress import Callback, Cancelled, progress_text
from ...segmentation.segment import warm_up
from ..sources import SourceLayers
from .inputs import RunInputs
from .work import Caches, FrameResult, cut_again, segment_frames

Work = Callable[[Callback], list[FrameResult]]


class Run:
    """Some work on its way through the worker, and how far it has got.

    The worker only writes `message` and `bounds`, and the main thread only reads them.
    """

    def __init__(self, inputs: RunInputs, sources: SourceLayers, work: Work, on: Executor) -> None:
        self.inputs, self.sources, self.message = inputs, sources, "Starting"
        self.bounds: list[tuple[float, float]] = []
        """Of the latest stage that had any."""
        self._bounds_stage, self._cancelled = "", Event()
        self.future = on.submit(self._do, work)

    def cancel(self) -> None:
        self._cancelled.set()
        self.future.cancel()  # takes effect only if the work is still queued

    def _do(self, work: Work) -> list[FrameResult]:
        try:
            return work(self._report)
        except Cancelled:  # here, or its traceback would keep the solver's arrays alive
            return []

    def _report(self, stage: str, lower: float, upper: float) -> bool:
        self.message = progress_text(stage, lower, upper)
        if 0 < upper < math.inf:
            if stage != self._bounds_stage:
                self._bounds_stage, self.bounds = stage, []
            if self.bounds[-1:] != [(lower, upper)]:
                self.bounds.append((lower, upper))
        return not self._cancelled.is_set()


class Scheduler:
    """Call every method from the main thread."""

    def __init__(self) -> None:
        self.run: Run | None = None
        self._latest: tuple[RunInputs, Layer | None] | None = None
        self._previews: tuple[RunInputs, Caches] | None = None
        self._interrupted = Event()
        # With one thread, a superseded run has let go of its memory before the next one starts.
        self._worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix="napari-ccmf")

    def warm_up(self) -> None:
        """Get the kernels ready in the worker. Any run, or `cancel`, cuts that short."""
        self._interrupted.clear()
        self._worker.submit(warm_up, lambda *_: not self._interrupted.is_set())

    def segment(self, inputs: RunInputs, sources: SourceLayers) -> None:
        """A preview starts only if the inputs have changed."""
        caches: Caches = {}
        if inputs.is_preview:
            if self._latest and inputs.has_problem_of(self._latest[0]):
                return
            if self._previews and inputs.has_image_of(self._previews[0]):
                caches = self._previews[1]
            self._previews = inputs, caches
        self.cancel()
        self._latest = inputs, sources.image
        self.run = Run(inputs, sources, partial(segment_frames, inputs, caches), self._worker)

    def cut_again(self, inputs: RunInputs, image: Image, old: list[FrameResult]) -> None:
        self.run = Run(inputs, SourceLayers(image), partial(cut_again, inputs, old), self._worker)

    def cancel(self) -> None:
        """Abandon the current run. Its worker stops at its next progress report."""
        self._interrupted.set()
        if self.run is not None:
            self.run.cancel()
            self.run = None

    def forget_deleted(self, layers: Container[Any]) -> None:
        if self._latest and self._latest[1] not in layers:
            self._latest = self._previews = None
