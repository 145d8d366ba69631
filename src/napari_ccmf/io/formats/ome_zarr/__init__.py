"""OME-Zarr of any version, lazily, through zarr."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ....core.atomic import is_labels_of_store, is_zarr
from ....core.units import standard_unit
from ...raw_image import Purpose, RawImage
from ...read_errors import UnreadableFile
from .. import stated
from .metadata import (
    SAME_AS,
    axes_of,
    is_image,
    letters_of,
    metadata_of,
    placement_of,
    segments_in,
    store_of,
)
from .writer import check, list_labels, write, write_labels

__all__ = [
    "check", "files", "labels_beside", "list_labels", "read", "series", "write", "write_labels",
]  # fmt: skip

_LITTER = ".DS_Store", "._", "Thumbs.db", "desktop.ini"
_MOST_CHUNKS = 10**8  # beyond this, even listing them would take hours


def series(path: Path) -> list[str]:
    """bioformats2raw keeps each image in a numbered group."""
    root = _open(path)
    if isinstance(root, zarr.Array) or is_image(root):
        return [""]
    if not (names := sorted(name for name, group in root.groups() if is_image(group))):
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
    """Those that are listed, and any that the list has missed or lost."""
    found = []
    for image in (path / name for name in series(path)):
        if (folder := image / "labels").is_dir() and SAME_AS not in _open(image).attrs:
            with suppress(Exception):
                found += [folder / name for name in metadata_of(_open(folder))["labels"]]
            found += sorted(one for one in folder.iterdir() if _is_unlisted(one, found))
    return found


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    folder, notes = path.absolute() / series(path)[index], list[str]()
    if isinstance(root := _open(folder), zarr.Array):
        return _bare_array(root, path)
    image, *others = metadata_of(root)["multiscales"]
    if others:
        notes.append(f"{path} describes {len(others) + 1} images, and only the first is read.")
    pyramid, axes = [_checked(root[image["datasets"][0]["path"]])], axes_of(image)
    if len(letters := letters_of(axes)) != pyramid[0].ndim:
        raise ValueError(f"it names {len(letters)} axes, and its array has {pyramid[0].ndim}")
    with stated.side_part(path, "coarsest levels", notes):
        for dataset in image["datasets"][1:]:
            pyramid.append(_checked(root[dataset["path"]]))
    units = [standard_unit(axis.get("unit")) for axis in axes]
    steps, origin = (
        dict(zip(letters, zip(values.tolist(), units, strict=True), strict=True))
        for values in placement_of(image, 0)
    )
    raw = stated.calibrated(path, pyramid, letters, {"Z": (1, None)} | steps, notes, origin)
    traits = raw.traits | {"store": store_of(folder), "is_labels": is_labels_of_store(folder)}
    with stated.side_part(path, "channels' names", notes):
        channels = (metadata_of(root).get("omero") or {}).get("channels") or ()
        traits["channel_names"] = tuple(str(own.get("label") or "") for own in channels)
    with stated.side_part(path, "labels' names and colours", notes):
        if SAME_AS in root.attrs and (twin := folder / str(root.attrs[SAME_AS])).is_dir():
            root, traits["store"] = _open(twin), None
        if (described := metadata_of(root).get("image-label")) is not None:
            traits["is_labels"] = True
            traits["segments"] = segments_in(described)
    return replace(raw, traits=traits, states_axes=True)


def _open(folder: Path) -> Any:
    return zarr.open(folder, mode="r")


def _is_unlisted(folder: Path, listed: list[Path]) -> bool:
    return is_zarr(folder) and not any(one.is_relative_to(folder) for one in listed)


def _bare_array(array: Any, path: Path) -> RawImage:
    names, notes = getattr(array.metadata, "dimension_names", None), list[str]()
    names = names or stated.names_in(array.attrs, array.ndim)
    axes, steps, origin = stated.letters_for(names or [""] * array.ndim), stated.Steps(), None
    with stated.side_part(path, "voxel size", notes):
        steps, origin = stated.steps_in(array.attrs, axes)
    raw = stated.calibrated(path, [_checked(array)], axes, steps, notes, origin)
    return replace(raw, states_axes=bool(names))


def _checked(array: Any) -> Any:
    if np.prod(np.divide(array.shape, array.chunks)) > _MOST_CHUNKS:
        raise ValueError(f"its header claims {array.shape} voxels")
    return array
