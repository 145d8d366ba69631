"""Hand freed memory back to the system between stages.

glibc keeps freed blocks of up to 32 MB, in one heap for each thread. The next stage wants other
sizes, so without this the resident memory would be the sum of the stages and not their maximum.
"""

import ctypes
import sys

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_WORTH_IT = 100_000  # nodes or voxels; a smaller stage leaves little behind


def release_freed_memory(size: int) -> None:
    if size >= _WORTH_IT and _LIBC is not None and hasattr(_LIBC, "malloc_trim"):
        _LIBC.malloc_trim(0)
