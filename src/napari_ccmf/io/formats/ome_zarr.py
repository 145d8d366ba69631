"""OME-Zarr of any version, lazily, through zarr."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...core.arrays import Array
from ...core.boxes import tiles, whole
from ...core.units import conversion, standard_unit, unit_name
from ..raw_image import UNNAMED, RawImage
from ..read_errors import UnreadableFile
from ..volume import Volume, affine_from

_VERSION = "0.4"  # the most widely read
_ARRAY = "scale0/image"
_ZSTD: Any = {"id": "zstd", "level": 0}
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


def read(path: Path, index: int, as_labels: bool) -> RawImage:
    root = zarr.open(path.absolute() / series(path)[index], mode="r")
    if isinstance(root, zarr.Array):
        return RawImage([_checked(root)], "YX".rjust(root.ndim, UNNAMED), np.eye(4))
    image = _metadata(root)["multiscales"][0]
    pyramid, axes = [_checked(root[dataset["path"]]) for dataset in image["datasets"]], _axes(image)
    # The image's own transforms follow the dataset's. From version 0.6, they lead to other worlds.
    owners = [image["datasets"][0], *([] if "coordinateSystems" in image else [image])]
    transforms = [one for owner in owners for one in owner.get("coordinateTransformations") or ()]
    scale, shift = (dict(zip(axes, v, strict=True)) for v in _composed(transforms, len(axes)))
    unit = axes.get("x")
    spacing, origin = (
        [values.get(axis, default) * conversion(axes.get(axis), unit) for axis in "zyx"]
        for values, default in ((scale, 1.0), (shift, 0.0))
    )
    step = float(scale["t"]) * conversion(axes["t"], "s") if axes.get("t") else None
    letters = "".join(axis.upper() if axis in tuple("tczyx") else UNNAMED for axis in axes)
    if len(letters) != pyramid[0].ndim:
        raise ValueError(f"it names {len(letters)} axes, and its array has {pyramid[0].ndim}")
    traits = {"unit": unit, "time_step": step}
    return RawImage(pyramid, letters, affine_from(spacing, origin), traits)


def write(path: Path, volume: Volume) -> None:
    """A chunk at a time. Those of zeros take no file."""
    unit = {"unit": name} if (name := unit_name(volume.unit)) else {}
    axes = [{"name": axis, "type": "space", **unit} for axis in "zyx"[-volume.ndim :]]
    scale, origin = list(volume.spacing), (volume.affine[:-1, -1] * volume.is_upright).tolist()
    chunks = [min(_CHUNK_SIDES[volume.ndim], n) for n in volume.shape]
    if volume.is_series:
        seconds = {"unit": "second"} if volume.time_step else {}
        axes, chunks = [{"name": "t", "type": "time", **seconds}, *axes], [1, *chunks]
        scale, origin = [volume.time_step or 1.0, *scale], [0.0, *origin]
    transforms = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": origin}]
    datasets = [{"path": _ARRAY, "coordinateTransformations": transforms}]
    image: Any = {"name": "image", "version": _VERSION, "axes": axes, "datasets": datasets}
    root = zarr.create_group(path, zarr_format=2, attributes={"multiscales": [image]})
    array = root.create_array(
        _ARRAY, shape=volume.data.shape, dtype=volume.data.dtype, chunks=tuple(chunks),
        compressors=_ZSTD, chunk_key_encoding={"name": "v2", "separator": "/"},
    )  # fmt: skip
    zarr.consolidate_metadata(path, zarr_format=2)
    for tile in tiles(whole(array.shape), array.chunks):
        if volume.may_be_nonzero(tile):
            array[tile] = np.asarray(volume.data[tile])


def _axes(image: Any) -> dict[str, str | None]:
    """Each one's name and unit. Version 0.3 gives only names, and earlier ones not even those."""
    axes = image.get("axes", "tczyx")
    if systems := image.get("coordinateSystems"):
        (first, *_) = image["datasets"][0].get("coordinateTransformations") or [{}]
        output = first.get("output")
        name = output.get("name") if isinstance(output, dict) else output
        axes = next((system for system in systems if system["name"] == name), systems[0])["axes"]
    named = ({"name": axis} if isinstance(axis, str) else axis for axis in axes)
    return {axis["name"]: standard_unit(axis.get("unit")) for axis in named}


def _composed(transforms: list[Any], ndim: int) -> tuple[Array, Array]:
    """The scale and the shift that some transforms come to, one after the other."""
    scale, shift = np.ones(ndim), np.zeros(ndim)
    for one in transforms:
        if "transformations" in one:
            factor, offset = _composed(one["transformations"], ndim)
        elif {"scale", "translation"} & set(one) or one["type"] == "identity":
            factor, offset = one.get("scale", 1), one.get("translation", 0)
        else:
            raise ValueError(f"it has a transform of the type {one['type']}")
        scale, shift = scale * factor, shift * factor + offset
    return scale, shift


def _metadata(group: zarr.Group) -> Any:
    return group.attrs.get("ome", group.attrs)  # version 0.5 nests it


def _is_image(group: zarr.Group) -> bool:
    return "multiscales" in _metadata(group)


def _checked(array: Any) -> Any:
    if np.prod(np.divide(array.shape, array.chunks)) > _MOST_CHUNKS:
        raise ValueError(f"its header claims {array.shape} voxels")
    return array
