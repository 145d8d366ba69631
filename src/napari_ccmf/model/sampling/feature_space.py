"""Choose units and smoothing for one object, from the image under the strokes.

Features are 0 at the object's median and about 1 at the typical background, so nothing downstream
depends on the units, offset or sign of the intensities.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ..scene import Scene

_MOST_FEATURES = 3
_SMOOTHING, _LEAST_SMOOTHING = 2.0, 0.22  # in voxels; the first × noise / contrast
_CHROMA = 3.8  # the most that a lesser principal axis of colour is stretched
_ROUNDING = 0.03
_WAYS, _STOPS_ON_A_WAY = 256, 128
_KEPT_SHARE = 0.75  # of the differences; the largest are edges and not noise
_KEPT_MEAN = 0.535 * np.sqrt(2)  # their mean, for Gaussian noise of deviation 1


class FeatureSpace(NamedTuple):
    """How one object sees the image: features = axes @ ((smoothed image − centre) × gain)."""

    centre: Array
    gain: Array
    axes: Array | None  # None for a single channel
    sigma: float
    noise: float  # before smoothing, in units of the features

    def features_of(self, values: Array) -> Array:
        """From rows of channels to rows of features."""
        scaled = (values - self.centre) * self.gain
        return scaled if self.axes is None else scaled @ self.axes.T


def choose_feature_space(
    scene: Scene, own: Array, rest: Array, reach: float, smoothness: float
) -> FeatureSpace:
    """`own` and `rest` are seed voxels, and `reach` is how far apart they typically lie."""
    inside, outside, noise = scene.values(own), scene.values(rest), _noise(scene, own)
    centre = np.median(inside, axis=0)
    samples = np.vstack([inside, outside]) - centre
    on_the_way = _on_the_way(scene, own, rest, centre)

    # A channel counts in proportion to its signal-to-noise ratio, whatever its units.
    unit = np.hypot(noise, 0.1 * np.abs(samples).mean(axis=0))
    for fallback in (on_the_way, 1.0):
        unit = np.where(unit > 0, unit, fallback)
    axes = _principal_axes(samples / unit, on_the_way / unit * (not scene.prompts.background))

    def length(values: Array) -> Array:
        return np.linalg.norm(values / unit @ axes.T, axis=-1)

    apart = outside - centre if scene.means is None else np.diff(scene.means, axis=0)
    contrast = max(np.median(length(apart)), 1.0)
    if not scene.prompts.background:  # neighbours may look alike, and differ only from their walls
        contrast = max(contrast, length(on_the_way))
    noise_to_contrast = np.linalg.norm(axes * noise / unit) / contrast
    sigma = min(np.hypot(_SMOOTHING * noise_to_contrast, _LEAST_SMOOTHING), reach / 3)
    # Tension alone would shrink the object long before it rounded it, so smoothness blurs as well.
    sigma += _ROUNDING * reach * max(smoothness - 1, 0)
    gain = 1 / (unit * contrast)
    rotation = axes if len(centre) > 1 else None
    return FeatureSpace(centre, gain, rotation, float(sigma), float(noise_to_contrast))


def _noise(scene: Scene, points: Array) -> Array:
    """Each channel's deviation near the points, along the finest axes."""
    finest = min(scene.voxel[axis] for axis in scene.axes)
    steps = np.eye(3, dtype=np.int64)[[a for a in scene.axes if scene.voxel[a] < 1.5 * finest]]
    near = np.vstack([points + k * step for step in steps for k in (-2, 0, 2)])
    differences = np.vstack([scene.values(near + s) - scene.values(near - s) for s in steps])
    differences = np.sort(np.abs(differences[~np.isnan(differences[:, 0])]), axis=0)
    kept = differences[: int(_KEPT_SHARE * len(differences))]
    return kept.sum(axis=0) / max(len(kept), 1) / _KEPT_MEAN


def _on_the_way(scene: Scene, own: Array, rest: Array, centre: Array) -> Array:
    """How far each channel typically strays from the object's value, going out to other strokes."""
    stops = rest[np.linspace(0, len(rest) - 1, min(len(rest), _WAYS)).astype(int)]
    ways = np.linspace(own.mean(axis=0), stops, _STOPS_ON_A_WAY).round().astype(np.int64)
    strayed = np.nan_to_num(np.abs(scene.values(ways.reshape(-1, 3)) - centre))
    return np.median(strayed.reshape(*ways.shape[:2], -1).max(axis=0), axis=0)


def _principal_axes(samples: Array, wall: Array) -> Array:
    """Brightness dominates, yet hue tells more, so the lesser axes are stretched a little."""
    variances, vectors = np.linalg.eigh(np.cov(samples, rowvar=False) + np.outer(wall, wall))
    stretch = np.sqrt((variances[-1] + 1e-12) / (np.abs(variances) + 1e-12)).clip(1, _CHROMA)
    return (vectors * stretch).T[::-1][:_MOST_FEATURES]
