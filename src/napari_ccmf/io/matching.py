"""The one rule that brings seeds, a mask or a probability map onto the image's grid."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.units import are_comparable, conversion
from .read_errors import check_fits
from .volume import RAS_TO_LPS, Volume, affine_from, in_3d, reversed_axes, same_grid

_SAME = np.eye(4)


def on_grid_of(image: Volume, other: Volume, path: Any, notes: list[str], as_seeds: bool) -> Any:
    """Both are single frames. What already lies on the grid stays as it is, and so stays lazy."""
    if other.channel_axis is not None:
        raise ValueError(
            f"{path} has {other.data.shape[-1]} channels. If they are slices, name the axes with "
            f"--axes, such as ZYX. Otherwise choose one, from 0, as in {path}/channel=1."
        )
    to_other, shape, own_shape = transform_to(other, image, path, notes), _3d(image), _3d(other)
    if shape == own_shape and same_grid(shape, _SAME, to_other):
        same = other.shape == image.shape
        return other.data if same else np.asarray(other.data).reshape(image.shape)

    for size in (shape, own_shape):
        check_fits(path, size, other.data.dtype.itemsize)
    values = np.asarray(other.data).reshape(own_shape)
    found = resampled(values, to_other, shape)
    if not _is_aligned(to_other, image, other):
        notes.append(f"{path} is on another grid than the image, and is matched by world position.")
    outside = keep_thin_strokes(values, np.linalg.inv(to_other), found) if as_seeds else 0
    if not found.any() and values.any():
        raise ValueError(
            f"All {'the seeds in' if as_seeds else 'the marked voxels of'} {path} lie outside the "
            "image, by the files' world positions. Check that they belong to it, and were saved "
            "with its geometry."
        )
    if outside:
        notes.append(f"{outside} seed voxels of {path} lie outside the image, and are left out.")
    return found.reshape(image.shape)


def transform_to(other: Volume, image: Volume, path: object, notes: list[str]) -> Array:
    """From the image's indices to the other's, both taken as (z, y, x)."""
    has_shape = _3d(other) == _3d(image)
    shares_world = (
        other.ndim == image.ndim
        and other.positioned == image.positioned
        and bool(image.unit and other.unit)
        and are_comparable(image.unit, other.unit)
    )
    if has_shape and not (shares_world and _has_own_place(other, image)):
        if shares_world and _disagrees(other, image):
            notes.append(
                f"{path} has the image's shape, and is matched voxel for voxel, though it gives "
                "another voxel size or origin. Check that it belongs to the image."
            )
        return _SAME
    if other.voxel_offset is not None and not shares_world:
        return affine_from((1, 1, 1), np.negative((0, *other.voxel_offset)[-3:]))
    if not shares_world:
        is_turned = sorted(other.shape) == sorted(image.shape)
        cure = "Put its axes in the image's order" if is_turned else "Save it on the image's grid"
        raise ValueError(
            f"{path} has the shape {other.shape} and the image {image.shape}, and the two files "
            f"share no world to match them in. {cure}."
        )
    # Where a file can be read in several ways, voxels that coincide show which was meant.
    readings = list(_readings(other, image))
    fitting = (reading for reading in readings if _is_aligned(reading[0], image, other))
    transform, how = next(fitting, readings[0])
    if how:
        notes.append(f"{path} is matched to the image {how}.")
    return transform


def resampled(values: Array, transform: Array, shape: tuple[int, ...]) -> Array:
    """The nearest value at each voxel of a grid, whose indices `transform` maps to the values'."""
    known = values.astype(np.float32) if values.dtype == np.float16 else values
    return ndimage.affine_transform(known, transform, 0, shape, order=0, mode="grid-constant")


def keep_thin_strokes(seeds: Array, to_image: Array, found: Array) -> int:
    """A stroke can pass between the voxel centres of a coarser image. Returns the seeds outside."""
    outside = 0
    for first in np.flatnonzero(seeds.any(axis=tuple(range(1, seeds.ndim)))):
        rest = np.nonzero(seeds[first])
        places = to_image[:-1] @ [np.full_like(rest[0], first), *rest, np.ones_like(rest[0])]
        where = np.rint(places).astype(np.intp).T
        inside = ((where >= 0) & (where < found.shape)).all(axis=1)
        index = tuple(where[inside].T)
        found[index] = np.where(found[index] == 0, seeds[first][rest][inside], found[index])
        outside += int(np.count_nonzero(~inside))
    return outside


def _3d(volume: Volume) -> tuple[int, ...]:
    return (1, *volume.shape)[-3:]


def _has_own_place(other: Volume, image: Volume) -> bool:
    """A script that saves an array leaves the origin at 0 and the axes straight, and at best copies
    the spacing. Microscopy programs often drop the origin of either file."""
    if not other.positioned:
        return all(volume.affine[:-1, -1].any() for volume in (image, other))
    steps = other.affine[:-1, :-1]
    if other.affine[:-1, -1].any() or np.any(steps != np.diag(steps.diagonal())):
        return True
    return not any(np.allclose(other.spacing, usual, rtol=1e-3) for usual in (1, image.spacing))


def _disagrees(other: Volume, image: Volume) -> bool:
    """In more than what a program may have left out: the origin, the spacing or the depth."""
    pixel, factor = np.array(other.spacing[-2:]), conversion(other.unit, image.unit)
    is_alike = np.allclose(pixel * factor, image.spacing[-2:], rtol=0.01) or np.allclose(pixel, 1)
    return bool(other.affine[:-1, -1].any()) or not (is_alike or other.positioned)


def _readings(other: Volume, image: Volume) -> Iterator[tuple[Array, str]]:
    """Transforms, each with what it assumes. The first is what the files state."""
    factors = {conversion(other.unit, image.unit): ""}
    if other.unit_is_assumed or image.unit_is_assumed:
        factors.setdefault(1.0, "as if both had one unit")
    for (ours, one), (theirs, two), factor in product(_places(image), _places(other), factors):
        scaled = np.diag([factor] * 3 + [1]) @ theirs
        yield np.linalg.solve(scaled, ours), one or two or factors[factor]


def _places(volume: Volume) -> Iterator[tuple[Array, str]]:
    """Where this and other programs take the voxels to lie."""
    yield (affine := in_3d(volume.affine)), ""
    for name, (code, to_form) in zip(("qform", "sform"), volume.nifti_forms or (), strict=False):
        if code and np.linalg.det(form := reversed_axes(RAS_TO_LPS @ to_form) @ affine):
            yield form, f"by a {name}, which differs from the transform that is otherwise used"
    if volume.ndim == 3 and volume.is_sheared:
        normal = np.cross(affine[:3, 1], affine[:3, 2])
        normal *= np.sign(normal @ affine[:3, 0]) / np.linalg.norm(normal)
        for step in (volume.spacing[0], normal @ affine[:3, 0]):
            straight = np.c_[[*(step * normal), 0], affine[:, 1:]]
            yield straight, "without the shear of the gantry's tilt, which ITK's programs drop"


def _is_aligned(transform: Array, image: Volume, other: Volume) -> bool:
    """Whether voxels fall on voxels, one for one, and the grids overlap."""
    whole = np.rint(transform)
    is_shuffle = all((np.abs(whole[:3, :3]).sum(axis) == 1).all() for axis in (0, 1))
    if not (is_shuffle and same_grid(_3d(image), whole, transform)):
        return False
    ends = whole[:3] @ np.array([[0, 0, 0, 1], [*np.subtract(_3d(image), 1), 1]]).T
    return bool(np.all((ends.max(axis=1) >= 0) & (ends.min(axis=1) < _3d(other))))
