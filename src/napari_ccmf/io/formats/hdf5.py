"""HDF5 files, with the axes that ilastik notes and the voxel size that PlantSeg and Fiji note."""

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...core.units import conversion, standard_unit
from ..raw_image import UNNAMED, Purpose, RawImage
from ..read_errors import check_fits
from ..volume import affine_from


def series(path: Path) -> list[str]:
    """The data sets that could be images."""
    names = list[str]()

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim > 1 and item.dtype.kind in "biuf":
            names.append(name)

    with h5py.File(path) as file:
        file.visititems(note)
    return names


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    with h5py.File(path) as file:
        dataset = file[series(path)[index]]
        check_fits(path, dataset.shape, dataset.dtype.itemsize)
        data, attributes = dataset.astype(dataset.dtype.newbyteorder("="))[()], dict(dataset.attrs)
    tags = json.loads(attributes["axistags"])["axes"] if "axistags" in attributes else []
    keys = [tag["key"] for tag in tags] or list(attributes.get("DIMENSION_LABELS", ()))
    axes = "".join(key.upper() if key in tuple("tzyxc") else UNNAMED for key in keys)
    sizes = np.ravel(attributes.get("element_size_um", ())).astype(float)
    if len(axes) != data.ndim or UNNAMED in axes:
        # PlantSeg puts channels first.
        axes = ("CZYX"[-data.ndim :] if len(sizes) == 3 else "YX").rjust(data.ndim, UNNAMED)
    if len(sizes) in (2, 3):
        return RawImage([data], axes, affine_from((1, *sizes)[-3:]), {"unit": "µm"})
    return RawImage([data], axes, *_resolution(tags, attributes))


def _resolution(tags: list[Any], attributes: dict[str, Any]) -> tuple[np.ndarray, dict[str, Any]]:
    """ilastik's is the size of a voxel, or 0. From version 1.4.2 it notes the units too."""
    sizes = {tag["key"]: float(tag.get("resolution") or 0) for tag in tags}
    units = {k: standard_unit(u) for k, u in json.loads(attributes.get("axis_units", "{}")).items()}
    if not sizes.get("x"):
        return np.eye(4), {}
    unit = units.get("x")
    spacing = [sizes.get(a, 0) * conversion(units.get(a), unit) or sizes["x"] for a in "zyx"]
    step = sizes.get("t", 0) * conversion(units["t"], "s") if units.get("t") else None
    return affine_from(spacing), {"unit": unit, "time_step": step}
