"""Compile the kernels, or load them from the cache, before the user is waiting for them."""

import atexit
import hashlib
import platform
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import Any, cast

import numpy as np
import psutil

from ..core.kernel_cache import source_digest
from ..model.priors import GEODESIC, LEARNED
from ..solver.solution import Status
from .multiresolution import cells
from .progress import Callback, Progress
from .segment import segment

_DONE = Event()
_compilers: list[subprocess.Popen[bytes]] = []  # none, or the one process that was started


def lower_priority() -> None:
    """Of this process. One that is lower already may not raise it, and stays as it is."""
    with suppress(psutil.AccessDenied):
        psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 15))


def warm_up(progress: Callback | None) -> None:
    """Segment a noisy ball that is just large enough to take every stage, and correct it."""
    if _DONE.is_set():
        return
    distance = np.linalg.norm(np.indices((44, 44, 44)) - 22, axis=0)
    image = (distance < 14) + np.random.default_rng(0).normal(0, 0.2, distance.shape)
    seeds = 2 * (distance < 3) + (distance > 21)
    for prior in (LEARNED, GEODESIC):
        result = segment(image, seeds, prior=prior, progress=progress, certify=True)
        if result.status is Status.CANCELLED:
            return
    start, seeds = result.labels * (np.arange(44) < 26), 2 * (np.roll(distance, 9, 2) < 2)
    if segment(image, seeds, start=start, progress=progress).status is Status.CANCELLED:
        return
    _DONE.set()
    if stamp := _stamp():
        with suppress(OSError):
            stamp.touch()


def compile_elsewhere() -> None:
    """After installing, fill the cache in another process. In a thread, the compiler would hold
    Python's lock for most of half a minute, and the window would crawl."""
    stamp = _stamp()
    if _compilers or stamp is None or stamp.exists() or getattr(sys, "frozen", False):
        return
    script = f"import {__name__} as module; module.warm_up_politely()"
    with suppress(OSError):  # then it happens here, when a run needs it
        command = [sys.executable, "-P", "-c", script]
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        hidden = getattr(subprocess, "CREATE_NO_WINDOW", 0)
        _compilers.append(subprocess.Popen(command, creationflags=hidden, **quiet))
        atexit.register(_compilers[0].terminate)


def warm_up_politely() -> None:
    lower_priority()
    warm_up(None)


def wait_for_compiler(progress: Progress) -> None:
    while _compilers and _compilers[0].poll() is None:
        progress.begin("Compiling the solver, which takes half a minute after installing")
        time.sleep(0.05)


def _stamp() -> Path | None:
    """A file beside the cached kernels that says they are there. None if nothing is cached."""
    folder = cast(Any, cells.init_sides).stats.cache_path
    facts = f"{source_digest()} {sys.version} {platform.node()}".encode()
    return Path(folder) / f"warm-{hashlib.sha256(facts).hexdigest()[:16]}" if folder else None
