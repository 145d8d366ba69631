"""Check the user's arrays once, and turn them into a `Scene`."""

import warnings
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..model.grid import slabs
from ..model.scene import Scene
from ..model.seeds import Seeds
from ..solver.checks import check_shape, checked_spacing, real_array
from ..solver.kernels import Array
from .layout import Layout

_NO_SEEDS = Seeds(np.empty((0, 5), np.int64), 0)
_ROUNDING = 1e-4  # by which a stored probability may leave its range


class MissingSeeds(ValueError):  # noqa: N818
    """There is nothing to segment until more is painted."""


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


def make_scene(given: Inputs) -> tuple[Scene, Layout]:
    pixels = _with_channels_last(real_array("image", given.image), given.channel_axis)
    layout = Layout(pixels.shape[:-1])
    pixels = layout.inward(pixels)
    mask = None if given.mask is None else _on_grid("mask", given.mask, layout)
    voxel = _unitless(checked_spacing(given.spacing, len(layout.shape)), layout)
    scene = Scene(pixels, _NO_SEEDS, mask, voxel, has_holes=_warn_of_holes(pixels))
    if given.means is not None:
        scene = replace(scene, means=_checked_means(given.means, pixels.shape[3]))
    if given.probability is not None:
        probability = _on_grid("prior", given.probability, layout)
        scene = replace(scene, probability=probability, certainty=_certainty(probability))
    return replace(scene, seeds=_seeds(given, scene, layout)), layout


def _seeds(given: Inputs, scene: Scene, layout: Layout) -> Seeds:
    background = given.background
    if given.seeds is None:
        if not scene.has_evidence:
            raise MissingSeeds(
                "seeds is None. Paint the object and the background in a label image, or give "
                "mean values or a probability map."
            )
        return replace(_NO_SEEDS, background=2, unpainted_object=1)
    if background is None and scene.has_evidence:
        raise ValueError("background is None, but the prior speaks of one. Give its label.")
    if background is not None and not (
        isinstance(background, Real) and background >= 1 and background % 1 == 0
    ):
        raise ValueError(
            f"background is {background!r}. Give the label of the background strokes, 1 or more "
            "(0 means unlabelled), or None if every label is an object."
        )
    seeds = Seeds(_seed_runs(_on_grid("seeds", given.seeds, layout), scene), int(background or 0))
    if scene.has_evidence:
        return replace(seeds, unpainted_object=1 + (background == 1))
    _check_something_to_segment(seeds, scene)
    return seeds


def _checked_means(means: ArrayLike, channels: int) -> Array:
    values = real_array("means", means).astype(np.float64)
    if values.shape[:1] != (2,) or values.size != 2 * channels or not np.isfinite(values).all():
        raise ValueError(
            f"means is {values.tolist()}. Give (object, background), each with {channels} finite "
            "value(s): one for each channel."
        )
    if np.array_equal(*values):
        raise ValueError("means gives the object and the background one value. Make them differ.")
    return values.reshape(2, channels)


def _certainty(probability: Array) -> float:
    """The value that means 1. Pixel classifiers also export probabilities as bytes."""
    ranges = np.array(
        [(p.min(), p.max()) for p in (probability[r] for r in slabs(probability.shape))]
    )
    low, high = ranges.min(), ranges.max()
    if probability.dtype == np.uint8 and high > 1:
        return 255.0
    if not -_ROUNDING <= low <= high <= 1 + _ROUNDING:
        raise ValueError(
            f"prior has values from {low} to {high}. Pass probabilities from 0 to 1, or uint8 "
            "from 0 to 255."
        )
    return 1.0


def _with_channels_last(image: Array, channel_axis: int | None) -> Array:
    if channel_axis is not None and not -image.ndim <= channel_axis < image.ndim:
        raise ValueError(
            f"channel_axis is {channel_axis}, but image has {image.ndim} axes. Name one of them."
        )
    pixels = image[..., None] if channel_axis is None else np.moveaxis(image, channel_axis, -1)
    if pixels.ndim - 1 not in (2, 3) or pixels.size == 0:
        raise ValueError(
            f"image has shape {image.shape}. Pass one 2D or 3D image, and name the axis of its "
            "colours or channels, if any, in channel_axis."
        )
    return pixels


def _on_grid(name: str, values: ArrayLike, layout: Layout) -> Array:
    array = real_array(name, values)
    if array.shape == layout.shape[:-1]:
        raise ValueError(
            f"{name} has shape {array.shape}, but image has shape {layout.shape}. If the image's "
            "last axis holds colours, pass channel_axis=-1."
        )
    check_shape(name, array.shape, "image", layout.shape)
    return layout.inward(array)


def _unitless(spacing: tuple[float, ...], layout: Layout) -> tuple[float, ...]:
    """In units of the geometric mean. An axis of length 1 has no spacing to speak of."""
    long = [axis for axis, length in enumerate(layout.shape) if length > 1]
    unit = np.exp(np.log([spacing[axis] for axis in long]).mean()) if long else 1.0
    # Rounded, so that millimetres and metres give the same numbers to the last bit.
    return tuple(float(np.float32(spacing[a] / unit)) if a in long else 1.0 for a in layout.order)


def _warn_of_holes(pixels: Array) -> bool:
    if pixels.dtype.kind != "f":
        return False
    count = 0
    for rows in slabs(pixels.shape):
        if not (finite := np.isfinite(pixels[rows])).all():
            count += int(np.count_nonzero(~finite.all(axis=-1)))
    if count:
        message = f"image has {count} NaN or infinite voxels. They are left out, as if masked."
        warnings.warn(message, stacklevel=5)
    return count > 0


def _seed_runs(strokes: Array, scene: Scene) -> Array:
    runs = []
    for rows in slabs(strokes.shape):
        slab = strokes[rows]
        if slab.dtype.kind == "f" and not (np.isfinite(slab).all() and (slab % 1 == 0).all()):
            raise ValueError(
                "seeds has fractional or non-finite values. Pass whole labels, and resample a "
                "label image with nearest-neighbour interpolation."
            )
        if slab.dtype.kind in "if" and slab.min() < 0:
            raise ValueError("seeds has negative values. Use 0 for unlabelled and 1 up for labels.")
        if slab.dtype.itemsize == 8 and slab.max() >= 2**63:
            raise ValueError("seeds has labels of 2**63 or more. Renumber them.")
        usable = scene.usable((rows,))
        runs.append(Seeds.runs_of(slab if usable is None else slab * usable, rows.start))
    return np.vstack(runs)


def _check_something_to_segment(seeds: Seeds, scene: Scene) -> None:
    where = "" if scene.mask is None and not scene.has_holes else " on unmasked, finite voxels"
    if not seeds.background:
        if len(seeds.objects) < 2:
            raise MissingSeeds(
                f"seeds has {len(seeds.objects)} label(s){where}, and with no background there "
                "must be two or more. Paint each object with a label of its own."
            )
        return
    paint_object = (
        f"a stroke inside each object with label {1 + (seeds.background == 1)} or another"
    )
    paint_background = f"a stroke on the background with label {seeds.background}"
    if not seeds.boxes:
        raise MissingSeeds(
            f"There are no seeds{where}. Paint {paint_background}, and {paint_object}."
        )
    if not seeds.objects:
        raise MissingSeeds(f"There are no object seeds{where}. Paint {paint_object}.")
    if seeds.background not in seeds.boxes:
        raise MissingSeeds(f"There are no background seeds{where}. Paint {paint_background}.")
