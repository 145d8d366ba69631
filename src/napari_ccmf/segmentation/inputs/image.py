"""Check the user's image, and the arrays that go with it, and turn them into a `Scene`."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, check_shape, checked_spacing, is_marked, real_array
from ...core.boxes import whole
from ...core.memory import memory_limit
from ...model.axis_order import AxisOrder, arranged
from ...model.priors import LEARNED
from ...model.prompts import NO_PROMPTS
from ...model.scene import Scene
from ...model.trained.model import check_model
from .chunked import ChunkedArray, chunks_of, count_holes, pieces

_ROUNDING = 1e-4  # by which a stored probability may leave its range


def make_scene(
    image: ArrayLike,
    max_memory: float | None = None,
    *,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    mask: Any = None,
    means: ArrayLike | None = None,
    probability: Any = None,
) -> Scene:
    """With no prompts yet. Each lazy array takes a share of `max_memory` for its cache."""
    limit, array = memory_limit(max_memory), _real("image", image)
    space, channel = _axes_of(array.shape, channel_axis)
    order = AxisOrder(tuple(array.shape[axis] for axis in space))
    axes = [*order.array_axes(space), channel]
    pixels, mask = _inward("image", array, axes, limit), on_grid("mask", mask, order, limit)
    if is_masked := isinstance(image, np.ma.MaskedArray):
        shown = ~arranged(np.ma.getmaskarray(image), axes).any(axis=-1)
        mask = shown if mask is None else shown & is_marked(mask[whole(shown.shape)])
    steps = checked_spacing(spacing, len(order.shape))
    voxel, has_holes = _unitless(steps, order), _may_have_holes(pixels)
    scene = Scene(pixels, order, NO_PROMPTS, mask, voxel, has_holes, spacing=steps)
    scene = replace(scene, mask_hides_values=is_masked, has_spacing=spacing is not None)
    if means is not None:
        scene = replace(scene, means=_checked_means(means, pixels.shape[3]))
    if (probability := on_grid("prior", probability, order, limit)) is not None:
        scene = replace(scene, probability=probability, certainty=_certainty(probability))
    return scene


def with_model(scene: Scene, model: Any, prior: str) -> Scene:
    if model is None:
        return scene
    check_model(model, scene)
    if prior != LEARNED:
        raise ValueError(f'A model works only with the prior "{LEARNED}". Leave one of them out.')
    return replace(scene, model=model)


def on_grid(name: str, values: Any, order: AxisOrder, limit: float) -> Any:
    """Another of the user's arrays, or None, checked against the image and in the inner axes."""
    if values is None:
        return None
    array = _real(name, values)
    if array.shape == order.shape[:-1]:
        raise ValueError(
            f"{name} has shape {array.shape}, but image has shape {order.shape}. If the image's "
            "last axis holds colours, pass channel_axis=-1."
        )
    check_shape(name, array.shape, "image", order.shape)
    return _inward(name, array, order.array_axes(range(len(array.shape))), limit)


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


def _unitless(spacing: tuple[float, ...], order: AxisOrder) -> tuple[float, ...]:
    """In units of the geometric mean. An axis of length 1 has no spacing to speak of."""
    long = [axis for axis, length in enumerate(order.shape) if length > 1]
    unit = np.exp(np.log([spacing[axis] for axis in long]).mean()) if long else 1.0
    # Rounded, so that millimetres and metres give the same numbers to the last bit.
    axes = order.user_axes
    return tuple(float(np.float32(spacing[a] / unit)) if a in long else 1.0 for a in axes)


def _may_have_holes(pixels: Any) -> bool:
    if pixels.dtype.kind != "f":
        return False
    if isinstance(pixels, ChunkedArray):
        return True  # finding out would mean reading all of it
    return warn_of_holes(sum(count_holes(piece) for _, piece in pieces(pixels)))


def warn_of_holes(count: int, stacklevel: int = 5) -> bool:
    if count:
        message = f"image has {count} NaN or infinite voxels. They are left out, as if masked."
        warnings.warn(message, stacklevel=stacklevel)
    return count > 0
