"""File > Save Selected Layers. napari's dialog has asked about overwriting before these run."""

import inspect
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import napari
import numpy as np
import tifffile
from napari.layers import Image, Points
from napari.utils.notifications import show_warning

from ...core.units import standard_unit
from ...io.atomic import atomic_write
from ...io.files import lost_in, write_volume
from ...io.formats import OME_ZARR, RTSTRUCT, Format, writable_format
from ...io.mesh import write_mesh
from ...io.segments import Segment
from ...io.volume import Volume
from ..layers.geometry import SOURCE, affine_of, shape_of, starts_with_time, unit_symbol
from ..layers.names import NAMES, colour_of, names_in
from ..layers.upright import turn_back
from ..notices import plain, warn

_PLACEMENT = "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels"


@contextmanager
def _telling_why() -> Iterator[None]:
    """`layer.save` takes a ValueError to mean that no writer fits, and drops its message."""
    try:
        yield
    except ValueError as error:
        warn(str(error))
        error.args = (plain(str(error)),)
        raise


@_telling_why()
def write_array(
    path: str, data: Any, attributes: dict[str, Any], kind: Format | None = None
) -> list[str]:
    """An Image or Labels layer, at full resolution."""
    data, layer = data[0] if attributes.get("multiscale") else data, _stand_in(attributes)
    is_series = layer.ndim == 4 or (layer.ndim == 3 and starts_with_time(layer))
    source = _source_of(attributes, layer.ndim - is_series, data.shape[: layer.ndim])
    is_ours = source or {NAMES, "ccmf"} & set(attributes.get("metadata", ()))
    if not is_ours and (meant := _path_meant_for_napari()):
        return _write_as_napari(meant, data, attributes)
    is_placed = not np.array_equal(affine_of(layer, layer.units[-1]), np.eye(layer.ndim + 1))
    is_plain = not is_placed and unit_symbol(layer) == "px" and not starts_with_time(layer)
    is_plain = is_plain and not (source and (source.get("positioned") or source.get("unit")))
    if (is_plain or layer.ndim > 4) and re.search(r"(?i)(?<!\.ome)\.tiff?$", path):
        return _write_plain_tiff(path, data, bool(attributes.get("rgb")))
    if layer.ndim > 4:
        raise ValueError(f"The layer has {layer.ndim} axes. Save one series of 2D or 3D frames.")
    is_timed = is_series and layer.units[0].is_compatible_with("second")
    volume = Volume(
        _storable(data),
        affine_of(layer, layer.units[-1])[is_series:, is_series:],
        standard_unit(unit_symbol(layer)),
        is_series=is_series,
        time_step=(layer.scale[0] * layer.units[0]).m_as("second") if is_timed else None,
        is_rgb=bool(attributes.get("rgb")),
    )
    kind = kind or writable_format(Path(path))
    if _is_labels(attributes) and (kind.holds_names or kind is OME_ZARR):
        volume = _described(volume, attributes)
    volume = turn_back(volume, source) if source else volume
    write_volume(Path(path), volume, overwrite=True, kind=kind)
    if lost := lost_in(Path(path), volume, kind):
        show_warning(plain(lost))  # napari's dialog swallows ordinary warnings
        warn(lost)
    return [path]


def write_rtstruct(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Whatever the file is called, since a plain `.dcm` would otherwise mean DICOM-SEG."""
    return write_array(path, data, attributes, RTSTRUCT)


@_telling_why()
def write_surface(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    vertices, faces, layer = np.asarray(data[0]), data[1], _stand_in(attributes)
    if vertices.shape[1] < 3 or np.ptp(vertices[:, :-3], axis=0).any():
        raise ValueError("A mesh file holds one 3D surface. Segment one frame, and save that.")
    affine = affine_of(layer, layer.units[-1])[-4:, -4:]
    if source := _source_of(attributes, 3, None):
        affine = source["turn"] @ affine
    write_mesh(Path(path), [(vertices[:, -3:], faces)], affine, overwrite=True)
    return [path]


def _is_labels(attributes: dict[str, Any]) -> bool:
    return "features" in attributes


def _described(volume: Volume, attributes: dict[str, Any]) -> Volume:
    """With the names and the colours that the layer shows. Negative values are no labels."""
    names = names_in(attributes["features"], attributes.get("metadata", {}))
    labels, colormap = list(volume.described_objects()), attributes["colormap"]
    if labels and labels[0] < 0:
        return volume
    segments = {k: Segment(names.get(k, ""), colour_of(colormap, k)) for k in labels}
    return replace(volume, is_labels=True, segments=segments)


def _path_meant_for_napari() -> str | None:
    """With no plugin named, we are given every `.tif`, and every path with no suffix, to which ours
    is added. A writer is told none of that, so it has to look at who called."""
    for caller in inspect.stack(0):
        if caller.function == "save_layers" and caller.frame.f_globals["__name__"][:7] == "napari.":
            given = caller.frame.f_locals
            path, is_chosen = str(given.get("path")), given.get("plugin") or given.get("_writer")
            is_tie = not Path(path).suffix or re.search(r"(?i)(?<!\.ome)\.tiff?$", path)
            return path if is_tie and not is_chosen else None
    return None


def _write_as_napari(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    from napari_builtins.io import napari_write_image, napari_write_labels

    write = napari_write_labels if _is_labels(attributes) else napari_write_image
    return list(filter(None, [write(path, data, attributes)]))


def _write_plain_tiff(path: str, data: Any, is_rgb: bool) -> list[str]:
    """It takes any type and any number of axes."""
    with atomic_write(Path(path), overwrite=True) as draft:
        colours = "rgb" if is_rgb else "minisblack"
        tifffile.imwrite(draft, np.asarray(data), photometric=colours, compression="zlib")
    return [path]


def _storable(data: Any) -> Any:
    """Few programs read bool, float16 or 64-bit integers."""
    is_wide = data.dtype.kind in "iu" and data.dtype.itemsize == 8
    if not hasattr(data, "transpose"):
        data = np.asarray(data)
    if data.dtype == bool or is_wide:
        ends = int(data.min()), int(data.max())
        return data.astype(np.result_type(*map(np.min_scalar_type, ends)))
    return data.astype(np.float32) if data.dtype == np.float16 else data


def _stand_in(attributes: dict[str, Any]) -> Any:
    """An empty layer in the same place, so that napari itself composes the transforms."""
    placement = {name: attributes[name] for name in _PLACEMENT if name in attributes}
    return Points(ndim=len(attributes["scale"]), **placement)


def _source_of(attributes: dict[str, Any], ndim: int, shape: Any) -> dict[str, Any] | None:
    """A layer that napari made has no source. It takes that of an open image of its extent."""
    sources = [attributes.get("metadata", {}).get(SOURCE)]
    if sources == [None] and (viewer := napari.current_viewer()) is not None:
        images = (layer for layer in viewer.layers if isinstance(layer, Image))
        found = [(i, _covers(_stand_in(attributes), shape, i, ndim)) for i in images]
        sources = [_lent(i.metadata.get(SOURCE), how) for i, how in found if how]
    fitting = [source for source in sources if source and len(source["order"]) == ndim]
    if any(not np.allclose(source["turn"], fitting[0]["turn"], atol=1e-5) for source in fitting):
        raise ValueError(
            "The open images are tilted differently, and this layer does not say which is its own. "
            "Close the others, and save it again."
        )
    return fitting[0] if fitting else None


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


def _lent(source: dict[str, Any] | None, how: str) -> dict[str, Any] | None:
    """Only voxels that are the image's own can refer to its DICOM slices."""
    return source if source is None or how == "exactly" else source | {"dicom": None}
