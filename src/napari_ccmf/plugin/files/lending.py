"""Which file's geometry a layer is saved with, and whose scan it is filed under."""

from itertools import product
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Points

from ...io.patients import are_one_patient
from ..layers.geometry import EDITED_ON, SOURCE, affine_of, shape_of
from .open_images import guessed, images_in


def source_for(
    layer: Points, metadata: dict[str, Any], ndim: int, shape: Any
) -> tuple[dict[str, Any] | None, str | None]:
    """A layer that napari made has no source. It takes that of an open image of its extent, whose
    name is returned too. `layer` is a stand-in in its place, and a mesh has no `shape`."""
    if own := metadata.get(SOURCE) or metadata.get(EDITED_ON):
        return own if len(own["order"]) == ndim else None, None
    images = images_in(viewer := napari.current_viewer())
    covers = [(image, _covers(layer, shape, image, ndim)) for image in images]
    fitting = [(i, how) for i, how in covers if how and len(_source(i).get("order", ())) == ndim]
    if not fitting:
        return None, None
    image, how = max(fitting, key=lambda pair: pair[1] == "exactly")
    source = _source(image)
    if any(not np.allclose(_source(i)["turn"], source["turn"], atol=1e-5) for i, _ in fitting):
        raise ValueError(
            "The open images are tilted differently, and this layer does not say which is its own. "
            "Close the others, and save it again."
        )
    if how != "exactly":  # only voxels that are the image's own can refer to its DICOM slices
        return source | {"dicom": None, "store": None}, image.name
    rivals = [i for i, fits in covers if _source(i) != source and (fits or _differs(i, source))]
    if rivals or not _was_drawn_over(image, metadata, viewer):
        return source | {"dicom": guessed(source.get("dicom")), "store": None}, image.name
    return source, image.name


def source_for_dicom(source: dict[str, Any] | None, metadata: dict[str, Any]) -> Any:
    """To edit a layer on an image is to say that it belongs to it, unless its file knew better."""
    record = (source or {}).get("dicom")
    return source if record and not record.get("is_guess") else metadata.get(EDITED_ON) or source


def _source(image: Image) -> dict[str, Any]:
    return image.metadata.get(SOURCE) or {}


def _differs(image: Image, source: dict[str, Any]) -> bool:
    """Whether it may be of another patient. napari gives a new layer the extent of all images."""
    theirs, ours = ((own.get("dicom") or {}).get("patient") for own in (_source(image), source))
    return not are_one_patient(theirs, ours)


def _was_drawn_over(image: Image, metadata: dict[str, Any], viewer: Any) -> bool:
    """Not if it is of another viewer, was there first, or was made by the widget from another."""
    above = list(viewer.layers)[viewer.layers.index(image) :]
    return "ccmf" not in metadata and any(layer.metadata is metadata for layer in above)


def _covers(layer: Points, shape: Any, image: Image, ndim: int) -> str | None:
    """Whether "exactly", or "roughly", as when it is flipped or finer. A mesh has no shape."""
    if image.ndim < ndim:
        return None
    space, grid = slice(-ndim - 1, None), shape_of(image)[-ndim:]
    theirs, own = (affine_of(one, image.units[-1])[space, space] for one in (image, layer))
    between = np.linalg.solve(theirs, own)
    if np.allclose(between, np.eye(ndim + 1), atol=1e-3) and (not shape or shape[-ndim:] == grid):
        return "exactly"
    if not shape:
        return None
    ends = np.array([[*end, 1] for end in product(*((0, n - 1) for n in shape[-ndim:]))])
    ends = ends @ between[:-1].T
    is_near = np.abs([ends.min(axis=0), ends.max(axis=0) + 1 - grid]) < 1
    return "roughly" if is_near.all() else None
