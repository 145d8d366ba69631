"""Write into Labels layers, whole or not at all."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from napari.layers import Labels

from ...core.arrays import Array
from ...document.flat import FlatGrid
from ...model.runs import LabelRuns
from ...model.sparse import SparseLabels
from ..steps import Steps
from .geometry import full_resolution, shape_of
from .names import NAMES

_VOXELS_PER_STEP = 150_000
_LARGE_PLANE = 2**21  # pixels; to redraw a larger one whole takes longer than to edit it


def can_edit(layer: Labels) -> bool:
    if isinstance(data := full_resolution(layer), SparseLabels):
        return True
    is_locked = getattr(data, "read_only", False) or hasattr(data, "dask")
    return not (layer.multiscale or is_locked) and getattr(_flags(data), "writeable", True)


def check_editable(layer: Labels, label: int = 0) -> None:
    """Raise unless napari could paint this label there, and undo it. Our own layers are widened."""
    data = full_resolution(layer)
    if not can_edit(layer):
        raise ValueError(
            f"'{layer.name}' cannot be edited, since its data are read-only, multiscale or "
            "computed on demand. Use a copy in memory: viewer.add_labels(np.array(data))."
        )
    if label <= (1 if data.dtype == bool else np.iinfo(data.dtype).max):
        return
    wider = np.uint32 if label < 2**32 else np.int64
    if isinstance(data, SparseLabels):
        layer.data = SparseLabels(data.shape, wider, data.labels).pyramid()
    elif NAMES in layer.metadata and isinstance(data, np.ndarray):
        layer.data = data.astype(wider)
    else:
        raise ValueError(
            f"'{layer.name}' holds {data.dtype}, too small for label {label}. Right-click the "
            "layer and convert its data type."
        )


def painting(edits: Iterable[tuple[Labels, Array]]) -> Steps[None]:
    """Put runs into some layers, as one step of napari's own undo in each. The label 0 erases."""
    edits, changed = [edit for edit in edits if len(edit[1])], set[int]()
    for layer, runs in edits:
        check_editable(layer, int(runs[:, 4].max()))
    for number, (layer, runs) in enumerate(edits):
        if isinstance(full_resolution(layer), SparseLabels):
            write_changes(layer, FlatGrid(shape_of(layer)), runs)
            layer.events.paint(value=[])
            continue
        failure, (voxels, labels) = None, FlatGrid(layer.data.shape).voxels(runs)
        with layer.block_history():
            try:  # inside the block, which would otherwise leave its half step to the user's next
                for first in range(0, len(labels), _VOXELS_PER_STEP):
                    where, new = (rows[first:][:_VOXELS_PER_STEP] for rows in (voxels, labels))
                    if (
                        np.asarray(getattr(layer.data, "vindex", layer.data)[*where.T]) != new
                    ).any():
                        changed.add(number)
                        _set_voxels(layer, where, new, refresh=False)
                    yield
            except BaseException as error:
                failure = error
        if failure is not None:
            for earlier in changed:
                edits[earlier][0].undo()
            raise failure
        layer.refresh()


def write_changes(layer: Labels, grid: FlatGrid, runs: Array) -> None:
    """Put runs into a layer at once, at a cost that follows their size. The label 0 erases."""
    if not len(runs):
        return
    data, runs = full_resolution(layer), runs[:, :5]
    if isinstance(data, SparseLabels):
        data.labels = data.labels.overlaid(runs)
        return layer.refresh(thumbnail=False, extent=False)
    is_large = grid.shape[-2] * grid.shape[-1] > _LARGE_PLANE and layer.visible
    if not isinstance(data, np.ndarray) or (is_large and LabelRuns(runs).volume < _VOXELS_PER_STEP):
        return _set_voxels(layer, *grid.voxels(runs), refresh=True)
    box = grid.box_of(runs)
    where = grid.read(LabelRuns(runs | (0, 0, 0, 0, 1)), box, bool)
    np.copyto(data[box], grid.read(LabelRuns(runs), box, data.dtype), where=where)
    layer.refresh(thumbnail=False, extent=False)


def _set_voxels(layer: Labels, voxels: Array, labels: Array, *, refresh: bool) -> None:
    if not layer.visible:  # napari writes into its slice too, which is stale
        layer.set_view_slice()
    layer.data_setitem(tuple(voxels.T), labels.astype(layer.data.dtype), refresh=refresh)


def _flags(data: Any) -> Any:
    """xarray keeps its array inside."""
    return getattr(data, "flags", None) or getattr(getattr(data, "data", None), "flags", None)
