"""What this process may use. psutil and numba see the whole host, also from inside a container.

Dask knows the limits, but is slow to import, so its packages are asked only if they are loaded.
"""

import runpy
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from math import ceil
from pathlib import Path
from typing import Any

import psutil

_CGROUPS = Path("/sys/fs/cgroup")


def free_memory() -> float:
    loaded = getattr(sys.modules.get("distributed.system"), "memory_limit", None)
    left = (loaded or _limit_finder())() - psutil.Process().memory_info().rss
    return float(min(psutil.virtual_memory().available, max(left, 1)))


def allowed_cores() -> int | None:
    """None if there is no quota."""
    return getattr(sys.modules.get("dask.system"), "CPU_COUNT", None) or _quota()


@cache
def _limit_finder() -> Any:
    package: Any = find_spec("distributed")
    return runpy.run_path(str(Path(package.origin).with_name("system.py")))["memory_limit"]


@cache
def _quota() -> int | None:
    """Of cgroups version 1, or else 2."""
    with suppress(OSError, ValueError):
        files = (_CGROUPS / f"cpu/cpu.cfs_{name}_us" for name in ("quota", "period"))
        quota, period = (int(file.read_text()) for file in files)
        return ceil(quota / period) if quota > 0 else None
    with suppress(OSError, ValueError):
        group = Path("/proc/self/cgroup").read_text().strip().rpartition(":/")[2]
        quota, period = map(int, (_CGROUPS / group / "cpu.max").read_text().split())
        return ceil(quota / period)
    return None
