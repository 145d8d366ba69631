"""Whether an image is like a model's examples, by a few statistics from which no pixel follows."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import Array
from ...core.boxes import clipped_box, whole
from .plan import Summary
from .view import NetworkView

_PERCENTILES = 3, 25, 50, 75, 97
_MIDDLE = {2: 256, 3: 32}  # cells to each side of the image's middle, in which to judge the grain
_SLACK = {"values": 0.5, "grain": 0.6}  # beyond the examples' range, and half of that range


def statistics(view: NetworkView) -> Array:
    """The logarithm of the step from cell to cell, and then each channel's percentiles."""
    (origin, unit), middle = view.scale, np.array(view.grid.shape) // 2
    reach = _MIDDLE[view.plan.ndim]
    values = view.read(clipped_box(middle - reach, middle + reach, whole(view.grid.shape)))
    steps = [abs(np.diff(values, axis=axis)).mean() for axis in (2, 3) if values.shape[axis] > 1]
    levels = np.arcsinh(np.percentile((view.samples - origin) / unit, _PERCENTILES, axis=0))
    return np.r_[np.log(np.mean(steps or [0]) + 1e-3), levels.ravel()]


def ranges(examples: Sequence[Array]) -> tuple[tuple[float, float], ...]:
    low, high = np.round([np.min(examples, axis=0), np.max(examples, axis=0)], 2).tolist()
    return tuple(zip(low, high, strict=True))


def differences(view: NetworkView, summary: Summary) -> Iterator[str]:
    """Each as the end of a sentence."""
    values, (low, high) = statistics(view), np.array(summary.ranges).T
    beyond = np.maximum(low - values, values - high) - (high - low) / 2
    if beyond[1:].max() > _SLACK["values"]:
        yield "its values are spread differently"
    if beyond[0] > _SLACK["grain"]:
        yield "it is much " + ("grainier" if values[0] > high[0] else "smoother")
