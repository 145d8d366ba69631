"""For `connected=False`: the distant parts of an object, which only their look gives away."""

from collections.abc import Callable

import numpy as np

from ...core.boxes import corners, enclosing
from ..grid import Grid
from ..learned.estimate import FINEST_CELLS, SURE, Estimate
from ..proposer import Resources
from ..runs import NO_LABELS, LabelRuns
from ..sampling.resample import resampled
from ..scene import Scene
from .drafts import LEAST_SCORE, drafts_in, search_tiles, tile_bytes
from .examples import Examples


def with_lookalikes(
    scene: Scene, found: Estimate, resources: Resources, pause: Callable[[], None]
) -> Estimate | None:
    """None if there are none. What holds a seed is this object already, or another's."""
    box = found.window.box
    own = LabelRuns(LabelRuns.runs_of(found.on(Grid.over(box, scene.voxel)) > 0, corners(box)[0]))
    if not len((own := scene.usable_part(own)).runs):
        return None
    examples = Examples.learn(scene, own, NO_LABELS, pause)
    taken, alike = own.painted(scene.prompts, 1), NO_LABELS
    for tile in search_tiles(scene, examples):
        resources.require_bytes(tile_bytes(scene, examples, tile))
        for voxels, _, score in drafts_in(scene, examples, tile, pause):
            if score >= LEAST_SCORE and voxels.without(taken).volume == voxels.volume:
                alike = alike.painted(voxels, 1)
    if not len(alike.runs):
        return None
    box = enclosing(box, alike.box)
    grid = Grid.of_at_most(FINEST_CELLS, box, scene.voxel)
    share = resampled(alike.read(box), Grid.over(box, scene.voxel), grid)
    return Estimate(grid, np.maximum(found.on(grid), np.float32(SURE) * (2 * share - 1)))
