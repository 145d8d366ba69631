"""Check the user's arrays once, and turn them into a `Scene`."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, check_shape, checked_spacing, real_array
from ...core.boxes import whole
from ...model.axis_order import AxisOrder, arranged
from ...model.scene import Scene
from .chunked import ChunkedArray, chunks_of, count_holes, pieces
from .prompts import NO_SEEDS, boxes_of, completed, seeds_of

_ROUNDING = 1e-4  # by which a stored probability may leave its range


@dataclass(frozen=True)
class Inputs:
    """The arguments of `segment` that describe the image, as the user gave them."""

    image: ArrayLike
    seeds: ArrayLike | None
    spacing: ArrayLike | None = None
    background: int | None = 1
    channel_axis: int | None = None
    mask: ArrayLike | None = None
    means: ArrayLike | None = None
    probability: ArrayLike | None = None
    boxes: Mapping[int, ArrayLike] | None = None
    complete_slices: int | None = None


def make_scene(given: Inputs, limit: float) -> tuple[Scene, AxisOrder]:
    """`limit` is the memory budget, of which each lazy array takes a share for its cache."""

    def on_grid(name: str, values: Any) -> Any:
        array = _real(name, values)
        _check_grid(name, array.shape, axis_order)
        return _inward(name, array, axis_order.axes_behind(range(array.ndim)), limit)

    image = _real("image", given.image)
    space, channel = _axes_of(image.shape, given.channel_axis)
    axis_order = AxisOrder(tuple(image.shape[axis] for axis in space))
    axes = [*axis_order.axes_behind(space), channel]
    pixels = _inward("image", image, axes, limit)
    mask = None if given.mask is None else on_grid("mask", given.mask)
    if isinstance(given.image, np.ma.MaskedArray):
        shown = ~arranged(np.ma.getmaskarray(given.image), axes).any(axis=-1)
        mask = shown if mask is None else shown & (mask[whole(shown.shape)] != 0)
    voxel = _unitless(checked_spacing(given.spacing, len(axis_order.shape)), axis_order)
    scene = Scene(pixels, NO_SEEDS, mask, voxel, has_holes=_may_have_holes(pixels))
    if given.means is not None:
        scene = replace(scene, means=_checked_means(given.means, pixels.shape[3]))
    if given.probability is not None:
        probability = on_grid("prior", given.probability)
        scene = replace(scene, probability=probability, certainty=_certainty(probability))
    strokes = None if given.seeds is None else on_grid("seeds", given.seeds)
    seeds = seeds_of(
        strokes, given.background, scene, boxes_of(given.boxes, given.background, axis_order)
    )
    if given.complete_slices is not None:
        seeds = completed(seeds, strokes, _inner_axis(given.complete_slices, axis_order), scene)
    return replace(scene, seeds=seeds), axis_order


def _inner_axis(complete_slices: int, axis_order: AxisOrder) -> int:
    if len(axis_order.shape) != 3:
        raise ValueError("complete_slices is for a volume, and image is 2D. Leave it out.")
    if isinstance(complete_slices, bool) or complete_slices not in range(-3, 3):
        raise ValueError(
            f"complete_slices is {complete_slices!r}. Give the axis along which the painted slices "
            "follow each other: 0, 1 or 2."
        )
    return axis_order.order.index(int(complete_slices) % 3)


def _checked_means(means: ArrayLike, channels: int) -> Array:
    values = real_array("means", means).astype(np.float64)
    if values.shape not in ((2, channels), (2 * channels,)) or not np.isfinite(values).all():
        raise ValueError(
            f"means is {values.tolist()}. Give (object, background), each with {channels} finite "
            "value(s): one for each channel."
        )
    if np.array_equal(*values):
        raise ValueError("means gives the object and the background one value. Make them differ.")
    return values.reshape(2, channels)


def _certainty(probability: Array) -> float:
    """The value that means 1. Pixel classifiers also export probabilities as bytes."""
    ranges = np.array([(p.min(), p.max()) for _, p in pieces(probability)])
    low, high = ranges.min(), ranges.max()
    if probability.dtype == np.uint8 and high > 1:
        return 255.0
    if not -_ROUNDING <= low <= high <= 1 + _ROUNDING:
        raise ValueError(
            f"prior has values from {low} to {high}. Pass probabilities from 0 to 1, or uint8 "
            "from 0 to 255."
        )
    return 1.0


def _real(name: str, values: Any) -> Any:
    """A NumPy array, unless it is stored in chunks."""
    if chunks_of(values) is None:
        return real_array(name, values)
    real_array(name, np.empty(0, values.dtype))
    return values


def _axes_of(shape: tuple[int, ...], channel_axis: int | None) -> tuple[list[int], int | None]:
    """Those of space, and that of the channels."""
    ndim = len(shape)
    if channel_axis is not None and channel_axis not in range(-ndim, ndim):
        raise ValueError(
            f"channel_axis is {channel_axis!r}, but image has {ndim} axes. Name one of them."
        )
    channel = None if channel_axis is None else int(channel_axis) % ndim
    space = [axis for axis in range(ndim) if axis != channel]
    if len(space) not in (2, 3) or 0 in shape:
        raise ValueError(
            f"image has shape {shape}. Pass one 2D or 3D image, and name the axis of its "
            "colours or channels, if any, in channel_axis."
        )
    return space, channel


def _inward(name: str, array: Any, axes: list[int | None], limit: float) -> Any:
    if isinstance(array, np.ndarray):
        return arranged(array, axes)
    return ChunkedArray(name, array, axes, limit)


def _check_grid(name: str, shape: tuple[int, ...], axis_order: AxisOrder) -> None:
    if shape == axis_order.shape[:-1]:
        raise ValueError(
            f"{name} has shape {shape}, but image has shape {axis_order.shape}. If the image's "
            "last axis holds colours, pass channel_axis=-1."
        )
    check_shape(name, shape, "image", axis_order.shape)


def _unitless(spacing: tuple[float, ...], axis_order: AxisOrder) -> tuple[float, ...]:
    """In units of the geometric mean. An axis of length 1 has no spacing to speak of."""
    long = [axis for axis, length in enumerate(axis_order.shape) if length > 1]
    unit = np.exp(np.log([spacing[axis] for axis in long]).mean()) if long else 1.0
    # Rounded, so that millimetres and metres give the same numbers to the last bit.
    return tuple(
        float(np.float32(spacing[a] / unit)) if a in long else 1.0 for a in axis_order.order
    )


def _may_have_holes(pixels: Any) -> bool:
    if pixels.dtype.kind != "f":
        return False
    if isinstance(pixels, ChunkedArray):
        return True  # finding out would mean reading all of it
    return warn_of_holes(sum(count_holes(piece) for _, piece in pieces(pixels)))


def warn_of_holes(count: int, stacklevel: int = 6) -> bool:
    if count:
        message = f"image has {count} NaN or infinite voxels. They are left out, as if masked."
        warnings.warn(message, stacklevel=stacklevel)
    return count > 0
