"""The cases on the networks' grid. They wait on disk, so that hundreds take no more memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.boxes import Box, clipped_box, corners, relative, tile_shape, tiles, whole
from ..model.grid import Grid
from ..model.runs import LabelRuns
from ..model.trained.plan import CLASSES
from ..model.trained.view import NetworkView
from .cases import FinishedCase

UNKNOWN = -1
DEEPEST = 255  # an instance's target runs from 1 at its rim to this in its middle

_TILE = {2: (1, 1024, 1024), 3: (128, 160, 160)}
_CENTRES = 500  # of each class in each tile


@dataclass(frozen=True)
class StoredTile:
    """Arrays and vectors are in the networks' axes."""

    stem: Path
    shape: tuple[int, ...]
    """Of the image, with its channels first."""
    first: Array
    """Where it starts, in cells from the centre of its image."""
    image_size: Array
    centres: dict[int, Array]
    """Some cells of each class or of any instance, and under 0 some of all that is finished."""
    weight: float
    """Its share of its case."""

    def arrays(self) -> tuple[Array, Array]:
        """The image and the target."""
        image = np.memmap(f"{self.stem}.image", np.float32, "r", shape=self.shape)
        target = np.memmap(f"{self.stem}.target", np.int16, "r", shape=self.shape[1:])
        return np.asarray(image), np.asarray(target)


def store(
    case: FinishedCase, view: NetworkView, ids: list[int], stem: Path, pause: Callable[[], None]
) -> list[StoredTile]:
    """The tiles that hold something finished, each with a margin."""
    plan, grid, rng, found = view.plan, view.grid, np.random.default_rng(0), []
    sides = tuple(view.inner(_TILE[plan.ndim]).tolist())
    for number, cells in enumerate(tiles(_finished_cells(case, grid), sides)):
        if case.finished is not None and not len(case.finished.within(grid.part(cells).box)):
            continue
        pause()
        padded = view.padded(cells, np.array(plan.patch) // 2 + 1)
        target = _target(case, view, padded, ids)
        core = np.full(target.shape, UNKNOWN, np.int16)
        core[relative(cells, padded)] = target[relative(cells, padded)]
        if not (core != UNKNOWN).any():
            continue
        core = view.to_network(core if plan.kind == CLASSES else core.clip(max=1))
        centres = {}
        for k in range(core.max() + 1):
            if len(flat := np.flatnonzero(core == k if k else core != UNKNOWN)):
                centres[k] = np.stack(np.unravel_index(rng.choice(flat, _CENTRES), core.shape), 1)
        name, image = Path(f"{stem}-{number}"), np.ascontiguousarray(view.read(padded), np.float32)
        image.tofile(f"{name}.image")
        np.ascontiguousarray(view.to_network(target)).tofile(f"{name}.target")
        count = int(np.count_nonzero(core != UNKNOWN))
        found.append(
            StoredTile(name, image.shape, view.first_cell(padded), view.size, centres, count)
        )
    total = sum(tile.weight for tile in found)
    return [replace(tile, weight=tile.weight / total) for tile in found]


def _finished_cells(case: FinishedCase, grid: Grid) -> Box:
    if case.finished is None:
        return whole(grid.shape)
    low, high = corners(case.finished.box)
    return clipped_box(low / grid.step, high / grid.step, whole(grid.shape))


def _at_centres(runs: LabelRuns, grid: Grid) -> Array:
    """The label of the voxel at each cell's centre."""
    labels = np.empty(grid.shape, np.int64)
    for cells in tiles(whole(grid.shape), tile_shape(grid.shape, voxels=2**20 / grid.step.prod())):
        part = grid.part(cells)
        index = (part.centres(a).ravel().astype(int) - part.box[a].start for a in range(3))
        labels[cells] = runs.read(part.box, np.int64)[np.ix_(*index)]
    return labels


def _target(case: FinishedCase, view: NetworkView, cells: Box, ids: list[int]) -> Array:
    grid = view.grid.part(cells)
    labels = _at_centres(case.labels, grid)
    known = view.has_values(cells)
    if case.finished is not None:
        known &= _at_centres(case.finished, grid) > 0
    if view.plan.kind == CLASSES:
        target = np.searchsorted([0, *ids], labels)
    else:
        target = _depth(labels, known, grid.spacing)
    return np.where(known, target, UNKNOWN).astype(np.int16)


def _depth(labels: Array, known: Array, spacing: Array) -> Array:
    """How deep each cell lies in its object, as a share of that object's greatest depth.

    An object may go on beyond the image, or into what is unfinished, so neither is its rim.
    """
    numbers = np.searchsorted(np.union1d(labels, 0), labels)
    depths = np.zeros(labels.shape, np.int16)
    for number, box in enumerate(ndimage.find_objects(numbers), start=1):
        low, high = corners(box)
        box = clipped_box(low - 1, high + 1, whole(labels.shape))
        inside = numbers[box] == number
        depth = ndimage.distance_transform_edt(inside | ~known[box], spacing)[inside]
        depths[box][inside] = np.ceil(DEEPEST * depth / depth.max())
    return depths
