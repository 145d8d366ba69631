"""Make seeds layers, and put the brush in the user's hand."""

from typing import Any

import numpy as np
from napari.components import Dims
from napari.layers import Image, Labels
from scipy import ndimage

from ...core.arrays import Array
from ...io.segments import Segment
from ..steps import Steps, aside, at_once
from .edits import check_editable, painting
from .geometry import full_resolution, shape_of, style_like, voxel_at
from .names import NAMES, colour_style, names_in, own_colours

FAINT = 0.3  # the opacity of labels that cover whole objects


def blank_labels(
    image: Image, name: str, names: dict[int, str], top: int = 0, **style: Any
) -> Labels:
    """With room for labels up to `top` at least."""
    data = np.zeros(shape_of(image), np.promote_types(np.uint16, np.min_scalar_type(top)))
    layer = Labels(data, name=name, **style_like(image), **style)
    layer.metadata[NAMES] = names
    return layer


def take_brush(seeds: Labels, label: int) -> None:
    check_editable(seeds, label)
    seeds.visible = True  # first, since it resets the mode
    seeds.selected_label, seeds.mode = label, "paint"


def dab(seeds: Labels, position: Any, label: int, dims: Dims) -> None:
    """Three voxels wide on the viewed slice, whatever the brush, so that it fits a small cell."""
    check_editable(seeds, label)
    centre = np.rint(voxel_at(seeds, position, dims)).astype(np.intp)
    steps = np.eye(seeds.ndim, dtype=np.intp)[[a - dims.ndim for a in dims.displayed]]
    voxels = np.vstack([centre, centre + steps, centre - steps])
    is_inside = np.all((voxels >= 0) & (voxels < shape_of(seeds)), axis=1)
    if not is_inside[0]:
        raise ValueError("That click is outside the image.")
    at_once(painting(seeds, [(label, voxels[is_inside])], over=True))


def seeds_from(source: Labels, axes: tuple[int, ...], margin: int) -> Steps[tuple[Labels, int]]:
    """The eroded inside and outside of a segmentation, and the label of that outside."""
    data, scale = full_resolution(source), np.abs(source.scale)
    names = names_in(source.features, source.metadata)
    backgrounds = [label for label, name in names.items() if Segment(name).is_background]
    seeds, background = yield from aside(
        _eroded, data, source.name, backgrounds, scale, axes, margin
    )
    colours = {k: rgba for k, rgba in own_colours(source).items() if k != background}
    style = style_like(source) | colour_style(colours)
    layer = Labels(seeds, name=f"{source.name} seeds", opacity=FAINT, **style)
    layer.metadata[NAMES] = {k: n for k, n in names.items() if k not in (background, *backgrounds)}
    return layer, background


def _eroded(
    data: Any, name: str, backgrounds: list[int], scale: Array, axes: tuple[int, ...], margin: int
) -> tuple[Array, int]:
    labels = np.array(data)
    for label in backgrounds:
        labels[labels == label] = 0
    if not labels.any():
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
