"""Put a window's values on scales that do not depend on their units, offset or sign."""

import numpy as np
from scipy import ndimage

from ....core.arrays import Array

_COLOURS = 3
_CHROMA = 3.0  # the most that a lesser principal axis is stretched
_BINS = {1: 128, 2: 32, 3: 20}
_BANDWIDTH = {1: 2.5, 2: 0.9, 3: 0.7}  # bins


class IntensityScales:
    """Learned from samples of the window and of the object. All arrays are (channel, ...)."""

    def __init__(self, everywhere: Array, own: Array, noise: Array) -> None:
        self._centre = np.median(own, axis=1)
        spread = everywhere - self._centre[:, None]
        wide = _typical(spread)
        # A channel that holds only noise must not weigh as much as one that shows the object.
        axes = np.diag(1 / np.hypot(wide, 4 * noise))
        if len(wide) > 1:
            variances, vectors = np.linalg.eigh(np.cov((axes @ spread).clip(-3, 3)))
            stretch = np.sqrt((variances[-1] + 1e-12) / (np.abs(variances) + 1e-12))
            axes = (vectors * stretch.clip(1, _CHROMA)).T[::-1][:_COLOURS] @ axes
        axes /= _typical(axes[:1] @ spread)
        signs = np.where(np.tanh(3 * axes @ spread).mean(axis=1) < 0, -1, 1)
        self._axes = (axes * signs[:, None]).astype(np.float32)
        deviation = 1.5 * np.median(np.abs(self.wide(own)[0]))
        self._fine = np.float32(np.hypot(deviation, np.linalg.norm(axes[0] * noise)) + 0.015)

    def wide(self, values: Array) -> Array:
        """0 at the object's median, and about 1 at what is most unlike it in the window."""
        centred = values - self._centre.reshape(-1, *(1,) * (values.ndim - 1))
        if len(values) == 1:
            return centred * self._axes[0, 0]
        return np.einsum("fc,c...->f...", self._axes, centred)

    def fine(self, wide: Array) -> Array:
        """On the scale of the object's own variation."""
        scaled = wide / (3 * self._fine)
        return scaled / (1 + np.abs(scaled))

    def bins(self, wide: Array) -> Array:
        count = _BINS[len(wide)]
        scaled = wide / (0.25 + 2 * self._fine)
        bins = ((scaled / (1 + np.abs(scaled)) + 1) * np.float32(count / 2)).astype(np.int32)
        bins, flat = bins.clip(0, count - 1), 0
        for channel in bins:
            flat = flat * count + channel
        return np.asarray(flat)

    def density(self, bins: Array, weights: Array | None = None) -> Array:
        ndim = len(self._axes)
        counts = np.bincount(bins, weights, _BINS[ndim] ** ndim).astype(np.float32)
        smooth = ndimage.gaussian_filter(counts.reshape((_BINS[ndim],) * ndim), _BANDWIDTH[ndim])
        return smooth.ravel() / max(float(counts.sum()), 1e-6)


def likeness(inside: Array, outside: Array) -> Array:
    """For each bin, from −1 if only the surroundings show it to 1 if only the object does."""
    unseen = np.float32(0.02 / len(inside))
    return (inside - outside - unseen) / (inside + outside + 2 * unseen)


def _typical(spread: Array) -> Array:
    """A large deviation. A small object in a flat field must set it too."""
    size = np.sort(np.abs(spread), axis=1)
    ranks = (np.array([0.9, 0.997, 1]) * (size.shape[1] - 1)).astype(int)
    typical = size[:, ranks] @ [1, 0.1, 1e-3]
    return np.where(typical > 0, typical, 1)
