"""A second opinion on a split: within the object, which of two clicks does the finder prefer?"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.boxes import box_size, clipped_box, corners
from ..correction import Correction
from ..grid import Grid
from ..prompts import Prompts
from .estimate import FINEST_CELLS, Estimate, finder_window
from .search import Search
from .target import Target

_ROOM = 1.25  # the finder's window, over the object's extent
_SMALLEST_PART = 0.03  # of the object; a smaller one is lost in a window round the whole


def contest(correction: Correction, part: float, pause: Callable[[], None]) -> Estimate | None:
    """The logit of going to the new label. None unless the object has a seed of its own, and both
    sides are large enough to see. `part` is the number of voxels that the edit alone would take."""
    if not correction.splits_for or box_size(correction.inside.box) > FINEST_CELLS:
        return None
    scene, labels = correction.scene, (correction.splits_for, correction.label)
    seeds = scene.prompts.only(*labels)
    seeds = seeds.without(seeds.without(correction.inside))
    if correction.label not in seeds.ids or part <= _SMALLEST_PART * correction.inside.volume:
        return None
    low, high = corners(correction.inside.box)
    box = clipped_box(low - (high - low) / 2 - 8, high + (high - low) / 2 + 8, scene.box)
    corner, mask = corners(box)[0], correction.inside.read(box)
    if (usable := scene.usable(box)) is not None:
        mask &= usable
    prompts = Prompts(seeds.runs - np.r_[corner[[0, 1, 2, 2]], 0], background=0)
    alone = replace(scene, image=scene.image[box], mask=mask, prompts=prompts, start=None)
    logits = []
    for label in labels:
        search = Search(target := Target(alone, label), pause)
        window = finder_window(target, low - corner, high - corner, _ROOM)
        logits.append(search.look(window, search.look(window, None), mirrored=True).logit)
    return Estimate(
        Grid(window.low + corner, window.step, window.shape, window.voxel),
        (logits[0] - logits[1]) / 2,
    )
