"""Solve the objects of one image side by side, in threads."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, wait
from dataclasses import replace
from threading import Event

from ..core.boxes import Box
from ..core.kernels import occupying_a_core, shared_pool, thread_count
from .budget import OverBudget
from .progress import Progress
from .single_object import ObjectSolver, Solved

_POLL_SECONDS = 0.02


def solve_side_by_side(solver: ObjectSolver, boxes: dict[int, Box]) -> Iterator[Solved]:
    """Each thread has a share of the budget. An object that needs more is solved at the end, alone,
    so no result depends on the number of threads. Only the caller's thread reports progress."""
    solver.budget.require_all(boxes.values())
    waiting, too_large, finished = deque(boxes), list[int](), deque[Solved]()
    sizes, progress, stopped = list[int](), solver.progress, Event()

    def solve(label: int, shares: int, progress: Progress) -> None:
        progress.prefix = f"Object {len(sizes) + 1} of {len(boxes)}: " * (len(boxes) > 1)
        budget = solver.budget.holding(sum(sizes)).share(shares)
        solved = replace(solver, budget=budget, progress=progress).solve(label, boxes[label])
        sizes.append(solved[0].nbytes)
        finished.append(solved)

    def take_turns(progress: Progress) -> Iterator[None]:
        while not stopped.is_set() and (label := _next(waiting)) is not None:
            try:
                solve(label, count, progress)
            except OverBudget:
                too_large.append(label)
            yield

    def help_out() -> None:
        with occupying_a_core():
            deque(take_turns(Progress(lambda *_: not stopped.is_set())), maxlen=0)

    def drained() -> Iterator[Solved]:
        return (finished.popleft() for _ in range(len(finished)))

    if (count := min(thread_count(), len(boxes))) > 1:
        helpers = [shared_pool(thread_count()).submit(help_out) for _ in range(count - 1)]
        try:
            for _ in take_turns(progress):
                yield from drained()
            started = _cancel_queued(helpers)
            while wait(started, _POLL_SECONDS).not_done:
                progress.pause()
            for helper in started:
                helper.result()
        finally:
            stopped.set()
            wait(_cancel_queued(helpers))
    for label in sorted([*waiting, *too_large]):
        yield from drained()
        solve(label, 1, progress)
    yield from drained()


def _cancel_queued(helpers: list[Future[None]]) -> list[Future[None]]:
    """Returns those that had started."""
    return [helper for helper in helpers if not helper.cancel()]


def _next(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
