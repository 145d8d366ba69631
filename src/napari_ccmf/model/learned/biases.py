"""Rules that make up for the finder's known faults."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from .estimate import SURE, Estimate
from .target import Target

_BIAS, _BIAS_IN_A_BOX = 0.4, 0.9  # added to every logit
_CONTINUATION_BIAS = 1.5  # added where a plain object goes on
_PLAIN = (0.6, 0.8)  # shares of the surface on a clear edge, over which that bonus sets in
_UNLIKE = -0.8  # the likeness beyond a clear edge
_MISTAKEN = 0.9  # an answer that lies this much in a smaller box is that box's object


def add_bias(target: Target, logit: Array, likeness: Array) -> Array:
    """The finder stops short on unfamiliar images, and fades out along a long object.

    So if the answer has a clear edge nearly all round, whatever looks like the strokes gains more.
    """
    logit = logit + np.float32(_BIAS_IN_A_BOX if target.is_boxed else _BIAS)
    found = logit > 0
    rim, core = ndimage.binary_dilation(found, iterations=2) & ~found, ndimage.binary_erosion(found)
    if not (rim.any() and core.any()):
        return logit
    plainness = np.mean(likeness[rim] < _UNLIKE) * np.mean(likeness[core] > 0)
    return logit + np.float32(np.interp(plainness, _PLAIN, (0, _CONTINUATION_BIAS))) * (
        likeness > 0
    )


def round_inner_boxes(target: Target, estimate: Estimate) -> Estimate:
    """Given a box round a wall and another round its cavity, the finder may take the cavity twice.

    The outer object then starts from the ellipsoid in its box, and the merge cuts the inner out.
    """
    window, found = estimate.window, estimate.logit > 0
    within = (np.sum(found * window.share_in(*corners)) for corners in target.boxes_within)
    if max(within, default=0) <= _MISTAKEN * found.sum():
        return estimate
    filled = np.minimum(1.5 * SURE * target.ellipsoid(target.extent, window), SURE)
    return Estimate(window, np.maximum(estimate.logit, filled))
