"""Where the results go: the caller's arrays, memory if they fit the budget, or temporary files."""

import tempfile
from math import prod
from typing import Any

import numpy as np

from ...core.arrays import Array, check_shape
from ...core.boxes import Box, tile_shape
from ...model.axis_order import AxisOrder
from ..inputs.chunked import chunks_of


class InArray:
    """Takes tiles in the inner axes, and writes them to a NumPy or zarr array in the user's.

    The array may have leading axes of length 1, as an OME-Zarr's has.
    """

    def __init__(self, order: AxisOrder, array: Any, is_blank: bool) -> None:
        """In a blank array, tiles with no object in them need no writing."""
        self._order, self._array, self.is_blank = order, array, is_blank
        self._leading = (0,) * (len(array.shape) - len(order.shape))
        chunks = getattr(array, "shards", None) or chunks_of(array) or (1,) * len(array.shape)
        inner = tuple((*chunks[len(self._leading) :], 1)[axis] for axis in order.user_axes)
        self.tile = tile_shape(order.inner_shape, inner)

    def write(self, box: Box, values: Array) -> None:
        self._array[*self._leading, *self._order.outward_box(box)] = self._order.outward(values)

    def array(self) -> Any:
        return self._array


class OnDisk:
    """Written with plain writes, since pages written through a map would count as resident."""

    is_blank = True

    def __init__(self, order: AxisOrder, dtype: np.dtype) -> None:
        self._order, self._shape, self._dtype = order, order.inner_shape, dtype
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
            return self._order.outward(np.memmap(self._file, self._dtype, "r+", shape=self._shape))


Storage = InArray | OnDisk
Stores = tuple[Storage | None, Storage | None]  # the caller's arrays for the labels and for ν


def in_memory(order: AxisOrder, dtype: np.dtype) -> InArray:
    return InArray(order, np.zeros(order.shape, dtype), is_blank=True)


def in_callers(name: str, array: Any, order: AxisOrder, largest: float, inputs: Any) -> Any:
    """`largest` is a value that the array must hold exactly, and `inputs` what it must not be."""
    if array is None:
        return None
    if not hasattr(array, "shape") or hasattr(array, "dask") or _is_read_only(array):
        raise ValueError(f"{name} cannot be written to. Pass a writable NumPy or zarr array.")
    extra = max(len(array.shape) - len(order.shape), 0)
    shape = array.shape[extra:] if prod(array.shape[:extra]) == 1 else array.shape
    check_shape(name, shape, "image", order.shape)
    check_holds(name, array, largest)
    if any(_overlap(array, other) for other in inputs):
        raise ValueError(f"{name} is one of the inputs. Pass an array of its own.")
    is_blank = getattr(array, "nchunks_initialized", 1) == 0 and not array.fill_value
    return InArray(order, array, is_blank)


def check_holds(name: str, array: Any, largest: float) -> None:
    with np.errstate(over="ignore"):
        if np.array(largest).astype(array.dtype).item() != largest:
            raise ValueError(f"{name} holds {array.dtype}, not values such as {largest}. Widen it.")


def _is_read_only(array: Any) -> bool:
    if isinstance(array, np.ndarray):
        return not array.flags.writeable
    return bool(getattr(array, "read_only", False))


def _overlap(array: Any, other: Any) -> bool:
    if isinstance(array, np.ndarray) and isinstance(other, np.ndarray):
        return np.may_share_memory(array, other)
    places = [str(getattr(one, "store_path", id(one))) for one in (array, other)]
    return places[0] == places[1]
