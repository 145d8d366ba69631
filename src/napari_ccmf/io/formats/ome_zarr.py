"""OME-Zarr, lazily. ngff-zarr handles the metadata; its arrays cannot be sent to a worker."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from ...core.units import conversion, standard_unit, unit_name
from ..raw_image import UNNAMED, RawImage
from ..read_errors import UnreadableFile
from ..volume import Volume, affine_from

NAME, SUFFIXES = "OME-Zarr", (".zarr",)

_VERSION = "0.4"  # the most widely read
_CHUNK_SIDES = {2: 1024, 3: 128}
_MOST_CHUNKS = 10**8  # beyond this, even listing them would take hours


def series(path: Path) -> list[str]:
    """bioformats2raw keeps each image in a numbered group."""
    root = zarr.open(path, mode="r")
    if isinstance(root, zarr.Array) or _is_image(root):
        return [""]
    if not (names := sorted(name for name, group in root.groups() if _is_image(group))):
        raise UnreadableFile(f"{path} holds no OME-Zarr image. Name the group or array inside it.")
    return sorted(names, key=len)


def read(path: Path, index: int) -> RawImage:
    import ngff_zarr  # takes a second

    path = path.absolute() / series(path)[index]
    root = zarr.open(path, mode="r")
    if isinstance(root, zarr.Array):
        return RawImage([_checked(root)], "YX".rjust(root.ndim, UNNAMED), np.eye(4))
    paths = [dataset["path"] for dataset in _metadata(root)["multiscales"][0]["datasets"]]
    pyramid = [_checked(root[name]) for name in paths]
    finest = ngff_zarr.from_ngff_zarr(path).images[0]
    units = {axis: standard_unit(unit) for axis, unit in (finest.axes_units or {}).items()}
    unit = units.get("x")
    spacing, origin = (
        [values.get(axis, default) * conversion(units.get(axis), unit) for axis in "zyx"]
        for values, default in ((finest.scale, 1.0), (finest.translation, 0.0))
    )
    step = finest.scale["t"] * conversion(units["t"], "s") if units.get("t") else None
    axes = "".join(axis.upper() if axis in tuple("tczyx") else UNNAMED for axis in finest.dims)
    return RawImage(pyramid, axes, affine_from(spacing, origin), {"unit": unit, "time_step": step})


def write(path: Path, volume: Volume) -> None:
    """A chunk at a time. Those of zeros take no file."""
    import ngff_zarr

    space, side = "zyx"[-volume.ndim :], _CHUNK_SIDES[volume.ndim]
    scale = dict(zip(space, volume.spacing, strict=True))
    origin = dict(zip(space, (volume.affine[:-1, -1] * volume.is_upright).tolist(), strict=True))
    units: dict[str, Any] = dict.fromkeys(space, unit_name(volume.unit)) if volume.unit else {}
    if volume.is_series:
        scale, origin = {"t": volume.time_step or 1.0} | scale, {"t": 0.0} | origin
        units |= {"t": "second"} if volume.time_step else {}
    chunks = (1,) * volume.is_series + tuple(min(side, n) for n in volume.shape)
    blank = da.zeros(volume.data.shape, dtype=volume.data.dtype, chunks=chunks)
    image = ngff_zarr.NgffImage(blank, tuple(scale), scale, origin, "image", units or None)
    pyramid = ngff_zarr.to_multiscales(image, scale_factors=[], chunks=chunks, cache=False)
    ngff_zarr.to_ngff_zarr(path, pyramid, version=_VERSION, metadata_only=True)

    array = zarr.open_array(path / pyramid.metadata.datasets[0].path, mode="r+")
    for tile in da.core.slices_from_chunks(blank.chunks):
        if volume.may_be_nonzero(tile):
            array[tile] = np.asarray(volume.data[tile])


def _metadata(group: zarr.Group) -> Any:
    return group.attrs.get("ome", group.attrs)  # version 0.5 nests it


def _is_image(group: zarr.Group) -> bool:
    return "multiscales" in _metadata(group)


def _checked(array: Any) -> Any:
    if np.prod(np.divide(array.shape, array.chunks)) > _MOST_CHUNKS:
        raise ValueError(f"its header claims {array.shape} voxels")
    return array
