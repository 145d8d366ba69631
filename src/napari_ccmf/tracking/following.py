"""Say where the objects of one frame lie on its neighbour, as seeds for a solve there."""

import numpy as np
from scipy import ndimage
from skimage.feature import match_template

from ..core.arrays import Array
from ..core.boxes import Box, box_shape, clipped_box, corners, relative, whole

_TEMPLATE = 48  # samples along an object's longest side
_SEARCH = 1.0  # how far an object may move, in its own longest sides
_LOST = 0.35  # the correlation below which nothing like the object is there
_CORE = 0.55  # of the greatest depth in the object: what is deeper stays inside
_RING = 0.75  # of that depth: what lies so far outside stays outside


def carried_seeds(
    before: Array, after: Array, labels: Array, spacing: Array, background: int
) -> Array:
    """The core of each object, where `after` looks most like it, and a ring of background.

    `before` and `after` are grey images, and `labels` has the objects in `before`.
    """
    seeds = np.zeros(labels.shape, np.promote_types(labels.dtype, np.min_scalar_type(background)))
    ring, taken = np.zeros((2, *labels.shape), bool)
    ids = np.union1d(0, np.unique(labels))
    for label, box in zip(ids[1:], ndimage.find_objects(ids.searchsorted(labels)), strict=True):
        if (shift := _motion(before, after, box)) is None:
            continue
        low, high = corners(box)
        depth = ndimage.distance_transform_edt(np.pad(labels[box] == label, 1), spacing)
        reach = _RING * depth.max() + 2 * spacing.max()
        margin = np.ceil(reach / spacing).astype(int) + 2
        depth = np.pad(depth, np.c_[margin, margin] - 1)
        away = ndimage.distance_transform_edt(depth == 0, spacing)
        moved = tuple(map(slice, low + shift - margin, high + shift + margin))
        there = clipped_box(*corners(moved), whole(labels.shape))
        depth, away = (values[relative(there, moved)] for values in (depth, away))
        seeds[there][depth > _CORE * depth.max()] = label
        ring[there] |= ndimage.binary_dilation(away < reach)
        taken[there] |= away < reach
    seeds[ring & ~taken] = background
    return seeds


def core_of(mask: Array, spacing: Array) -> Array:
    depth = ndimage.distance_transform_edt(np.pad(mask, 1), spacing)[(slice(1, -1),) * mask.ndim]
    return np.asarray(depth > _CORE * depth.max())


def _motion(before: Array, after: Array, box: Box) -> Array | None:
    """In voxels. Of two places that match alike, the nearer wins."""
    (low, high), sides, everything = corners(box), np.array(box_shape(box)), whole(before.shape)
    stride, rim = -(-sides // _TEMPLATE), sides // 8 + 2
    seen = clipped_box(low - rim, high + rim, everything)
    first, last = corners(seen)
    reach = np.ceil(_SEARCH * sides / stride).astype(int)
    # The image's rim continues beyond it, so that an object may move partly out of view.
    lines = map(np.arange, first - reach * stride, last + reach * stride, stride)
    searched = np.ix_(*(line.clip(0, n - 1) for line, n in zip(lines, after.shape, strict=True)))
    template = before[tuple(map(slice, first, last, stride))]
    scores = match_template(*(_smoothed(part) for part in (after[searched], template)))
    offsets = np.moveaxis(np.indices(scores.shape), 0, -1) - reach
    best = np.argmax(scores - 0.3 * ((offsets / reach) ** 2).sum(axis=-1))
    return offsets.reshape(-1, len(box))[best] * stride if scores.flat[best] > _LOST else None


def _smoothed(values: Array) -> Array:
    values = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
    return ndimage.gaussian_filter((values - values.mean()) / (values.std() or 1), 0.7)
