"""Long work on the main thread is a generator, so that the window can draw between its steps."""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar, cast

_T = TypeVar("_T")
Steps = Generator[None, None, _T]

_HELPERS = ThreadPoolExecutor(3, "ccmf-aside")
PATIENCE = 0.004  # seconds that a step waits for another thread


def aside(work: Callable[..., _T], *arguments: Any) -> Steps[_T]:
    """Do something that touches no layer in another thread."""
    future = _HELPERS.submit(work, *arguments)
    while not wait([future], PATIENCE).done:
        yield
    return future.result()


def at_once(steps: Steps[_T]) -> _T:
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return cast(_T, end.value)
