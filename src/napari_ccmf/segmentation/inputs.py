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


class MissingSeeds(ValueError):  # noqa: N818
    """There is nothing to segment until more is painted."""


@dataclass(frozen=True)
class Layout:
    """Maps the user's 2 or 3 axes to the 3 used inside, with those of length 1 in the middle."""

    shape: tuple[int, ...]

    @property
    def order(self) -> list[int]:
        """The user's axis behind each inner one. A 2D image is given a third."""
        lengths = (*self.shape, 1)[:3]
        long = [axis for axis in range(3) if lengths[axis] > 1]
        short = [axis for axis in range(3) if lengths[axis] == 1]
        return long[:-1] + short + long[-1:]

    def inward(self, array: Array) -> Array:
        """A view. Axes after the spatial ones stay last."""
        volume = array if len(self.shape) == 3 else array[:, :, None]
        return volume.transpose(*self.order, *range(3, volume.ndim))

    def outward_rows(self, rows: Array) -> Array:
        """Indices or vectors, one to a row."""
        return rows[..., np.argsort(self.order)[: len(self.shape)]]

    def outward(self, volume: Array) -> Array:
        array = volume.transpose(np.argsort(self.order))
        return array if len(self.shape) == 3 else array[:, :, 0]


def make_scene(
    image: ArrayLike,
    seeds: ArrayLike,
    spacing: ArrayLike | None,
    background: int | None,
    channel_axis: int | None,
    mask: ArrayLike | None,
) -> tuple[Scene, Layout]:
    pixels = _with_channels_last(real_array("image", image), channel_axis)
    layout = Layout(pixels.shape[:-1])
    if seeds is None:
        raise ValueError("seeds is None. Paint the object and the background in a label image.")
    if background is not None and not (
        isinstance(background, Real) and background >= 1 and background % 1 == 0
    ):
        raise ValueError(
            f"background is {background!r}. Give the label of the background strokes, 1 or more "
            "(0 means unlabelled), or None if every label is an object."
        )
    strokes = _on_grid("seeds", seeds, layout)
    allowed = None if mask is None else _on_grid("mask", mask, layout)
    voxel = _unitless(checked_spacing(spacing, len(layout.shape)), layout)
    no_seeds = Seeds(np.empty((0, 5), np.int64), int(background or 0))
    pixels = layout.inward(pixels)
    scene = Scene(pixels, no_seeds, allowed, voxel, has_holes=_warn_of_holes(pixels))
    scene = replace(scene, seeds=replace(no_seeds, runs=_seed_runs(strokes, scene)))
    _check_something_to_segment(scene)
    return scene, layout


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


def _check_something_to_segment(scene: Scene) -> None:
    seeds = scene.seeds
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
