"""Where the results go: into memory if they fit the budget, and else into temporary files."""

import tempfile
from math import prod

import numpy as np

from ..solver.kernels import Array


class InMemory:
    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._array = np.zeros(shape, dtype)

    def blank(self, rows: slice) -> Array:
        return self._array[rows]

    def store(self, rows: slice, slab: Array) -> None:
        """The slab is a view, so it is in place already."""

    def array(self) -> Array:
        return self._array


class OnDisk:
    """Written with plain writes, since pages written through a map would count as resident."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._shape, self._dtype = shape, dtype
        self._row_bytes = prod(shape[1:]) * dtype.itemsize
        self._file = tempfile.TemporaryFile(prefix="ccmf-")  # noqa: SIM115  (closed by `array`)
        self._file.truncate(shape[0] * self._row_bytes)

    def blank(self, rows: slice) -> Array:
        return np.zeros((rows.stop - rows.start, *self._shape[1:]), self._dtype)

    def store(self, rows: slice, slab: Array) -> None:
        self._file.seek(rows.start * self._row_bytes)
        self._file.write(slab.data)

    def array(self) -> Array:
        """The file has no name, and goes when the last view of this array does."""
        with self._file:
            self._file.flush()
            return np.memmap(self._file, self._dtype, "r+", shape=self._shape)
