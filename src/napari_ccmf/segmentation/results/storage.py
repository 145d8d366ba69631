"""Where the results go: the caller's arrays, memory if they fit the budget, or temporary files."""

import tempfile
from math import prod
from typing import Any, Protocol

import numpy as np

from ...core.arrays import Array, check_shape
from ...core.boxes import Box, tile_shape
from ...model.axis_order import AxisOrder
from ...model.scene import Scene
from ..inputs.chunked import chunks_of


class Storage(Protocol):
    """Takes tiles in the inner axes, and gives an array in the user's."""

    tile: tuple[int, ...]
    is_blank: bool  # so that tiles with no object in them need no writing

    def write(self, box: Box, values: Array) -> None: ...

    def array(self) -> Any: ...


class InMemory:
    is_blank = True

    def __init__(self, order: AxisOrder, dtype: np.dtype) -> None:
        self._order, self._array = order, np.zeros(order.inner_shape, dtype)
        self.tile = tile_shape(order.inner_shape)

    def write(self, box: Box, values: Array) -> None:
        self._array[box] = values

    def array(self) -> Array:
        return self._order.outward(self._array)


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


class InCallersArray:
    """The caller's array. It may have leading axes of length 1, as an OME-Zarr's has."""

    def __init__(
        self, name: str, array: Any, order: AxisOrder, largest: float, inputs: Any
    ) -> None:
        """`largest` is a value that it must hold exactly, and `inputs` what it must not be."""
        self._array, self._order = array, order
        if not hasattr(array, "shape") or hasattr(array, "dask") or _is_read_only(array):
            raise ValueError(f"{name} cannot be written to. Pass a writable NumPy or zarr array.")
        self._leading = (0,) * max(len(array.shape) - len(order.shape), 0)
        extra = len(self._leading)
        shape = array.shape[extra:] if prod(array.shape[:extra]) == 1 else array.shape
        check_shape(name, shape, "image", order.shape)
        with np.errstate(over="ignore"):
            if np.array(largest).astype(array.dtype).item() != largest:
                raise ValueError(
                    f"{name} holds {array.dtype}, not values such as {largest}. Widen it."
                )
        if any(_overlap(array, other) for other in inputs):
            raise ValueError(f"{name} is one of the inputs. Pass an array of its own.")

        chunks = getattr(array, "shards", None) or chunks_of(array) or (1,) * len(array.shape)
        inner = tuple((*chunks[extra:], 1)[axis] for axis in order.behind)
        self.tile = tile_shape(order.inner_shape, inner)
        self.is_blank = getattr(array, "nchunks_initialized", 1) == 0 and not array.fill_value

    def write(self, box: Box, values: Array) -> None:
        self._array[*self._leading, *self._order.outward_box(box)] = self._order.outward(values)

    def array(self) -> Any:
        return self._array


def callers_arrays(
    labels: Any, nu: Any, scene: Scene, inputs: tuple[Any, ...]
) -> tuple[Storage | None, Storage | None]:
    order, largest = scene.axis_order, max(scene.prompts.objects)
    return (
        None if labels is None else InCallersArray("labels_out", labels, order, largest, inputs),
        None if nu is None else InCallersArray("nu_out", nu, order, 0.5, (*inputs, labels)),
    )


def _is_read_only(array: Any) -> bool:
    if isinstance(array, np.ndarray):
        return not array.flags.writeable
    return bool(getattr(array, "read_only", False))


def _overlap(array: Any, other: Any) -> bool:
    if isinstance(array, np.ndarray) and isinstance(other, np.ndarray):
        return np.may_share_memory(array, other)
    places = [str(getattr(one, "store_path", id(one))) for one in (array, other)]
    return places[0] == places[1]
