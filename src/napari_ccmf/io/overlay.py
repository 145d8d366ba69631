"""A picture of a segmentation that needs no screen."""

from pathlib import Path

import numpy as np
from PIL import Image
from skimage.exposure import rescale_intensity
from skimage.segmentation import find_boundaries

from ..core.arrays import Array
from ..core.atomic import atomic_write
from .volume import Volume

_HEIGHT = 400  # of each panel, in pixels
_COLOURS = np.array([(0.9, 0.6, 0.0), (0.35, 0.7, 0.9), (0.0, 0.7, 0.5), (0.8, 0.45, 0.7)])


def write_overlay(
    path: Path,
    image: Volume,
    labels: Array,
    window: tuple[float, float],
    *,
    overwrite: bool = False,
) -> None:
    """Draw `labels` on a grey 3D image: along each axis, the slice that shows the most.

    `window` holds the intensities that become black and white.
    """
    panels = []
    for axis in range(3):
        index = max(range(labels.shape[axis]), key=lambda i: _interest(labels.take(i, axis)))
        grey = rescale_intensity(image.data.take(index, axis), window, (0.0, 1.0))
        height, width = np.delete(np.multiply(image.shape, image.spacing), axis)
        size = (max(1, round(_HEIGHT * width / height)), _HEIGHT)
        panels.append(_overlay(_resize(grey, size), _resize(labels.take(index, axis), size)))
    with atomic_write(path, overwrite=overwrite) as draft:
        Image.fromarray((255 * np.hstack(panels)).astype(np.uint8)).save(draft)


def _interest(labels: Array) -> float:
    """The root makes a slice through several objects beat one through a single large one."""
    return float(np.sqrt(np.unique(labels[labels != 0], return_counts=True)[1]).sum())


def _resize(plane: Array, size: tuple[int, int]) -> Array:
    """By index, since Pillow's floats would run large labels together."""
    rows, columns = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for new, old in zip(size[::-1], plane.shape, strict=True)
    )
    return plane[np.ix_(rows, columns)]


def _overlay(grey: Array, labels: Array) -> Array:
    # Colours go by id, so that an object looks the same in every panel.
    colours = _COLOURS[labels.astype(int) % len(_COLOURS)]
    opacity = np.where(find_boundaries(labels.astype(int)), 1.0, 0.25) * (labels > 0)
    return grey[..., None] + opacity[..., None] * (colours - grey[..., None])
