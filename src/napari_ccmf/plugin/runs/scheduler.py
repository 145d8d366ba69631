"""One sketch and one solve at a time, each in a thread. A newer one supersedes the one before."""

import math
import re
import time
from collections import defaultdict
from collections.abc import Callable, Container
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import Any

from napari.layers import Image

from ...core.boxes import Box
from ...core.memory import release_freed_memory
from ...segmentation.progress import Callback, Cancelled, Progress, progress_text
from ...segmentation.sketch import load_networks
from ...segmentation.warm_up import compile_elsewhere, wait_for_compiler, warm_up
from ..sources import SourceLayers
from .inputs import RunInputs
from .work import FrameMemory, Memories, segment_frames, sketch

_STAGES = {"Learning": 0.1, "Finding": 0.5, "Newton": 0.6, "Building": 0.9}

Work = Callable[[Callback], Any]


class Run:
    """Some work on its way through the worker, and how far it has got.

    The worker only writes `message` and `bounds`, and the main thread only reads them.
    """

    def __init__(self, inputs: RunInputs, sources: SourceLayers, work: Work, on: Executor) -> None:
        self.inputs, self.sources, self.message = inputs, sources, "Starting"
        self.bounds: list[tuple[float, float]] = []
        """Of the latest stage that had any."""
        self._bounds_stage, self._cancelled = "", Event()
        self.started = time.monotonic()
        self.future = on.submit(self._do, work)

    @property
    def share(self) -> float:
        """Of the work that is done: by the frames or objects, or else by the stage."""
        if count := re.search(r"(\d+) of (\d+)", self.message):
            return (int(count[1]) - 1) / int(count[2])
        return next((share for word, share in _STAGES.items() if word in self.message), 0.0)

    def cancel(self) -> None:
        self._cancelled.set()
        self.future.cancel()  # takes effect only if the work is still queued

    def _do(self, work: Work) -> Any:
        try:
            return work(self._report)
        except Cancelled:  # here, or its traceback would keep the solver's arrays alive
            return None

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
        self.sketch: Run | None = None
        self._solved_for: RunInputs | None = None  # by the run, or by what is shown
        self._memories: tuple[RunInputs, Image | None, Memories] | None = None
        self._interrupted = Event()
        # With one thread, a superseded run has let go of its memory before the next one starts.
        self._worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix="napari-ccmf")
        self._sketcher = ThreadPoolExecutor(max_workers=1, thread_name_prefix="napari-ccmf-sketch")

    def warm_up(self) -> None:
        """Get the networks and the kernels ready. Any run, or `cancel`, cuts that short."""
        self._interrupted.clear()
        self._sketcher.submit(load_networks)
        compile_elsewhere()
        self._worker.submit(_warm_up, lambda *_: not self._interrupted.is_set())

    def is_news(self, inputs: RunInputs) -> bool:
        """Whether neither the run under way nor the last one answers these inputs."""
        return self._solved_for is None or not inputs.has_problem_of(self._solved_for)

    def outdate(self) -> None:
        self.cancel()
        self._solved_for = None

    def start_sketch(self, inputs: RunInputs, sources: SourceLayers, plane: Box) -> None:
        self.cancel_sketch()
        work = partial(sketch, inputs, plane, self._memories_for(inputs, sources))
        self.sketch = Run(inputs, sources, lambda callback: (plane, work(callback)), self._sketcher)

    def segment(self, inputs: RunInputs, sources: SourceLayers) -> None:
        """The Segment button forgets what is known, since a script may have changed the pixels."""
        if not inputs.is_live:
            self._memories = None
        work = partial(segment_frames, inputs, self._memories_for(inputs, sources))
        self.start(inputs, sources, work)
        self._solved_for = inputs

    def start(self, inputs: RunInputs, sources: SourceLayers, work: Work) -> None:
        self._cancel_run()
        self.run = Run(inputs, sources, work, self._worker)

    def cancel(self) -> None:
        """Abandon all work. A worker stops at its next progress report."""
        self.cancel_sketch()
        self._cancel_run()

    def cancel_sketch(self) -> None:
        if self.sketch is not None:
            self.sketch.cancel()
            self.sketch = None

    def forget(self, run: Run) -> None:
        """It has been shown, or has failed."""
        self.run, self.sketch = (None if own is run else own for own in (self.run, self.sketch))

    def forget_deleted(self, layers: Container[Any]) -> None:
        if self._memories and self._memories[1] not in layers:
            self._solved_for = self._memories = None
            self._worker.submit(release_freed_memory)  # after any run that still holds them

    def _cancel_run(self) -> None:
        self._interrupted.set()
        if self.run is not None:
            self.run.cancel()
            self.run = None

    def _memories_for(self, inputs: RunInputs, sources: SourceLayers) -> Memories:
        if not (self._memories and inputs.has_image_of(self._memories[0])):
            self._memories = inputs, sources.image, defaultdict(FrameMemory)
        return self._memories[2]


def _warm_up(callback: Callback) -> None:
    wait_for_compiler(Progress(callback))
    warm_up(callback)
