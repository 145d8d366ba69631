"""File > Save Selected Layers. napari's dialog has asked about overwriting before these run."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from napari.layers import Points
from napari.utils.notifications import show_warning

from ...core.atomic import atomic_write, is_labels_of_store
from ...core.units import standard_unit
from ...io.files import lost_in, nesting_lost, write_volume
from ...io.formats import OME_ZARR, RTSTRUCT, Format, writable_format
from ...io.mesh import write_mesh
from ...io.segments import Segment, Segments
from ...io.volume import Volume
from ...model.sparse import SparseLabels
from ..layers.geometry import affine_of, axes_named_apart, starts_with_time, unit_symbol
from ..layers.names import COLUMNS, NAMES, colour_of, column_in
from ..layers.upright import turn_back
from ..notices import plain, warn
from .callers import save_request
from .lending import source_for, source_for_dicom

_PLACEMENT = "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels"
_PLAIN_TIFF = re.compile(r"(?i)(?<!\.ome)\.tiff?$")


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
    path: str, data: Any, attributes: dict[str, Any], kind: Format | None = None,
    tell: Callable[[str], None] | None = None,
) -> list[str]:  # fmt: skip
    """An Image or Labels layer, at full resolution. `tell` is told what the file cannot hold."""
    tell = tell or _tell
    data, layer = data[0] if attributes.get("multiscale") else data, _stand_in(attributes)
    is_series = layer.ndim == 4 or (layer.ndim == 3 and starts_with_time(layer))
    metadata, (asked, is_chosen) = attributes.get("metadata", {}), save_request() or (path, True)
    source, lender = source_for(layer, metadata, layer.ndim - is_series, data.shape[: layer.ndim])
    if is_labels_of_store(Path(asked)):
        path = asked  # without the suffix that napari adds
    elif not (is_chosen or source or {NAMES, "ccmf"} & set(metadata)) and _is_naparis_too(asked):
        return _write_as_napari(asked, data, attributes)
    is_placed = not np.array_equal(affine_of(layer, layer.units[-1]), np.eye(layer.ndim + 1))
    is_plain = not is_placed and unit_symbol(layer) == "px" and not starts_with_time(layer)
    is_plain = is_plain and not (source and (source.get("positioned") or source.get("unit")))
    kind = kind or writable_format(Path(path))
    if lost := nesting_lost([(Path(path), kind)], _segments(attributes)):
        tell(lost)
    if (is_plain or layer.ndim > 4) and _PLAIN_TIFF.search(path):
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
    if _is_labels(attributes) and (kind.holds_names or kind is OME_ZARR):
        volume = _described(volume, attributes)
    is_dicom = kind.module.startswith("dicom")
    source = source_for_dicom(source, metadata) if is_dicom else source
    volume = turn_back(volume, source) if source else volume
    write_volume(Path(path), volume, overwrite=True, kind=kind)
    if lost := lost_in(Path(path), volume, kind):
        tell(lost)
    if is_dicom and lender:
        tell(f"The layer names no scan, so {Path(path).name} is filed under that of '{lender}'.")
    if axes_named_apart(layer):
        names = ", ".join(layer.axis_labels)
        tell(f"The axes {names} are saved as {volume.axes}. Split the layer, and save its parts.")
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
    if source := source_for(layer, attributes.get("metadata", {}), 3, None)[0]:
        affine = source["turn"] @ affine
    write_mesh(Path(path), [(vertices[:, -3:], faces)], affine, overwrite=True)
    return [path]


def _tell(message: str) -> None:
    show_warning(plain(message))  # napari's dialog swallows ordinary warnings
    warn(message)


def _is_labels(attributes: dict[str, Any]) -> bool:
    return "features" in attributes


def _described(volume: Volume, attributes: dict[str, Any]) -> Volume:
    """With the names and the colours that the layer shows. Negative values are no labels."""
    labels, colormap = list(volume.described_objects()), attributes["colormap"]
    if labels and labels[0] < 0:
        return volume
    known = _segments(attributes)
    segments = {k: known.get(k, Segment())._replace(colour=colour_of(colormap, k)) for k in labels}
    return replace(volume, is_labels=True, segments=segments)


def _segments(attributes: dict[str, Any]) -> Segments:
    """Of the objects that have a name, a class or a container, and of those containers."""
    features, metadata = attributes.get("features", {}), attributes.get("metadata", {})
    columns = {name: column_in(name, features, metadata) for name in COLUMNS}
    labels = {*columns["inside"].values()}.union(*columns.values())
    return {
        k: Segment(**{n: cells[k] for n, cells in columns.items() if k in cells}) for k in labels
    }


def _is_naparis_too(path: str) -> bool:
    """With no plugin named, we are given every `.tif`, and every path with no suffix."""
    return not Path(path).suffix or bool(_PLAIN_TIFF.search(path))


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
    if isinstance(data, SparseLabels):
        return data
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
