"""Time and peak memory of one call, in a process of its own. Linux only."""

import ctypes
import gc
import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace


def in_own_process(function, *arguments, **settings):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments, **settings).result()


@contextmanager
def measured():
    """Yields an object that gets `seconds`, and `bytes`: the peak above the resident memory."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # or freed memory would be reused unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    cost, before, start = SimpleNamespace(), _status("VmRSS"), time.perf_counter()
    yield cost
    cost.seconds, cost.bytes = time.perf_counter() - start, _status("VmHWM") - before


def _status(name):
    return 1024 * int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1])
