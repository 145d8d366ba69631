"""Where the results go: into memory if they fit the budget, and else into temporary files."""

import tempfile
from math import prod
from typing import Any, Protocol

import numpy as np

from ..model.grid import Box, tile_shape
from ..solver.kernels import Array
from .layout import Layout


class Storage(Protocol):
    """Takes tiles in the inner axes, and gives an array in the user's."""

    tile: tuple[int, ...]
    is_blank: bool  # so that tiles with no object in them need no writing

    def write(self, box: Box, values: Array) -> None: ...

    def array(self) -> Any: ...


class InMemory:
    is_blank = True

    def __init__(self, layout: Layout, dtype: np.dtype) -> None:
        self._layout, self._array = layout, np.zeros(layout.inner_shape, dtype)
        self.tile = tile_shape(layout.inner_shape)

    def write(self, box: Box, values: Array) -> None:
        self._array[box] = values

    def array(self) -> Array:
        return self._layout.outward(self._array)


class OnDisk:
    """Written with plain writes, since pages written through a map would count as resident."""

    is_blank = True

    def __init__(self, layout: Layout, dtype: np.dtype) -> None:
        self._layout, self._shape, self._dtype = layout, layout.inner_shape, dtype
        self.tile = tile_shape(self._shape, (1, 1, self._shape[2]))
        self._file = tempfile.TemporaryFile(prefix="ccmf-")  # noqa: SIM115  (closed by `array`)
        self._file.truncate(prod(self._shape) * dtype.itemsize)

    def write(self, box: Box, values: Array) -> None:
        for z, plane in enumerate(values, start=box[0].start):
            self._file.seek((z * self._shape[1] + box[1].start) * plane[0].nbytes)
            self._file.write(plane.data)

    def array(self) -> Array:
        """The file has no name, and goes when the last view of this array does."""
        with self._file:
            self._file.flush()
            return self._layout.outward(np.memmap(self._file, self._dtype, "r+", shape=self._shape))
