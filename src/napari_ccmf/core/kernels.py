"""Compiled loops, and the threads that run them.

Kernels are serial and release the GIL, and an ordinary thread pool shares out their spans.
Numba's own `parallel=True` is avoided: napari uses it too, and its fallback threading layer aborts
the process when two threads enter it. Spans depend on the data alone, never on the number of
threads, so every machine adds the same numbers in the same order.

In a kernel, prefer a plain loop to `a[:] = b` or `a.min()`. Each of those takes the compiler up to
two seconds, which every new user waits for.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .kernel_cache import KernelCache
from .machine import allowed_cores

Span = tuple[Any, Any]  # unsigned, which spares the kernels numba's test for negative indices
_Function = TypeVar("_Function", bound=Callable[..., Any])

_SHORTEST_SPAN = 16_384  # below this, waking a thread costs more than it saves
_MOST_SPANS = 32
# Of the fast-math licences, only fused multiply-add: capacities may be infinite, and reordered sums
# would tempt the compiler to vectorise loops over six neighbours, which slows them.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
_occupied: list[None] = []  # as a counter, since append and pop need no lock


def kernel(function: _Function) -> _Function:
    """Compile on first use, and cache beside the source or else in the user's cache folder."""
    options: dict[str, Any] = {**_OPTIONS, "no_cfunc_wrapper": True}  # which compiles faster
    compiled: Any = numba.njit(**options)(function)
    with suppress(RuntimeError):  # neither folder is writable
        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def inline(function: _Function) -> _Function:
    """A part of a kernel, compiled into each caller."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


def split(count: int, shortest: int = _SHORTEST_SPAN) -> list[Span]:
    """Cut range(count) into equal spans, none of them shorter than `shortest`."""
    parts = min(max(count // max(shortest, 1), 1), _MOST_SPANS)
    if parts > 4:
        parts -= parts % 4  # so that the even and the odd spans each share out evenly
    return list(pairwise(np.uint32(count * k // parts) for k in range(parts + 1)))


def split_apart(count: int, reach: int) -> list[list[Span]]:
    """Two waves of spans. Within a wave, spans lie more than `reach` apart."""
    spans = split(count, max(reach + 1, _SHORTEST_SPAN))
    return [wave for wave in (spans[0::2], spans[1::2]) if wave]


def run(loop: Callable[..., Any], spans: Sequence[Span], *arguments: Any) -> list[Any]:
    """Call `loop(first, last, *arguments)` for all spans at once; results keep their order."""
    if len(spans) == 1:
        return [loop(*spans[0], *arguments)]
    results: list[Any] = [None] * len(spans)
    waiting = iter(range(len(spans)))

    def work() -> None:
        for k in waiting:
            results[k] = loop(*spans[k], *arguments)

    count, pool = min(thread_count() - len(_occupied), len(spans)), shared_pool(thread_count())
    helpers = [pool.submit(copy_context().run, work) for _ in range(count - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


def run_waves(loop: Callable[..., Any], waves: Sequence[Sequence[Span]], *arguments: Any) -> None:
    """Run a kernel that writes to the neighbours of its span, one wave after the other."""
    for wave in waves:
        run(loop, wave, *arguments)


@contextmanager
def occupying_a_core() -> Iterator[None]:
    """For work beside the caller's, so that `run` starts no helper that would only take turns."""
    _occupied.append(None)
    try:
        yield
    finally:
        _occupied.pop()


def thread_count() -> int:
    """The cores that this process may use, unless NUMBA_NUM_THREADS says otherwise."""
    count = int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if "NUMBA_NUM_THREADS" in os.environ:
        return count
    return min(count, allowed_cores() or count)


@cache
def shared_pool(threads: int) -> ThreadPoolExecutor:
    """Few threads, and always the same: glibc gives each a heap, and never returns the end of it.

    A task may queue behind another caller's, so do the work yourself too, and cancel what is left.
    """
    return ThreadPoolExecutor(threads, "ccmf-kernel")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=shared_pool.cache_clear)  # threads do not survive a fork
