"""Make seeds layers, and put the brush in the user's hand."""

import numpy as np
from napari.layers import Image, Labels
from scipy import ndimage

from .geometry import full_resolution, shape_of, style_like


def blank_labels(image: Image, name: str) -> Labels:
    return Labels(np.zeros(shape_of(image), np.uint16), name=name, **style_like(image))


def take_brush(seeds: Labels, label: int) -> None:
    check_room(seeds, label)
    seeds.visible = True  # first, since it resets the mode
    seeds.selected_label, seeds.mode = label, "paint"


def seeds_from(segmentation: Labels, axes: tuple[int, ...], margin: int) -> tuple[Labels, int]:
    """The eroded inside and outside of a segmentation, and the label of that outside."""
    labels = np.asarray(full_resolution(segmentation))
    if not labels.any():
        raise ValueError(f"'{segmentation.name}' is empty. Choose a layer with objects to refine.")
    background = int(labels.max()) + 1 if (labels == 1).any() else 1
    dtype = np.promote_types(np.min_scalar_type(background), labels.dtype)
    seeds = np.full(labels.shape, background, dtype)
    (box,) = ndimage.find_objects((labels != 0).view(np.uint8))
    box = tuple(slice(max(s.start - margin, 0), s.stop + margin) for s in box)
    near, finest = labels[box], np.abs(segmentation.scale[list(axes)]).min()
    sizes = [2 * max(round(margin * finest / abs(segmentation.scale[a])), 1) + 1 for a in axes]
    least = ndimage.minimum_filter(near, sizes, axes=axes)
    settled = least == ndimage.maximum_filter(near, sizes, axes=axes)
    for label in np.setdiff1d(near[~settled], np.append(near[settled], 0)):  # too thin to erode
        depth = ndimage.distance_transform_cdt(near == label)
        settled |= depth == depth.max()
    seeds[box] = np.where(near == 0, seeds[box], near) * settled
    return Labels(seeds, name=f"{segmentation.name} seeds", **style_like(segmentation)), background


def check_room(layer: Labels, label: int) -> None:
    dtype = layer.data.dtype
    if label > (1 if dtype.kind == "b" else np.iinfo(dtype).max):
        raise ValueError(
            f"'{layer.name}' holds {dtype}, too small for label {label}. Right-click the layer and "
            "convert its data type."
        )
