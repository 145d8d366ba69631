"""From the detector's maps of one tile to rough objects, each with a score."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit
from skimage.segmentation import watershed

from ...core.arrays import Array
from ...core.boxes import Box, clipped_box, corners, tiles, whole
from ...core.kernels import run
from ..grid import Grid
from ..runs import LabelRuns
from ..sampling.resample import resampled
from ..scene import Scene
from .examples import SMALLEST, Examples, Template, grid_of, pictures

LEAST_SCORE = 0.5  # of a draft that is kept, unless the user says otherwise

_CELLS = {2: 22, 3: 12}  # across a typical object, in the grid on which the maps meet
_TILE, _LEAST_TILE = {2: 16, 3: 11}, 3  # diameters along a tile
_MARGIN = {2: 2.0, 3: 1.5}  # diameters round it
_SURE = 6.0  # no axis has a larger logit, so that two can outvote the third
_FAINT = 0.2  # the probability down to which something may be an object
_DEEP = {2: 0.75, 3: 0.55}  # the depth from which cells are an object's middle
_STRICTNESS = {2: 2.0, 3: 2.6}  # the power of the mean probability that makes a score
_SMALL = (0.03, 0.2)  # of the typical volume: a score falls to nothing between these
_REJECTED = (-0.55, -0.2)  # and likewise between these contrasts
_CUT = 3.0  # an object at the border may be so much larger than what is seen of it
_AT_ONCE = 4  # slices
_CELL_BYTES = {2: 1000, 3: 90}


class Draft(NamedTuple):
    voxels: LabelRuns
    middle: tuple[int, int, int]
    score: float
    """From 0 to 1: how sure it is to be an object like the examples."""


def search_tiles(scene: Scene, examples: Examples, room: float = np.inf) -> list[Box]:
    """Of equal size, and smaller than usual if one would take more than `room` bytes."""
    size, diameter, count = corners(scene.box)[1], _diameter(scene, examples), _TILE[examples.ndim]
    while True:
        sides = np.ceil(size / np.ceil(size / np.ceil(count * diameter))).astype(int)
        inmost = clipped_box((size - sides) // 2, (size + sides) // 2, scene.box)
        if count <= _LEAST_TILE or tile_bytes(scene, examples, inmost) <= room:
            return list(tiles(scene.box, tuple(sides.tolist())))
        count -= 1


def tile_bytes(scene: Scene, examples: Examples, tile: Box) -> float:
    return _CELL_BYTES[examples.ndim] * _grid(scene, examples, tile).size


def drafts_in(
    scene: Scene, examples: Examples, tile: Box, pause: Callable[[], None]
) -> list[Draft]:
    """Those whose middle lies in or near a tile. They may reach beyond it."""
    grid = _grid(scene, examples, tile)
    maps = _maps(scene, examples, grid, pause)
    basins = _basins(maps[0], maps[1], _DEEP[examples.ndim])
    low, high = corners(tile) + np.array([[-0.3], [0.3]]) * _diameter(scene, examples)
    found = _drafts(scene, examples, grid, basins, maps)
    return [draft for draft in found if ((low <= draft.middle) & (draft.middle < high)).all()]


def _diameter(scene: Scene, examples: Examples) -> Array:
    """In voxels, along each axis."""
    voxel = np.array(scene.voxel)
    return (
        np.maximum(examples.diameter / scene.length_unit, SMALLEST * voxel[scene.axes].min())
        / voxel
    )


def _grid(scene: Scene, examples: Examples, tile: Box) -> Grid:
    (low, high), diameter = corners(tile), _diameter(scene, examples)
    margin = _MARGIN[examples.ndim] * diameter
    cell = diameter[0] * scene.voxel[0] * scene.length_unit / _CELLS[examples.ndim]
    return grid_of(scene, clipped_box(low - margin, high + margin, scene.box), cell)


def _maps(scene: Scene, examples: Examples, grid: Grid, pause: Callable[[], None]) -> Array:
    """The probability of lying in an object, the depth in it, and the contrast, over all axes."""
    total = np.zeros((3, *grid.shape), np.float32)
    for template in examples.templates:
        axis, cell = template.axis, np.full(3, template.cell)
        cell[axis] = max(grid.spacing[axis], scene.voxel[axis]) * scene.length_unit
        fine = grid_of(scene, grid.box, cell)
        logits = _logits(template, pictures(scene, fine, axis, examples.units), pause)
        for mean, own in zip(total, np.moveaxis(logits, 0, 1 + axis), strict=True):
            mean += np.float32(template.weight) * resampled(own, fine, grid)
    total /= sum(own.weight for own in examples.templates)
    total[:2] = expit(total[:2])
    return total


def _logits(template: Template, shown: Array, pause: Callable[[], None]) -> Array:
    logits = np.empty((len(shown), 3, *shown.shape[2:]), np.float16)

    def detect(number: int, _: None) -> None:
        logits[number] = template.maps(shown[number]).clip(-_SURE, _SURE)

    for first in range(0, len(shown), _AT_ONCE):
        pause()
        run(detect, [(number, None) for number in range(len(shown))[first : first + _AT_ONCE]])
    return logits


def _basins(inside: Array, depth: Array, deep: float) -> Array:
    """Each middle with the cells that drain to it. A shallow piece with no middle is one too."""
    is_object = inside > _FAINT
    middles, count = ndimage.label(is_object & (depth > deep))
    basins = watershed(-depth, middles, mask=is_object)
    shallow = ndimage.label(is_object & (basins == 0))[0]
    return np.where(shallow > 0, shallow + count, basins)


def _drafts(
    scene: Scene, examples: Examples, grid: Grid, basins: Array, maps: Array
) -> Iterator[Draft]:
    inside, depth, contrast = maps
    cell = grid.step.prod() * scene.length_unit**examples.ndim
    for number, cells in enumerate(ndimage.find_objects(basins), start=1):
        low, high = corners(cells)
        cells = clipped_box(low - 1, high + 1, whole(grid.shape))
        part, own = grid.part(cells), inside[cells] * (basins[cells] == number)
        is_sure = own > (level := 0.5 * own.max())
        cuts = np.count_nonzero(((low == 0) | (high == grid.shape))[scene.axes])
        size = np.interp(is_sure.sum() * cell / examples.volume * _CUT**cuts, _SMALL, (0, 1))
        likely = np.average(own[is_sure], weights=depth[cells][is_sure] + 1e-3)
        score = size * likely ** _STRICTNESS[examples.ndim]
        score *= np.interp(contrast[cells][is_sure].mean(), _REJECTED, (0, 1))
        if score < _FAINT:
            continue
        voxels, corner = Grid.over(part.box, grid.voxel), corners(part.box)[0]
        mask = resampled(own, part, voxels) > level
        if mask.any():
            middle = _middle(mask, resampled(depth[cells], part, voxels)) + corner
            runs = LabelRuns(LabelRuns.runs_of(mask, corner))
            yield Draft(runs, tuple(middle.tolist()), float(score))


def _middle(mask: Array, depth: Array) -> Array:
    """Of the deepest voxels, the one nearest to their centre."""
    deepest = np.argwhere(mask & (depth >= 0.9 * depth[mask].max()))
    return deepest[np.square(deepest - deepest.mean(axis=0)).sum(axis=1).argmin()]
