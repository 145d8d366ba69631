"""Make seeds layers, and put the brush in the user's hand."""

from typing import Any

import numpy as np
from napari.components import Dims
from napari.layers import Image, Labels
from scipy import ndimage

from ...core.arrays import Array
from ..steps import Steps, aside
from .geometry import full_resolution, shape_of, style_like

FAINT = 0.3  # the opacity of labels that cover whole objects


def blank_labels(image: Image, name: str, **style: Any) -> Labels:
    return Labels(np.zeros(shape_of(image), np.uint16), name=name, **style_like(image), **style)


def take_brush(seeds: Labels, label: int) -> None:
    check_room(seeds, label)
    seeds.visible = True  # first, since it resets the mode
    seeds.selected_label, seeds.mode = label, "paint"


def dab(seeds: Labels, position: Any, label: int, dims: Dims) -> None:
    """Three voxels wide on the viewed slice, whatever the brush, so that it fits a small cell."""
    check_room(seeds, label)
    centre = np.rint(seeds.world_to_data(position)).astype(np.intp)
    steps = np.eye(seeds.ndim, dtype=np.intp)[[a - dims.ndim for a in dims.displayed]]
    voxels = np.vstack([centre, centre + steps, centre - steps])
    is_inside = np.all((voxels >= 0) & (voxels < shape_of(seeds)), axis=1)
    if not is_inside[0]:
        raise ValueError("That click is outside the image.")
    seeds.data_setitem(tuple(voxels[is_inside].T), label)


def seeds_from(source: Labels, axes: tuple[int, ...], margin: int) -> Steps[tuple[Labels, int]]:
    """The eroded inside and outside of a segmentation, and the label of that outside."""
    data, scale = full_resolution(source), np.abs(source.scale)
    seeds, background = yield from aside(_eroded, data, source.name, scale, axes, margin)
    return Labels(
        seeds, name=f"{source.name} seeds", opacity=FAINT, **style_like(source)
    ), background


def _eroded(
    data: Any, name: str, scale: Array, axes: tuple[int, ...], margin: int
) -> tuple[Array, int]:
    if not (labels := np.array(data)).any():
        raise ValueError(f"'{name}' is empty. Choose a layer with objects to refine.")
    background = int(labels.max()) + 1 if (labels == 1).any() else 1
    dtype = np.promote_types(np.min_scalar_type(background), labels.dtype)
    seeds = np.full(labels.shape, background, dtype)
    (box,) = ndimage.find_objects((labels != 0).view(np.uint8))
    box = tuple(slice(max(s.start - margin, 0), s.stop + margin) for s in box)
    near, finest = labels[box], scale[list(axes)].min()
    sizes = [2 * max(round(margin * finest / scale[a]), 1) + 1 for a in axes]
    least = ndimage.minimum_filter(near, sizes, axes=axes)
    settled = least == ndimage.maximum_filter(near, sizes, axes=axes)
    for label in np.setdiff1d(near[~settled], np.append(near[settled], 0)):  # too thin to erode
        depth = ndimage.distance_transform_cdt(near == label)
        settled |= depth == depth.max()
    seeds[box] = np.where(near == 0, seeds[box], near) * settled
    return seeds, background


def check_room(layer: Labels, label: int) -> None:
    dtype = layer.data.dtype
    if label > (1 if dtype.kind == "b" else np.iinfo(dtype).max):
        raise ValueError(
            f"'{layer.name}' holds {dtype}, too small for label {label}. Right-click the layer and "
            "convert its data type."
        )
