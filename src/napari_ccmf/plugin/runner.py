"""The one place that drives long work: tasks in turn, and the details while none is waiting."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from contextlib import suppress
from threading import Event
from typing import Any, TypeVar, cast

from ..core.memory import release_freed_memory
from ..segmentation.progress import Callback, Cancelled, Progress, progress_text
from ..segmentation.warm_up import compile_elsewhere, wait_for_compiler, warm_up
from .steps import PATIENCE, Steps

_T = TypeVar("_T")
Task = Steps[str | None]
"""It ends with news for the user, if there is any."""


class Job:
    """Work in another thread. That only writes `message` and `bounds`, and we only read them."""

    def __init__(self, work: Callable[[Callback], Any], on: Executor) -> None:
        self.message, self._stage, self._cancelled = "", "", Event()
        self.bounds: list[tuple[float, float]] = []
        """Of the latest stage that had any."""
        self.future = on.submit(self._do, work)

    def result(self) -> Steps[Any]:
        """Closing these steps cancels the work."""
        try:
            while not wait([self.future], PATIENCE).done:
                yield
            return self.future.result()
        finally:
            self.cancel()

    def cancel(self) -> None:
        self._cancelled.set()
        self.future.cancel()  # takes effect only if the work is still queued

    def _do(self, work: Callable[[Callback], Any]) -> Any:
        try:
            return work(self._report)
        except Cancelled:  # here, or its traceback would keep the solver's arrays alive
            return None

    def _report(self, stage: str, lower: float, upper: float) -> bool:
        self.message = progress_text(stage, lower, upper)
        if 0 < upper < math.inf:
            if stage != self._stage:
                self._stage, self.bounds = stage, []
            if self.bounds[-1:] != [(lower, upper)]:
                self.bounds.append((lower, upper))
        return not self._cancelled.is_set()


class Runner:
    """Call every method from the main thread. The widget polls, and a script waits."""

    def __init__(self) -> None:
        self.job: Job | None = None
        """The solve that is under way."""
        self.bounds: list[tuple[float, float]] = []
        self._tasks = deque[Task]()
        self._details: Task | None = None
        self._make_details: Callable[[], Task] | None = None
        self._warming: Job | None = None
        # With one thread, a cancelled solve has let go of its memory before the next one starts.
        self._solver = ThreadPoolExecutor(1, "napari-ccmf")
        self._describer = ThreadPoolExecutor(1, "napari-ccmf-details")

    @property
    def has_tasks(self) -> bool:
        return bool(self._tasks)

    @property
    def is_busy(self) -> bool:
        return bool(self._tasks or self._make_details)

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def follow_with(self, details: Callable[[], Task]) -> None:
        """They start afresh after each task, so they always show the latest labels."""
        self._stop_details()
        self._make_details = details

    def poll(self) -> str | None:
        """Take one step, without waiting. Returns news, or raises."""
        if is_task := bool(self._tasks):
            self._stop_details()
            steps = self._tasks[0]
        elif self._make_details:
            steps = self._details = self._details or self._make_details()
        else:
            return None
        try:
            return next(steps)
        except BaseException as end:
            if not is_task:
                self._details = self._make_details = None
            elif self._tasks and self._tasks[0] is steps:
                self._tasks.popleft()
            if isinstance(end, StopIteration):
                return cast(str | None, end.value)
            raise

    def finish(self, *, details: bool = True) -> None:
        while self.is_busy if details else self.has_tasks:
            self.poll()

    def cancel(self) -> None:
        """Abandon all tasks. A solve stops at its next report of progress."""
        while self._tasks:
            if not (task := self._tasks.pop()).gi_running:  # type: ignore[attr-defined]
                task.close()

    def close(self) -> None:
        self.cancel()
        self._stop_details()
        self._make_details = None
        if self._warming:
            self._warming.cancel()
        with suppress(RuntimeError):  # Qt may destroy the widget while Python is exiting
            self._solver.submit(release_freed_memory)  # after any solve that still holds some

    def solving(self, work: Callable[[Callback], _T]) -> Steps[_T]:
        def when_compiled(callback: Callback) -> _T:
            wait_for_compiler(Progress(callback))
            return work(callback)

        if self._warming:
            self._warming.cancel()
        job = self.job = Job(when_compiled, self._solver)
        try:
            return cast(_T, (yield from job.result()))
        finally:
            self.job, self.bounds = None, job.bounds or self.bounds

    def describing(self, work: Callable[[Callback], _T]) -> Steps[_T]:
        return cast(_T, (yield from Job(work, self._describer).result()))

    def warm_up(self) -> None:
        """Get the networks and the kernels ready. Any solve cuts that short."""

        def work(callback: Callback) -> None:
            wait_for_compiler(Progress(callback))
            warm_up(callback)

        compile_elsewhere()
        self._warming = Job(work, self._solver)

    def _stop_details(self) -> None:
        if self._details is not None and not self._details.gi_running:  # type: ignore[attr-defined]
            self._details.close()
        self._details = None
