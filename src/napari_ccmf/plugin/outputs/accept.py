"""Write into the user's own layers: finished objects, and seeds that were carried on."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ...core.arrays import Array
from ...core.boxes import Box, corners
from ...segmentation.inputs.frame import Frame
from ..layers.edits import check_editable, painting
from ..layers.layer_array import is_on_grid
from ..runs.frame_result import FrameResult
from ..steps import Steps, aside


def move_objects(
    results: list[FrameResult], labels: list[int], image: Image, seeds: Labels | None, into: Labels
) -> Steps[None]:
    """Paint the objects where the layer is empty, and erase their seeds: both, or neither.

    Frames that were not solved keep their seeds.
    """
    if not is_on_grid(image, into):
        raise ValueError(f"'{into.name}' is not on the image's grid. Accept into a new layer.")
    check_editable(into, max(labels))
    edits = [(into, (yield from aside(_voxels_of, results, labels)), False)]
    if seeds is not None:
        check_editable(seeds)
        solved = [result.frame.box for result in results] if is_on_grid(image, seeds) else None
        edits.append((seeds, [(0, (yield from aside(_painted, seeds.data, labels, solved)))], True))
    yield from paint_together(edits)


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


def _painted(seeds: Any, labels: list[int], solved: list[Box] | None) -> Array:
    seeds = np.asarray(seeds)
    voxels = np.array(np.unravel_index(np.flatnonzero(seeds != 0), seeds.shape)).T
    is_chosen = np.isin(seeds[*voxels.T], labels)
    if solved is not None:
        inside = (((voxels >= a) & (voxels < b)).all(axis=1) for a, b in map(corners, solved))
        is_chosen &= np.logical_or.reduce(list(inside))
    return np.asarray(voxels[is_chosen])
