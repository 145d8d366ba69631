"""Write OME-Zarr with a pyramid: as a store of its own, or as labels inside their image's."""

import shutil
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ....core.arrays import Array
from ....core.atomic import is_labels_of_store
from ....core.boxes import Box, box_shape
from ....core.units import unit_name
from ...read_errors import reading
from ...volume import Volume
from .metadata import (
    CLASS,
    CONTAINER,
    SAME_AS,
    axes_of,
    is_image,
    letters_of,
    metadata_of,
    placement_of,
    store_of,
)
from .pyramid import Level, Voxels, annotate, versioned, write_pyramid

_TWIN = "segmentation"
_AXIS_KEYS = ["name", "type", "unit"]  # later versions have more
_SMALLEST_LEVEL = 128  # voxels along its longest side


def write(path: Path, volume: Volume) -> None:
    """In version 0.4, the most widely read.

    Viewers look for labels only in an image's `labels` group. napari-ome-zarr would take a store
    that is itself marked as labels for such a member, and write into the folder two above it.
    """
    voxels = Voxels(volume.data.dtype, volume.data.__getitem__, volume.may_be_nonzero)
    root = write_pyramid(path, voxels, _own_axes(volume), _own_levels(volume), "0.4")
    if volume.is_labels:
        twin = path / "labels" / _TWIN
        for level in list(path.glob("scale*")):
            shutil.copytree(level, twin / level.name)
        described = dict(root.attrs) | {"image-label": _described(volume, "0.4")}
        zarr.open_group(twin, mode="a", zarr_format=2).attrs.update(described)
        list_labels(twin)
        root.attrs[SAME_AS] = f"labels/{_TWIN}"
    zarr.consolidate_metadata(path, zarr_format=2)


def check(path: Path, grid: Volume) -> None:
    """Labels belong to the image above them."""
    if not is_labels_of_store(path):
        return
    store, cure = path.parent.parent, "Write them into their own image's store, or as a new .zarr."
    axes, levels = _layout_of(store)
    if grid.store and grid.store != store_of(path) and Path(grid.store).exists():
        raise ValueError(f"These labels are of {grid.store}, and {store} is another image. {cure}")
    if _places(grid, axes, levels[0].shape) is None:
        raise ValueError(
            f"These labels have the shape {grid.without_data().data.shape}, and {store} is another "
            f"image, of {levels[0].shape}. {cure}"
        )


def write_labels(path: Path, volume: Volume, store: Path) -> None:
    """With the version, the axes and the levels of the image in `store`, as the standard asks.

    An axis that the labels lack, such as that of the channels, has the length 1.
    """
    if not volume.is_labels:
        raise ValueError(f"Only labels go into {store / 'labels'}. Write this as a new .zarr.")
    version = "0.4" if zarr.open_group(store, mode="r").metadata.zarr_format == 2 else "0.5"
    axes, levels = _layout_of(store)
    places = _places(volume, axes, levels[0].shape) or []
    is_used = np.isin(range(len(axes)), [place for place in places if place is not None])
    levels = [one._replace(shape=tuple(np.where(is_used, one.shape, 1).tolist())) for one in levels]
    group = write_pyramid(path, _in_places(volume, places), axes, levels, version)
    annotate(group, {"image-label": _described(volume, version)})


def list_labels(path: Path) -> None:
    """Add a finished label image to the list in its `labels` group, and drop any that are gone."""
    store = path.parent.parent
    image = zarr.open_group(store, mode="r")
    group = zarr.open_group(path.parent, mode="a", zarr_format=image.metadata.zarr_format)
    names = dict.fromkeys([*metadata_of(group).get("labels", ()), path.name])
    annotate(group, {"labels": [name for name in names if (path.parent / name).is_dir()]})
    if image.metadata.consolidated_metadata is not None:
        with warnings.catch_warnings(action="ignore"):  # that version 3 does not yet provide for it
            zarr.consolidate_metadata(store)


def _own_axes(volume: Volume) -> list[dict[str, Any]]:
    unit = {"unit": name} if (name := unit_name(volume.unit)) else {}
    time = {"name": "t", "type": "time"} | ({"unit": "second"} if volume.time_step else {})
    space = [{"name": axis, "type": "space", **unit} for axis in "zyx"[-volume.ndim :]]
    return [time] * volume.is_series + space


def _own_levels(volume: Volume) -> list[Level]:
    """Thick slices are halved only once the pixels have caught up with them."""
    strides, time = [np.ones(volume.ndim, int)], volume.is_series
    while max(volume.shape / strides[-1]) > _SMALLEST_LEVEL:
        sizes = np.where(volume.shape > strides[-1], strides[-1] * volume.spacing, np.inf)
        strides.append(strides[-1] * np.where(sizes < 2 * sizes.min(), 2, 1))
    scale = np.array([volume.time_step or 1.0] * time + [*volume.spacing])
    shift = np.array([0.0] * time + [*volume.affine[:-1, -1] * volume.is_upright])
    steps = (np.array([1] * time + [*stride]) for stride in strides)
    return [
        Level(tuple(np.ceil(volume.data.shape / step).astype(int).tolist()), scale * step, shift)
        for step in steps
    ]


def _layout_of(store: Path) -> tuple[list[dict[str, Any]], list[Level]]:
    with reading(store, "OME-Zarr"):
        root: Any = zarr.open(store, mode="r")
        if not is_image(root):
            raise ValueError("labels go only into an image, and it holds none")
        image, levels = metadata_of(root)["multiscales"][0], list[Level]()
        for number, dataset in enumerate(image["datasets"]):
            if levels and dataset["path"] not in root:  # a coarser level that has been lost
                break
            shape, (scale, shift) = root[dataset["path"]].shape, placement_of(image, number)
            if levels and not dataset.get("coordinateTransformations"):  # before version 0.4
                scale = levels[0].scale * np.rint(np.divide(levels[0].shape, shape))
            levels.append(Level(shape, scale, shift))
        axes = [{k: a[k] for k in _AXIS_KEYS if k in a} for a in axes_of(image)]
    return axes, levels


def _places(grid: Volume, axes: list[Any], shape: tuple[int, ...]) -> list[int | None] | None:
    """The store's axis for each of (t, z, y, x), where that is longer than 1. None if they do not
    fit. Lengths count rather than names, since the user may have said that depth is time."""
    letters, frames = letters_of(axes), grid.cut_from[1] if grid.cut_from else grid.frame_count
    lengths = frames, *(1, *grid.shape)[-3:]
    long = [k for k, n in enumerate(shape) if n > 1]
    long.sort(key=lambda k: "T?ZCYX".index(letters[k]))
    for unused in ("C", "CT", "C?", "CT?", ""):  # labels may hold for all channels or frames
        theirs = [k for k in long if letters[k] not in unused]
        if [shape[k] for k in theirs] == [n for n in lengths if n > 1]:
            return [theirs.pop(0) if n > 1 else None for n in lengths]
    return None


def _in_places(volume: Volume, places: list[int | None]) -> Voxels:
    """The labels along the store's axes. Those of one frame leave the other frames empty."""
    used = [place for place in places if place is not None]

    def own_box(box: Box) -> Box:
        time, *space = (slice(0, 1) if place is None else box[place] for place in places)
        return (time,) * volume.is_series + tuple(space[-volume.ndim :])

    def read(box: Box) -> Array:
        values = np.asarray(volume.data[own_box(box)])
        if volume.cut_from and places[0] is not None:
            values = np.multiply.outer(np.r_[box[places[0]]] == volume.cut_from[0], values)
        values = values.reshape([box_shape(box)[k] for k in used])
        return values.transpose(np.argsort(used)).reshape(box_shape(box))

    def may_be_nonzero(box: Box) -> bool:
        frames = slice(0, 1) if places[0] is None else box[places[0]]
        is_its_frame = not volume.cut_from or frames.start <= volume.cut_from[0] < frames.stop
        return is_its_frame and volume.may_be_nonzero(own_box(box))

    return Voxels(volume.data.dtype, read, may_be_nonzero)


def _described(volume: Volume, version: str) -> dict[str, Any]:
    lists: dict[str, list[Any]] = {"colors": [], "properties": []}
    for label, segment in (objects := volume.described_objects()).items():
        name, colour = segment.completed(label)
        stated = {"name": name, CLASS: segment.class_name, CONTAINER: segment.inside}
        lists["colors"].append({"label-value": label, "rgba": [*colour, 255]})
        lists["properties"].append({"label-value": label} | {k: v for k, v in stated.items() if v})
    return {"source": {"image": "../../"}} | versioned(version) | (lists if objects else {})
