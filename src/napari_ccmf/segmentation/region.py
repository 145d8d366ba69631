"""The box in which each object is solved, so that its cost follows its size."""

import numpy as np
from scipy import ndimage

from ..core.boxes import Box, box_shape, clipped_box, corners, enclosing
from ..model.grid import Grid
from ..model.scene import Scene

_MARGIN = 0.1  # of the longest side of the seeds' box
_LEAST_MARGIN = 4  # voxels
_SURVEY_CELLS, _SURVEY_CELLS_PER_OBJECT = 60_000, 1_000


def first_boxes(scene: Scene, anywhere: bool) -> dict[int, Box]:
    """For each object, a box that reaches the strokes around it.

    The cells nearer to an object's strokes than to any others end halfway to its neighbours, so the
    box reaches twice as far. An object with no strokes, or with parts `anywhere`, gets the image.
    """
    prompts = scene.prompts
    extents = {label: prompts.extent(label) or scene.box for label in prompts.objects}
    if anywhere or prompts.extent(prompts.objects[0]) is None:
        return dict.fromkeys(prompts.objects, scene.box)
    if prompts.boxes or (prompts.background and not prompts.has_background_strokes):
        return extents  # the networks look further by themselves
    cells = _SURVEY_CELLS + _SURVEY_CELLS_PER_OBJECT * len(prompts.objects)
    grid = Grid.of_at_most(cells, _seeded_region(scene), scene.voxel)
    places = prompts.label_cells(grid)
    nearest = ndimage.distance_transform_edt(
        places == 0, grid.spacing, return_distances=False, return_indices=True
    )
    territories = ndimage.find_objects(places[tuple(nearest)], len(prompts.stroke_boxes))
    boxes, margin = {}, np.maximum(grid.step, _LEAST_MARGIN)
    for (label, strokes), territory in zip(prompts.stroke_boxes.items(), territories, strict=True):
        low, high = corners(strokes)
        if territory is not None:
            near, far = corners(grid.voxel_box(territory))
            low, high = np.minimum(2 * near - low, low), np.maximum(2 * far - high, high)
        boxes[label] = clipped_box(low - margin, high + margin, grid.box)
    return {label: boxes[label] for label in prompts.objects}


def grown(grid: Grid, extent: Box | None, image: Box) -> Box:
    """The grid's box, with more room on each side that the object's cells reach."""
    if extent is None:
        return grid.box
    (low, high), (first, last) = corners(grid.box), corners(extent)
    sides = np.multiply(box_shape(grid.voxel_box(extent)), grid.voxel)
    step = np.maximum((sides + sides.max()) / 3 / grid.voxel, _LEAST_MARGIN)
    return clipped_box(low - step * (first == 0), high + step * (last == grid.shape), image)


def _seeded_region(scene: Scene) -> Box:
    if not scene.prompts.background:
        return scene.box  # the objects tile the image
    low, high = corners(enclosing(*scene.prompts.stroke_boxes.values()))
    sides = (high - low) * scene.voxel
    # Strokes on one slice say nothing of depth: expect the object to be as deep as it is wide.
    shallow = np.maximum(np.median(sides) - 2 * sides, 0) / 2
    margin = (_MARGIN * sides.max() + shallow) / scene.voxel
    margin = np.maximum(margin, _LEAST_MARGIN)
    return clipped_box(low - margin, high + margin, scene.box)
