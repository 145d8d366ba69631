"""Make seeds layers, and move finished objects into the user's own labels."""

import numpy as np
from napari.layers import Image, Labels
from scipy import ndimage

from ..runs.frame_result import Part
from .geometry import full_resolution, shape_of, style_like
from .layer_array import is_on_grid


def blank_labels(image: Image, name: str) -> Labels:
    return Labels(np.zeros(shape_of(image), np.uint16), name=name, **style_like(image))


def take_brush(seeds: Labels, label: int) -> None:
    _check_room(seeds, label)
    seeds.visible = True  # first, since it resets the mode
    seeds.selected_label, seeds.mode = label, "paint"


def seeds_from(segmentation: Labels, axes: tuple[int, ...], margin: int) -> tuple[Labels, int]:
    """The eroded inside and outside of a segmentation, and the label of that outside."""
    labels = np.asarray(full_resolution(segmentation))
    if not labels.any():
        raise ValueError(f"'{segmentation.name}' is empty. Choose a layer with objects to refine.")
    background = int(labels.max()) + 1 if (labels == 1).any() else 1
    seeds = np.full(
        labels.shape, background, np.promote_types(np.min_scalar_type(background), labels.dtype)
    )
    (box,) = ndimage.find_objects((labels != 0).view(np.uint8))
    box = tuple(slice(max(s.start - margin, 0), s.stop + margin) for s in box)
    near, finest = labels[box], np.abs(segmentation.scale[list(axes)]).min()
    sizes = [2 * max(round(margin * finest / abs(segmentation.scale[a])), 1) + 1 for a in axes]
    settled = ndimage.minimum_filter(near, sizes, axes=axes) == ndimage.maximum_filter(
        near, sizes, axes=axes
    )
    for label in np.setdiff1d(near[~settled], np.append(near[settled], 0)):  # too thin to erode
        depth = ndimage.distance_transform_cdt(near == label)
        settled |= depth == depth.max()
    seeds[box] = np.where(near == 0, seeds[box], near) * settled
    return Labels(seeds, name=f"{segmentation.name} seeds", **style_like(segmentation)), background


def copy_objects(parts: list[Part], labels: list[int], image: Image, target: Labels) -> None:
    """As one step of the target's undo history. What the user has there already stays."""
    if not is_on_grid(image, target):
        raise ValueError(f"'{target.name}' is not on the image's grid. Accept into a new layer.")
    _check_room(target, max(labels))
    voxels, values = [], []
    for part in parts:
        chosen = np.isin(part.labels, labels) & (np.asarray(target.data[part.frame.index]) == 0)
        voxels.append(part.frame.lift(np.argwhere(chosen)).astype(np.intp))
        values.append(part.labels[chosen])
    where, found = np.concatenate(voxels), np.concatenate(values)
    with target.block_history():
        for label in labels:
            target.data_setitem(tuple(where[found == label].T), label, refresh=False)
    target.refresh()


def erase_objects(parts: list[Part], labels: list[int], image: Image, seeds: Labels) -> None:
    """As one step of the layer's undo history. Frames that were not solved keep their seeds."""
    chosen = np.isin(seeds.data, labels)
    if is_on_grid(image, seeds):
        solved = np.zeros(chosen.shape, bool)
        for part in parts:
            solved[part.frame.box] = True
        chosen &= solved
    seeds.data_setitem(np.nonzero(chosen), 0)


def _check_room(layer: Labels, label: int) -> None:
    dtype = layer.data.dtype
    if label > (1 if dtype.kind == "b" else np.iinfo(dtype).max):
        raise ValueError(
            f"'{layer.name}' holds {dtype}, too small for label {label}. Right-click the layer and "
            "convert its data type."
        )
