"""What the detector sees: a picture on the examples' scale, and a template of their look."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage

from ....core.arrays import Array
from .intensities import IntensityScales, likeness

DIAMETER = 22  # cells across a typical example
EXAMPLE_WINDOW = 112  # cells across a picture of an example
DETECTOR_CHANNELS, FEATURES = 5, 32
CORE, RIM, RING, ELSEWHERE = range(4)  # the zones of such a picture

_ZONE_WEIGHTS = np.array([0.5, 0.5, 0.5, 1.0], np.float32)
_ZONE_WIDTH = 3  # cells
_RIDGE = np.eye(FEATURES + 1, dtype=np.float32) * 0.03
_SAMPLES = 4000


class Tones:
    """Scales for the image's values, learned from pictures of the examples."""

    def __init__(self, pictures: list[Array], masks: list[Array]) -> None:
        """Each picture is (channel, y, x), and its mask says where the examples lie."""
        pairs = list(zip(pictures, masks, strict=True))
        everywhere = _thinned([values.reshape(len(values), -1) for values in pictures])
        own = _thinned([values[:, mask] for values, mask in pairs])
        steps = _thinned([abs(v - np.roll(v, 2, axis=2))[:, mask] for v, mask in pairs])
        self._scales = scales = IntensityScales(everywhere, own, np.median(steps, axis=1))
        densities = (scales.density(scales.bins(scales.wide(v))) for v in (own, everywhere))
        self._likeness = likeness(*densities)

    def channels(self, values: Array) -> Array:
        out, wide = (
            np.zeros((DETECTOR_CHANNELS, *values.shape[1:]), "f4"),
            self._scales.wide(values),
        )
        out[0], out[1] = self._likeness[self._scales.bins(wide)], 2 * self._scales.fine(wide[0])
        out[2 : 2 + len(wide)] = np.arcsinh(1.5 * wide).clip(-4, 4)
        return out


def zones(mask: Array) -> Array:
    """For each zone, whether a cell lies in it."""
    share = ndimage.uniform_filter(mask.astype(np.float32), 2 * _ZONE_WIDTH + 1)
    is_core, is_near = mask & (share >= 0.97 * share[mask].max(initial=0)), share > 0.01
    return np.array([is_core, mask & ~is_core, is_near & ~mask, ~is_near], np.float32)


def fit_template(
    features: Any, shares: Any, solve: Callable[..., Any], cast: Callable[..., Any]
) -> Any:
    """Ridge regression from features to zones, as in Bertinetto et al. (2019). Training passes
    gradients through it, so it takes NumPy's arrays or PyTorch's, with their `solve` and `asarray`.

    `features` is (..., block, feature) with a last feature of 1, and `shares` (..., block, zone).
    Returns the coefficients as (..., feature, zone), and the examples' mean features.
    """
    weights = shares * cast(_ZONE_WEIGHTS) / (shares.sum(-2)[..., None, :] + 1e-6)
    columns = features.swapaxes(-1, -2)
    moments = columns @ weights
    gram = columns @ (features * weights.sum(-1)[..., None]) + cast(_RIDGE)
    return solve(gram, moments), (moments[..., CORE] + moments[..., RIM])[..., :-1]


def _thinned(parts: list[Array]) -> Array:
    values = np.hstack(parts)
    return values[:, :: values.shape[1] // _SAMPLES | 1]
