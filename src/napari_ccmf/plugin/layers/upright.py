"""Show an oblique image upright, and remember how its file had it.

napari slices only along the world's axes. Under an oblique affine it shows one slice and paints on
another. So a layer gets its spacing, flips and origin, and the remaining turn goes into its
metadata, from which the writers restore the file's geometry.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from scipy.optimize import linear_sum_assignment

from ...core.units import unit_name
from ...io.volume import Volume, same_grid
from .geometry import SOURCE, affine_of, shape_of

_SAVED = "nifti_forms", "positioned", "dicom", "store", "turn_from_imagej", "pages_are_frames"
_TRAITS = (
    *_SAVED, "unit", "unit_is_assumed", "voxel_offset", "is_series", "time_step", "channel_names",
    "is_oriented", "value_unit", "suv_factor",
)  # fmt: skip


Source = dict[str, Any]
"""A file's grid in plain types."""


def stand_upright(volume: Volume) -> tuple[Volume, Source]:
    """The volume with a diagonal affine, and what its layers' metadata keep."""
    steps, spacing = volume.affine[:-1, :-1], np.array(volume.spacing)
    order = linear_sum_assignment(-np.abs(steps / spacing))[1]
    scale = np.copysign(spacing[order], steps[:, order].diagonal())
    turn = np.eye(volume.ndim + 1)
    turn[:-1, :-1] = steps[:, order] / scale
    source = {name: getattr(volume, name) for name in _TRAITS}
    source.update(order=order.tolist(), turn=turn.tolist(), affine=volume.affine.tolist())
    source["shape"] = volume.without_data().data.shape
    shown = _transposed(volume, order)
    return replace(shown, affine=np.linalg.solve(turn, shown.affine)), source


def turn_back(shown: Volume, source: Source) -> Volume:
    volume = _transposed(shown, np.argsort(source["order"]))
    traits = {name: source[name] for name in _SAVED if name in source}
    if not (volume.unit or unit_name(source.get("unit"))):  # one that napari could not take
        traits["unit"] = source.get("unit")
    return replace(volume, affine=source["turn"] @ volume.affine, **traits)


def grid_in(source: Source) -> Volume:
    nothing = np.broadcast_to(np.uint8(0), source["shape"])
    traits = {name: source[name] for name in _TRAITS if name in source}
    return Volume(nothing, np.array(source["affine"]), **traits)


def grid_as_read(layer: Layer) -> Volume | None:
    """None unless the layer still lies where our reader put it."""
    source = layer.metadata.get(SOURCE, {})
    if "affine" not in source or not isinstance(layer, Image | Labels):
        return None
    shown, space = _transposed(grid := grid_in(source), source["order"]), -grid.ndim - 1
    if shape_of(layer) != shown.data.shape or str(layer.units[-1]) != (
        unit_name(grid.unit) or "pixel"
    ):
        return None
    now = source["turn"] @ affine_of(layer, layer.units[-1])[space:, space:]
    return grid if same_grid(shown.shape, shown.affine, now) else None


def _transposed(volume: Volume, order: Any) -> Volume:
    if (np.diff(order) > 0).all():
        return volume
    axes = np.arange(volume.data.ndim)
    axes[volume.is_series :][: volume.ndim] = np.add(order, volume.is_series)
    return replace(volume, data=volume.data.transpose(axes), affine=volume.affine[:, [*order, -1]])
