"""How much memory a run may take, and handing what is freed back to the system."""

import ctypes
import sys

from .machine import free_memory
from .settings import number

_SHARE_OF_FREE_MEMORY = 0.6
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_WORTH_IT = 100_000  # nodes or voxels; a smaller stage leaves little behind


def memory_limit(max_memory: float | None) -> float:
    if max_memory is None:
        return _SHARE_OF_FREE_MEMORY * free_memory()
    if not number(max_memory) > 0:
        raise ValueError(f"max_memory is {max_memory!r}. Give a number of bytes, such as 2e9.")
    return float(max_memory)


def release_freed_memory(size: int = _WORTH_IT) -> None:
    """glibc keeps freed blocks of up to 32 MB, in one heap for each thread. The next stage wants
    other sizes, so resident memory would be the sum of the stages and not their maximum."""
    if size >= _WORTH_IT and _LIBC is not None and hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
