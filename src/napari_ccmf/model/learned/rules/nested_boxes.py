"""Given a box round a wall and another round its cavity, the finder may take the cavity twice."""

import numpy as np

from ..estimate import SURE, Estimate
from ..target import Target

_MISTAKEN = 0.9  # an answer that lies this much in a smaller box is that box's object


def round_inner_boxes(target: Target, estimate: Estimate) -> Estimate:
    """The outer one then starts from the ellipsoid in its box. The merge cuts the inner out."""
    window, found = estimate.window, estimate.logit > 0
    within = (np.sum(found * window.share_in(*corners)) for corners in target.boxes_within)
    if max(within, default=0) <= _MISTAKEN * found.sum():
        return estimate
    filled = np.minimum(1.5 * SURE * target.ellipsoid(target.extent, window), SURE)
    return Estimate(window, np.maximum(estimate.logit, filled))
