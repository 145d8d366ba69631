"""File > Save Selected Layers. napari's dialog has asked about overwriting before these run."""

import re
import warnings
from pathlib import Path
from typing import Any

import napari
import numpy as np
import tifffile
from napari.layers import Image, Points

from ...core.units import standard_unit
from ...io.atomic import atomic_write
from ...io.files import lost_in, write_volume
from ...io.mesh import write_mesh
from ...io.volume import Volume
from ..layers.geometry import SOURCE, affine_of, starts_with_time, unit_symbol
from .upright import turn_back

_PLACEMENT = "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels"


def write_array(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """An Image or Labels layer, at full resolution."""
    data, layer = data[0] if attributes.get("multiscale") else data, _stand_in(attributes)
    is_placed = not np.array_equal(affine_of(layer, layer.units[-1]), np.eye(layer.ndim + 1))
    is_plain = not is_placed and unit_symbol(layer) == "px" and not starts_with_time(layer)
    if (is_plain or layer.ndim > 4) and re.search(r"(?i)(?<!\.ome)\.tiff?$", path):
        return _write_plain_tiff(path, data, bool(attributes.get("rgb")))
    if layer.ndim > 4:
        raise ValueError(f"The layer has {layer.ndim} axes. Save one series of 2D or 3D frames.")
    is_series = layer.ndim == 4 or (layer.ndim == 3 and starts_with_time(layer))
    is_timed = is_series and layer.units[0].is_compatible_with("second")
    volume = Volume(
        _storable(data),
        affine_of(layer, layer.units[-1])[is_series:, is_series:],
        standard_unit(unit_symbol(layer)),
        is_series=is_series,
        time_step=(layer.scale[0] * layer.units[0]).m_as("second") if is_timed else None,
        is_rgb=bool(attributes.get("rgb")),
    )
    if source := _source_of(attributes, volume.ndim):
        volume = turn_back(volume, source)
    if lost := lost_in(Path(path), volume):
        warnings.warn(lost, stacklevel=2)
    write_volume(Path(path), volume, overwrite=True)
    return [path]


def write_surface(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    vertices, faces, layer = np.asarray(data[0]), data[1], _stand_in(attributes)
    if vertices.shape[1] < 3 or np.ptp(vertices[:, :-3], axis=0).any():
        raise ValueError("A mesh file holds one 3D surface. Segment one frame, and save that.")
    affine = affine_of(layer, layer.units[-1])[-4:, -4:]
    if source := _source_of(attributes, 3):
        affine = source["turn"] @ affine
    write_mesh(Path(path), [(vertices[:, -3:], faces)], affine, overwrite=True)
    return [path]


def _write_plain_tiff(path: str, data: Any, is_rgb: bool) -> list[str]:
    """napari may hand us any layer that is saved as .tif, so take whatever its own writer would."""
    with atomic_write(Path(path), overwrite=True) as draft:
        colours = "rgb" if is_rgb else "minisblack"
        tifffile.imwrite(draft, np.asarray(data), photometric=colours, compression="zlib")
    return [path]


def _storable(data: Any) -> Any:
    """Few programs read bool, float16 or 64-bit integers."""
    if data.dtype == bool or (data.dtype.kind in "iu" and data.dtype.itemsize == 8):
        ends = int(data.min()), int(data.max())
        return data.astype(np.result_type(*map(np.min_scalar_type, ends)))
    return data.astype(np.float32) if data.dtype == np.float16 else data


def _stand_in(attributes: dict[str, Any]) -> Any:
    """An empty layer in the same place, so that napari itself composes the transforms."""
    placement = {name: attributes[name] for name in _PLACEMENT if name in attributes}
    return Points(ndim=len(attributes["scale"]), **placement)


def _source_of(attributes: dict[str, Any], ndim: int) -> dict[str, Any] | None:
    """A layer that napari made has no source, and lies in the world of the images round it."""
    sources = [attributes.get("metadata", {}).get(SOURCE)]
    if sources == [None] and (viewer := napari.current_viewer()) is not None:
        sources = [
            layer.metadata.get(SOURCE) for layer in viewer.layers if isinstance(layer, Image)
        ]
    fitting = [source for source in sources if source and len(source["order"]) == ndim]
    if any(not np.allclose(source["turn"], fitting[0]["turn"], atol=1e-5) for source in fitting):
        raise ValueError(
            "The open images are tilted differently, and this layer does not say which is its own. "
            "Close the others, and save it again."
        )
    return fitting[0] if fitting else None
