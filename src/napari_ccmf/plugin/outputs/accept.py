"""Write into the user's own layers: finished objects, and seeds that were carried on."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ...core.arrays import Array
from ...core.boxes import Box, corners
from ...segmentation.inputs.frame import Frame
from ..layers.layer_array import is_on_grid
from ..layers.seeds import check_room
from ..runs.frame_result import FrameResult
from ..steps import Steps, aside

_VOXELS_PER_STEP = 150_000


def copy_objects(
    results: list[FrameResult], labels: list[int], image: Image, target: Labels
) -> Steps[None]:
    """As one step of the target's undo history. What the user has there already stays."""
    if not is_on_grid(image, target):
        raise ValueError(f"'{target.name}' is not on the image's grid. Accept into a new layer.")
    check_room(target, max(labels))
    found = yield from aside(_voxels_of, results, labels)
    yield from paint_where_empty(target, found)


def erase_objects(
    results: list[FrameResult], labels: list[int], image: Image, seeds: Labels
) -> Steps[None]:
    """As one step of the layer's undo history. Frames that were not solved keep their seeds."""
    solved = [result.frame.box for result in results] if is_on_grid(image, seeds) else None
    seeds.data_setitem((yield from aside(_painted, seeds.data, labels, solved)), 0)


def paint_where_empty(layer: Labels, found: list[tuple[int, Array]]) -> Steps[None]:
    """Each label on its rows of indices, as one step of the layer's undo history."""
    with layer.block_history():
        for label, voxels in found:
            for first in range(0, len(voxels), _VOXELS_PER_STEP):
                part = voxels[first : first + _VOXELS_PER_STEP]
                is_empty = np.asarray(getattr(layer.data, "vindex", layer.data)[*part.T]) == 0
                layer.data_setitem(tuple(part[is_empty].T), label, refresh=False)
                yield
    layer.refresh()


def voxels_by_label(frame: Frame, values: Array) -> Iterator[tuple[int, Array]]:
    voxels = np.argwhere(values)
    found = values[*voxels.T]
    for label in np.unique(found).tolist():
        yield label, frame.lift(voxels[found == label]).astype(np.intp)


def _voxels_of(results: list[FrameResult], labels: list[int]) -> list[tuple[int, Array]]:
    found = []
    for result, label in product(results, labels):
        if label in result.objects:
            box = result.cut.result.box(label)
            voxels = np.argwhere(result.cut.labels[box] == label)
            found.append((label, result.frame.part(box).lift(voxels).astype(np.intp)))
    return found


def _painted(seeds: Any, labels: list[int], solved: list[Box] | None) -> tuple[Array, ...]:
    seeds = np.asarray(seeds)
    voxels = np.array(np.unravel_index(np.flatnonzero(seeds != 0), seeds.shape)).T
    is_chosen = np.isin(seeds[*voxels.T], labels)
    if solved is not None:
        inside = (((voxels >= a) & (voxels < b)).all(axis=1) for a, b in map(corners, solved))
        is_chosen &= np.logical_or.reduce(list(inside))
    return tuple(voxels[is_chosen].T)
