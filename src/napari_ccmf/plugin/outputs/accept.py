"""Move finished objects into the user's own labels."""

import numpy as np
from napari.layers import Image, Labels

from ..layers.layer_array import is_on_grid
from ..layers.seeds import check_room
from ..runs.work import FrameResult


def copy_objects(
    results: list[FrameResult], labels: list[int], image: Image, target: Labels
) -> None:
    """As one step of the target's undo history. What the user has there already stays."""
    if not is_on_grid(image, target):
        raise ValueError(f"'{target.name}' is not on the image's grid. Accept into a new layer.")
    check_room(target, max(labels))
    voxels, values = [], []
    for result in results:
        is_empty = np.asarray(target.data[result.frame.index]) == 0
        chosen = np.isin(result.cut.labels, labels) & is_empty
        voxels.append(result.frame.lift(np.argwhere(chosen)).astype(np.intp))
        values.append(result.cut.labels[chosen])
    where, found = np.concatenate(voxels), np.concatenate(values)
    with target.block_history():
        for label in labels:
            target.data_setitem(tuple(where[found == label].T), label, refresh=False)
    target.refresh()


def erase_objects(
    results: list[FrameResult], labels: list[int], image: Image, seeds: Labels
) -> None:
    """As one step of the layer's undo history. Frames that were not solved keep their seeds."""
    chosen = np.isin(seeds.data, labels)
    if is_on_grid(image, seeds):
        solved = np.zeros(chosen.shape, bool)
        for result in results:
            solved[result.frame.box] = True
        chosen &= solved
    seeds.data_setitem(np.nonzero(chosen), 0)
