"""Make seeds layers, and put the brush in the user's hand."""

from typing import Any

import numpy as np
from napari.components import Dims
from napari.layers import Image, Labels
from napari.utils.colormaps import CyclicLabelColormap, label_colormap
from scipy import ndimage

from ...core.arrays import Array
from ...document.flat import FlatGrid
from ...io.segments import Segment
from ...model.runs import NO_LABELS, LabelRuns
from ..steps import at_once
from .edits import check_editable, painting
from .geometry import full_resolution, shape_of, style_like, voxel_at
from .names import NAMES, colour_style, given_colours, names_in

FAINT = 0.3  # the opacity of labels that cover whole objects
_DISTINCT = 4096  # labels, after which the colours of seeds repeat
_USUAL_COLOURS = 49  # napari's
_BRUSH_SHARE, _WIDEST_BRUSH = 1 / 80, 10  # of the image's width, and in voxels
_CORE, _SOLID = 3, 0.25  # pixels from the outline, and the share of a solid object beyond that


def blank_labels(image: Image, name: str, top: int = 0, **style: Any) -> Labels:
    """With room for labels up to `top` at least."""
    dtype = np.promote_types(np.uint16, np.min_scalar_type(top))
    data = FlatGrid(shape_of(image)).as_layer_data(NO_LABELS, dtype)
    return Labels(data, name=name, **style_like(image), **style)


def brush_for(shape: tuple[int, ...]) -> int:
    return min(max(round(_BRUSH_SHARE * shape[-1]), 2), _WIDEST_BRUSH)


def marker_colours(objects: Any, background: int) -> CyclicLabelColormap:
    """Each label in its object's colour, and the background's in white, which no object has."""
    objects = label_colormap(_USUAL_COLOURS, seed=0.5) if objects is None else objects
    colours = objects.map(np.arange(_DISTINCT + 1, dtype=np.uint16))
    colours[(background - 1) % _DISTINCT + 1] = 1
    return CyclicLabelColormap(colors=colours)


def has_marker_colours(seeds: Labels) -> bool:
    return len(getattr(seeds.colormap, "colors", ())) > _DISTINCT


def looks_finished(layer: Labels) -> bool:
    """Whether it holds whole objects, as another tool leaves them, and not strokes."""
    if "seed" in layer.name.lower() or not isinstance(data := layer.data, np.ndarray):
        return False
    grid = FlatGrid(data.shape)
    runs = grid.scan(data).runs
    if (runs[:, 4] == 1).any() and not _is_solid(grid, LabelRuns(runs[runs[:, 4] == 1])):
        return False  # strokes of background
    return len(runs) > 0 and _is_solid(grid, LabelRuns(runs))


def _is_solid(grid: FlatGrid, labels: LabelRuns) -> bool:
    """Whether much of it lies well inside along every axis of space."""
    core = labels
    steps = [(0, _CORE, 0, 0, 0), (0, 0, _CORE, _CORE, 0), (1, 0, 0, 0, 0)]
    for step in np.array(steps[: 2 + (len(grid.shape) > 2 and grid.shape[-3] > 2)]):
        for way in (0, 2):  # never to below 0
            pieces, under = LabelRuns(core.runs + step).split_by(
                LabelRuns(labels.runs + way * step)
            )
            core = LabelRuns(pieces[under == pieces[:, 4]] - step)
    return core.volume > _SOLID * labels.volume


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
    at_once(painting([(seeds, FlatGrid(shape_of(seeds)).of_voxels(voxels[is_inside], label).runs)]))


def seeds_from(source: Labels, axes: tuple[int, ...], margin: int) -> tuple[Labels, int]:
    """The eroded inside and outside of a segmentation, and the label of that outside."""
    data, scale = full_resolution(source), np.abs(source.scale)
    names = names_in(source.features, source.metadata)
    backgrounds = [label for label, name in names.items() if Segment(name).is_background]
    seeds, background = _eroded(data, source.name, backgrounds, scale, axes, margin)
    colours = {k: rgba for k, rgba in given_colours(source).items() if k != background}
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
