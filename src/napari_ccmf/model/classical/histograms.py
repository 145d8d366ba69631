"""What the object looks like: a posterior from two smoothed histograms of the features."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.kernels import kernel
from . import constants

_BINS = {1: 1024, 2: 64, 3: 32}  # along each feature
_TAIL = 0.05
_UNSEEN = 0.017  # the weight of a flat density under both histograms


class Histograms:
    """P(object | features), at even odds. Samples are arrays of (feature, sample)."""

    def __init__(self, inside: Array, outside: Array, painted: int) -> None:
        count, doubt = len(inside), max(constants.WELL_PAINTED / painted, 1) ** 0.25
        self._odds = constants.DAB_ODDS + (constants.ODDS - constants.DAB_ODDS) / doubt
        self._shape = (_BINS[count],) * count
        if count == 1:
            spread = float(np.median(np.abs(inside)))
            low, high = -3 * (1 + 3 * np.array([spread])), 3 * (1 + 3 * np.array([spread]))
            self._bandwidth = np.hypot(constants.BANDWIDTH * doubt, 0.5 * spread) / (high - low)[0]
        else:
            low, high = np.percentile(np.hstack([inside, outside]), [0.5, 99.5], axis=1)
            margin = 0.1 * (high - low) + 0.02
            low, high = low - margin, high + margin
            self._bandwidth = constants.COLOUR_BANDWIDTH * doubt
        self._low = low.astype(np.float32)
        self._scale = ((_BINS[count] - 1) / (high - low)).astype(np.float32)
        self._strokes = self._density(inside), self._density(outside)
        self._set_table(*self._strokes)
        missed, mistaken = 1 - self.posterior(inside).mean(), self.posterior(outside).mean()
        self.confusion = float(missed + mistaken) / 2  # 0 if the strokes differ, ½ if not at all

    def relearn(self, inside: Array, outside: Array) -> None:
        """Blend in samples from a first estimate of the object, which sees more than strokes do."""
        share, pairs = constants.RELEARN, zip(self._strokes, (inside, outside), strict=True)
        self._set_table(*((1 - share) * old + share * self._density(new) for old, new in pairs))

    def posterior(self, features: Array) -> Array:
        flat = np.ascontiguousarray(features).reshape(len(features), -1)
        if len(features) == 1:
            values = _look_up(flat[0], self._low[0], self._scale[0], self._table)
        else:
            position = (flat - self._low[:, None]) * self._scale[:, None]
            values = ndimage.map_coordinates(self._table, position, order=1, mode="nearest")
        return values.reshape(features.shape[1:])

    def _set_table(self, inside: Array, outside: Array) -> None:
        inside = inside * self._odds
        unseen = _UNSEEN / inside.size  # features that neither has shown get even odds
        self._table = ((inside + unseen) / (inside + outside + 2 * unseen)).astype(np.float32)

    def _density(self, samples: Array) -> Array:
        bins = np.rint((samples - self._low[:, None]) * self._scale[:, None])
        bins = bins.clip(0, self._shape[0] - 1).astype(np.intp)
        flat = np.ravel_multi_index(tuple(bins), self._shape)
        counts = np.bincount(flat, minlength=np.prod(self._shape)).reshape(self._shape)
        histogram, width = counts / max(len(flat), 1), self._bandwidth * self._shape[0]
        # Heavy tails give a value between the two classes to the nearer one.
        if len(self._shape) == 1:
            student = (1 + (np.arange(1 - len(counts), len(counts)) / width) ** 2 / 3) ** -2
            return np.convolve(histogram, student / student.sum(), "valid")
        core, tail = (
            ndimage.gaussian_filter(histogram, k * width, mode="constant") for k in (1, 3)
        )
        return core + _TAIL * tail


@kernel
def _look_up(values: Array, low: float, scale: float, table: Array) -> Array:
    out, last = np.empty(len(values), np.float32), np.float32(len(table) - 1)
    for i in range(len(values)):
        position = min(max((values[i] - low) * scale, np.float32(0)), last)
        out[i] = table[np.uint32(position + np.float32(0.5))]
    return out
