"""Move a loop that was drawn round an object onto the object's edge."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ..inputs.image import make_scene
from ..inputs.prompts import add_prompts
from ..objects import solve_scene
from ..progress import Callback
from ..settings import LEVEL, Settings

_BACKGROUND, _OBJECT = 1, 2
_OUTWARDS, _INWARDS = 3, 6  # pixels; a loose loop errs on the outside
_CORE = 0.6  # of the loop's greatest depth, beyond which all is the object


def snapped(values: Array, loop: Array, spacing: Array, progress: Callback | None) -> Array:
    """`values` are a plane's, with channels last. `loop` marks the pixels within the loop."""
    inwards, outwards = (ndimage.distance_transform_edt(side) for side in (loop, ~loop))
    depth, inside = inwards.max(), np.argwhere(loop)
    is_core = inwards >= min(_CORE * depth, max(_INWARDS, (1 - _CORE) * depth))
    box = (
        (inside.min(axis=0) - 1).clip(0),
        np.minimum(inside.max(axis=0) + 1, np.subtract(loop.shape, 1)),
    )
    scene = add_prompts(
        make_scene(values, spacing=spacing, channel_axis=-1), None,
        seeds=_OBJECT * (inwards >= _CORE * depth), boxes={_OBJECT: box}, background=_BACKGROUND,
    )  # fmt: skip
    found = solve_scene(scene, Settings(), progress).objects.runs_at(LEVEL.default)
    mask = scene.axis_order.outward(found.read(scene.box))
    return np.asarray((mask | is_core) & (outwards <= _OUTWARDS))
