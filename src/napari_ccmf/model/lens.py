"""Choose units and smoothing for one object, from the image under the strokes.

Features are 0 at the object's median and about 1 at the typical background, so nothing downstream
depends on the units, offset or sign of the intensities.
"""

import numpy as np

from ..solver.kernels import Array
from .scene import Lens, Scene
from .tuning import TUNING

_MOST_FEATURES = 3
_KEPT_SHARE = 0.75  # of the differences; the largest are edges and not noise
_KEPT_MEAN = 0.535 * np.sqrt(2)  # their mean, for Gaussian noise of deviation 1


def choose_lens(scene: Scene, own: Array, rest: Array, reach: float) -> Lens:
    """`own` and `rest` are seed voxels, and `reach` is how far apart they typically lie."""
    inside, outside = scene.values(own), scene.values(rest)
    centre = np.median(inside, axis=0)
    noise = _noise(scene, own)

    # A channel counts in proportion to its signal-to-noise ratio, whatever its units.
    spread = np.abs(np.vstack([inside, outside]) - centre).mean(axis=0)
    unit = np.hypot(noise, 0.1 * spread)
    unit[unit == 0] = _fallback_unit(scene, own, rest, centre)[unit == 0]
    inside, outside, noise = (inside - centre) / unit, (outside - centre) / unit, noise / unit
    contrast = max(np.median(np.linalg.norm(outside, axis=1)), 1.0)

    sigma = np.hypot(TUNING.smoothing * np.linalg.norm(noise) / contrast, TUNING.least_smoothing)
    axes = _principal_axes(np.vstack([inside, outside])) if len(centre) > 1 else None
    return Lens(centre, 1 / (unit * contrast), axes, float(min(sigma, reach / 3)))


def _noise(scene: Scene, points: Array) -> Array:
    """Each channel's deviation near the points, along the finest axes."""
    finest = min(scene.voxel[axis] for axis in scene.axes)
    steps = np.eye(3, dtype=np.int64)[[a for a in scene.axes if scene.voxel[a] < 1.5 * finest]]
    near = np.vstack([points + k * step for step in steps for k in (-2, 0, 2)])
    differences = np.vstack([scene.values(near + s) - scene.values(near - s) for s in steps])
    differences = np.sort(np.abs(differences[~np.isnan(differences[:, 0])]), axis=0)
    kept = differences[: int(_KEPT_SHARE * len(differences))]
    return kept.sum(axis=0) / max(len(kept), 1) / _KEPT_MEAN


def _fallback_unit(scene: Scene, own: Array, rest: Array, centre: Array) -> Array:
    """For a channel that is the same under every stroke: its range on the way between them."""
    start, stop = (
        points[np.linspace(0, len(points) - 1, 16).astype(int)] for points in (own, rest)
    )
    between = np.linspace(start, stop, 256).round().astype(np.int64).reshape(-1, 3)
    largest = np.nanmax(np.abs(scene.values(between) - centre), axis=0)
    return np.where(largest > 0, largest, 1.0)


def _principal_axes(samples: Array) -> Array:
    _, vectors = np.linalg.eigh(np.cov(samples, rowvar=False))
    return vectors.T[::-1][:_MOST_FEATURES]
