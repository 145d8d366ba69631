"""The images that are open, to one of which a file of labels or outlines may belong."""

from contextlib import suppress
from dataclasses import replace
from itertools import count
from weakref import WeakValueDictionary

import napari
import numpy as np
from napari.layers import Image

from ...io.matching import transform_to
from ...io.volume import Volume, same_grid
from ..layers.geometry import SOURCE, shape_of
from ..layers.upright import Source, grid_as_read, grid_in

_READ = WeakValueDictionary[int, Source]()  # napari does not tell a reader which viewer asks
_NUMBERS = count()


def remember(source: Source) -> None:
    """For as long as a layer has it."""
    _READ[next(_NUMBERS)] = source


def open_grids(hosts: list[Source] | None) -> tuple[list[Volume], list[Volume]]:
    """Those in the current window, and those that may be in a viewer with none. Newest first."""
    if hosts is not None:
        return list(map(grid_in, hosts)), []
    viewer = napari.current_viewer()
    layers = [] if viewer is None else list(viewer.layers)[::-1]
    images = [
        layer for layer in layers if isinstance(layer, Image) and "ccmf" not in layer.metadata
    ]
    known = [grid for image in images if (grid := grid_as_read(image))]
    unseen = [grid_in(source) for _, source in sorted(_READ.items(), reverse=True)]
    return known, unseen + [
        _bare_grid(i) for i in images if SOURCE not in i.metadata and i.ndim < 4
    ]


def on_its_image(labels: Volume, shown: list[Volume], unseen: list[Volume]) -> Volume:
    """Labels that match an image voxel for voxel take its place, so that they are shown on it."""
    for image in (
        *shown,
        *(grid for grid in unseen if grid.ndim < labels.ndim and 1 in labels.shape),
    ):
        is_alike = _long_axes(labels.data.shape) == _long_axes(image.data.shape)
        if not (is_alike or _long_axes(labels.shape) == _long_axes(image.shape)):
            continue
        with suppress(ValueError):
            is_movie = is_alike and image.is_series and not labels.is_series
            between = np.eye(4) if is_movie else transform_to(labels, image, "", [])
            if same_grid((1, *image.shape)[-3:], np.eye(4), between):
                is_series = is_movie or labels.is_series
                data = labels.data.reshape((-1,) * is_series + image.shape)
                own = {"segments": labels.segments, "boxes": labels.boxes, "is_series": is_series}
                dicom = labels.dicom or image.dicom
                return replace(image, data=data, is_labels=True, dicom=dicom, **own)  # type: ignore[arg-type]
    return labels


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length > 1]


def _bare_grid(image: Image) -> Volume:
    """Of one that another reader opened, which is enough for ImageJ's ROIs."""
    return Volume(np.broadcast_to(np.uint8(0), shape_of(image)), np.eye(image.ndim + 1))
