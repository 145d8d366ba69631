"""Edit a Labels layer whole or not at all, as one step that undo reverses."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from napari.layers import Labels

from ...core.arrays import Array
from ...core.boxes import slabs
from ..steps import Steps
from .geometry import full_resolution

_VOXELS_PER_STEP = 150_000


def check_editable(layer: Labels, label: int = 0) -> None:
    """Raise unless napari could paint this label there, and undo it."""
    data = layer.data
    is_locked = getattr(data, "read_only", False) or hasattr(data, "dask")
    if layer.multiscale or is_locked or not getattr(_flags(data), "writeable", True):
        raise ValueError(
            f"'{layer.name}' cannot be edited, since its data are read-only, multiscale or "
            "computed on demand. Use a copy in memory: viewer.add_labels(np.array(data))."
        )
    if label > (1 if data.dtype == bool else np.iinfo(data.dtype).max):
        raise ValueError(
            f"'{layer.name}' holds {data.dtype}, too small for label {label}. Right-click the "
            "layer and convert its data type."
        )


def painting(layer: Labels, found: Iterable[tuple[int, Array]], *, over: bool) -> Steps[bool]:
    """Put each label on its rows of indices. Without `over`, what is painted already stays.

    Returns whether anything changed, and so whether there is a step to undo.
    """
    failure, has_changed = None, False
    with layer.block_history():
        try:  # inside the block, which would otherwise leave its half step to the user's next
            for label, voxels in found:
                for first in range(0, len(voxels), _VOXELS_PER_STEP):
                    part = voxels[first : first + _VOXELS_PER_STEP]
                    old = np.asarray(getattr(layer.data, "vindex", layer.data)[*part.T])
                    if len(part := part[old != label if over else old == 0]):
                        if not layer.visible:  # napari writes into its slice too, which is stale
                            layer.set_view_slice()
                        has_changed = True
                        layer.data_setitem(tuple(part.T), label, refresh=False)
                    yield
        except BaseException as error:
            failure = error
    if failure is not None:
        if has_changed:
            layer.undo()
        raise failure
    layer.refresh()
    return has_changed


def highest_label(layer: Labels | None) -> int:
    """A lazy array is read a slab at a time."""
    if layer is None:
        return 0
    data = full_resolution(layer)
    return max(int(np.asarray(data[slab]).max()) for slab in slabs(data.shape))


def _flags(data: Any) -> Any:
    """xarray keeps its array inside."""
    return getattr(data, "flags", None) or getattr(getattr(data, "data", None), "flags", None)
