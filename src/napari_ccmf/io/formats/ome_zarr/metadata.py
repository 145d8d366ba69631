"""What the attributes of an OME-Zarr group say, in any version."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ....core.arrays import Array
from ....core.atomic import is_labels_of_store
from ....model.nesting import check_no_cycle
from ...segments import Segment, Segments, colour_from
from ..stated import letters_for

SAME_AS = "ccmf-same-as"
"""In a store of labels alone: the label image inside it that repeats the store's own array."""
CLASS, CONTAINER = "ccmf:class", "ccmf:container"  # among a label's properties
_NAME_KEYS = "name", "label-name", "label", "class", "description"  # the standard fixes none
_TYPES = {"t": "time", "c": "channel"}


def metadata_of(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)  # version 0.5 nests it


def is_image(group: zarr.Group | zarr.Array) -> bool:
    return isinstance(group, zarr.Group) and "multiscales" in metadata_of(group)


def store_of(folder: Path) -> str:
    """The image's own folder, or that of the image whose labels these are."""
    return str((folder.parent.parent if is_labels_of_store(folder) else folder).resolve())


def axes_of(image: Any) -> list[dict[str, Any]]:
    """In the form of version 0.4. Version 0.3 gives only names, and earlier ones not even those."""
    axes = image.get("axes", "tczyx")
    if systems := image.get("coordinateSystems"):
        (first, *_) = image["datasets"][0].get("coordinateTransformations") or [{}]
        output = first.get("output")
        name = output.get("name") if isinstance(output, dict) else output
        axes = next((system for system in systems if system["name"] == name), systems[0])["axes"]
    return [{"name": a, "type": _TYPES.get(a, "space")} if isinstance(a, str) else a for a in axes]


def letters_of(axes: list[dict[str, Any]]) -> str:
    """The standard lets an axis have any name, so its type counts first."""
    names = [a["type"] if a.get("type") in _TYPES.values() else a["name"] for a in axes]
    space = [k for k, axis in enumerate(axes) if axis.get("type") == "space"]
    if len(space) == 3 and "Z" not in (letters := letters_for(names)):
        names[next(k for k in space if letters[k] not in "YX")] = "z"
    return letters_for(names)


def placement_of(image: Any, level: int) -> tuple[Array, Array]:
    """A level's scale and shift."""
    # The image's own transforms follow the dataset's. From version 0.6, they lead to other worlds.
    owners = [image["datasets"][level], *([] if "coordinateSystems" in image else [image])]
    transforms = [one for owner in owners for one in owner.get("coordinateTransformations") or ()]
    return _composed(transforms, len(axes_of(image)))


def segments_in(described: Any) -> Segments:
    colours, properties = (
        {int(one["label-value"]): one for one in described.get(key) or ()}
        for key in ("colors", "properties")
    )
    segments = {}
    for label in sorted({*colours, *properties} - {0}):
        name = next(filter(None, map(properties.get(label, {}).get, _NAME_KEYS)), "")
        colour = colour_from(colours.get(label, {}).get("rgba"), 255)
        class_name, container = map(properties.get(label, {}).get, (CLASS, CONTAINER))
        segments[label] = Segment(str(name), colour, str(class_name or ""), int(container or 0))
    check_no_cycle({label: segment.inside for label, segment in segments.items()})
    return segments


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
