"""Write into Labels layers, whole or not at all."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from napari.layers import Labels

from ...core.arrays import Array
from ...document.flat import FlatGrid
from ...model.runs import LabelRuns
from ..steps import Steps

_VOXELS_PER_STEP = 150_000
_LARGE_PLANE = 2**21  # pixels; to redraw a larger one whole takes longer than to edit it


def can_edit(layer: Labels) -> bool:
    data = layer.data
    is_locked = getattr(data, "read_only", False) or hasattr(data, "dask")
    return not (layer.multiscale or is_locked) and getattr(_flags(data), "writeable", True)


def check_editable(layer: Labels, label: int = 0) -> None:
    """Raise unless napari could paint this label there, and undo it."""
    data = layer.data
    if not can_edit(layer):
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


def paint_together(edits: list[tuple[Labels, list[tuple[int, Array]], bool]]) -> Steps[None]:
    """Each layer, its labels with their voxels, and whether they go over other paint."""
    changed = []
    try:
        for layer, found, over in edits:
            if (yield from painting(layer, found, over=over)):
                changed.append(layer)
    except BaseException:
        for layer in changed:
            layer.undo()
        raise


def by_label(grid: FlatGrid, labels: LabelRuns) -> list[tuple[int, Array]]:
    """For `painting`."""
    return [(label, grid.voxels(labels.only(label).runs)[0]) for label in sorted(labels.ids)]


def write_changes(layer: Labels, grid: FlatGrid, runs: Array) -> None:
    """Put runs into a layer at once, at a cost that follows their size. The label 0 erases."""
    if not len(runs):
        return
    data, runs = layer.data, runs[:, :5]
    is_large = grid.shape[-2] * grid.shape[-1] > _LARGE_PLANE and layer.visible
    if not isinstance(data, np.ndarray) or (is_large and LabelRuns(runs).volume < _VOXELS_PER_STEP):
        voxels, labels = grid.voxels(runs)
        if not layer.visible:
            layer.set_view_slice()
        with layer.block_history():
            for label in np.unique(labels).tolist():
                layer.data_setitem(tuple(voxels[labels == label].T), label)
        return
    box = grid.box_of(runs)
    where = grid.read(LabelRuns(runs | (0, 0, 0, 0, 1)), box, bool)
    np.copyto(data[box], grid.read(LabelRuns(runs), box, data.dtype), where=where)
    layer.refresh(thumbnail=False, extent=False)


def _flags(data: Any) -> Any:
    """xarray keeps its array inside."""
    return getattr(data, "flags", None) or getattr(getattr(data, "data", None), "flags", None)
