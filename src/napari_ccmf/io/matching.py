"""Bring seeds, a mask or a probability map onto the image's grid, by world position."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.units import conversion
from .read_errors import check_fits
from .volume import Volume, in_3d, same_grid


def on_grid_of(image: Volume, other: Volume, path: Path, notes: list[str], as_seeds: bool) -> Any:
    """Both are single frames. What already lies on the grid stays as it is, and so stays lazy."""
    if other.channel_axis is not None:
        raise ValueError(f"{path} has {other.data.shape[-1]} channels. Save one channel of it.")
    to_other = _from_image_to(other, image, path)
    shape, own_shape = ((1, *volume.shape)[-3:] for volume in (image, other))
    if to_other is None or (shape == own_shape and same_grid(shape, np.eye(4), to_other)):
        same = other.shape == image.shape
        return other.data if same else np.asarray(other.data).reshape(image.shape)

    for size in (shape, own_shape):
        check_fits(path, size, other.data.dtype.itemsize)
    values = np.asarray(other.data).reshape(own_shape)
    found = resampled(values, to_other, shape)
    notes.append(f"{path} is on another grid than the image, and is matched by world position.")
    if as_seeds and (outside := _keep_thin_strokes(values, np.linalg.inv(to_other), found, path)):
        notes.append(f"{outside} seed voxels of {path} lie outside the image, and are left out.")
    return found.reshape(image.shape)


def resampled(values: Array, transform: Array, shape: tuple[int, ...]) -> Array:
    """The nearest value at each voxel of a grid, whose indices `transform` maps to the values'."""
    known = values.astype(np.float32) if values.dtype == np.float16 else values
    return ndimage.affine_transform(known, transform, 0, shape, order=0, mode="grid-constant")


def _from_image_to(other: Volume, image: Volume, path: Path) -> Array | None:
    """None if voxel simply matches voxel."""
    is_comparable = other.ndim == image.ndim and other.positioned == image.positioned
    if (1, *other.shape)[-3:] == (1, *image.shape)[-3:]:
        # Microscopy programs often drop the origin on saving, so it counts only if both have one.
        both_placed = all(
            v.positioned or (v.unit and v.affine[:-1, -1].any()) for v in (image, other)
        )
        if not (is_comparable and both_placed):
            return None
    elif not (is_comparable and image.unit and other.unit):
        raise ValueError(
            f"{path} has the shape {other.shape} and the image {image.shape}, and the two files "
            "share no world to match them in. Save it on the image's grid."
        )
    scaled = other.affine.copy()
    scaled[:-1] *= conversion(other.unit, image.unit)
    return np.linalg.solve(in_3d(scaled), in_3d(image.affine))


def _keep_thin_strokes(seeds: Array, to_image: Array, found: Array, path: Path) -> int:
    """A stroke can pass between the voxel centres of a coarser image. Returns the seeds outside."""
    outside = 0
    for z, plane in enumerate(seeds):
        y, x = np.nonzero(plane)
        places = to_image[:3] @ [np.full_like(y, z), y, x, np.ones_like(y)]
        where = np.rint(places).astype(np.intp).T
        inside = ((where >= 0) & (where < found.shape)).all(axis=1)
        index = tuple(where[inside].T)
        found[index] = np.where(found[index] == 0, plane[y, x][inside], found[index])
        outside += int(np.count_nonzero(~inside))
    if outside and not found.any():
        raise ValueError(
            f"All the seeds in {path} lie outside the image, by the files' world positions. "
            "Check that they belong to it, and were saved with its geometry."
        )
    return outside
