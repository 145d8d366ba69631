"""OME-Zarr of any version, lazily, through zarr."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...core.arrays import Array
from ...core.units import are_comparable, conversion, standard_unit
from ..raw_image import UNNAMED, Purpose, RawImage
from ..read_errors import UnreadableFile
from ..segments import Segment, Segments, colour_from
from ..volume import affine_from
from .ome_zarr_writer import SAME_AS, list_labels, metadata_of, write, write_labels

__all__ = ["files", "labels_beside", "list_labels", "read", "series", "write", "write_labels"]

_NAME_KEYS = "name", "label-name", "label", "class", "description"  # the standard fixes none
_LITTER = ".DS_Store", "._", "Thumbs.db", "desktop.ini"
_MOST_CHUNKS = 10**8  # beyond this, even listing them would take hours


def series(path: Path) -> list[str]:
    """bioformats2raw keeps each image in a numbered group."""
    root = zarr.open(path, mode="r")
    if isinstance(root, zarr.Array) or _is_image(root):
        return [""]
    if not (names := sorted(name for name, group in root.groups() if _is_image(group))):
        raise UnreadableFile(f"{path} holds no OME-Zarr image. Name the group or array inside it.")
    return sorted(names, key=len)


def files(path: Path, index: int) -> list[Path]:
    """Those of the image, and not of the labels that are kept with it."""
    image = path / series(path)[index]
    own = (f for f in image.rglob("*") if f.is_file() and not f.name.startswith(_LITTER))
    return [
        file for file in own if file.relative_to(image).parts[0] not in ("labels", ".zmetadata")
    ]


def labels_beside(path: Path) -> list[Path]:
    found = []
    for image in (path / name for name in series(path)):
        if (image / "labels").is_dir() and SAME_AS not in zarr.open(image, mode="r").attrs:
            names = metadata_of(zarr.open_group(image / "labels", mode="r")).get("labels", ())
            found += [image / "labels" / name for name in names]
    return found


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    folder = path.absolute() / series(path)[index]
    root = zarr.open(folder, mode="r")
    if isinstance(root, zarr.Array):
        return RawImage([_checked(root)], "YX".rjust(root.ndim, UNNAMED), np.eye(4))
    image = metadata_of(root)["multiscales"][0]
    pyramid, axes = [_checked(root[dataset["path"]]) for dataset in image["datasets"]], _axes(image)
    # The image's own transforms follow the dataset's. From version 0.6, they lead to other worlds.
    owners = [image["datasets"][0], *([] if "coordinateSystems" in image else [image])]
    transforms = [one for owner in owners for one in owner.get("coordinateTransformations") or ()]
    scale, shift = (dict(zip(axes, v, strict=True)) for v in _composed(transforms, len(axes)))
    unit = axes.get("x")
    if odd := [axes[axis] for axis in "zy" if not are_comparable(axes.get(axis), unit)]:
        raise UnreadableFile(f"{path} has axes in {odd[0]} and in {unit}. Give them one unit.")
    spacing, origin = (
        [values.get(axis, default) * conversion(axes.get(axis), unit) for axis in "zyx"]
        for values, default in ((scale, 1.0), (shift, 0.0))
    )
    step = float(scale["t"]) * conversion(axes["t"], "s") if axes.get("t") else None
    letters = "".join(axis.upper() if axis in tuple("tczyx") else UNNAMED for axis in axes)
    if len(letters) != pyramid[0].ndim:
        raise ValueError(f"it names {len(letters)} axes, and its array has {pyramid[0].ndim}")
    traits: dict[str, Any] = {"unit": unit, "time_step": step}
    if SAME_AS in root.attrs and (twin := folder / str(root.attrs[SAME_AS])).is_dir():
        root = zarr.open_group(twin, mode="r")
    if (described := metadata_of(root).get("image-label")) is not None:
        traits |= {"is_labels": True, "segments": _segments(described)}
    return RawImage(pyramid, letters, affine_from(spacing, origin), traits)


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


def _segments(described: Any) -> Segments:
    colours, properties = (
        {int(one["label-value"]): one for one in described.get(key) or ()}
        for key in ("colors", "properties")
    )
    segments = {}
    for label in sorted({*colours, *properties} - {0}):
        name = next(filter(None, map(properties.get(label, {}).get, _NAME_KEYS)), "")
        segments[label] = Segment(str(name), colour_from(colours.get(label, {}).get("rgba"), 255))
    return segments


def _is_image(group: zarr.Group) -> bool:
    return "multiscales" in metadata_of(group)


def _checked(array: Any) -> Any:
    if np.prod(np.divide(array.shape, array.chunks)) > _MOST_CHUNKS:
        raise ValueError(f"its header claims {array.shape} voxels")
    return array
