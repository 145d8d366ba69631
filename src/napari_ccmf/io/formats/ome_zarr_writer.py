"""Write OME-Zarr with a pyramid: as a store of its own, or as labels inside their image's."""

import shutil
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...core.boxes import tiles, whole
from ...core.units import unit_name
from ..volume import Volume

SAME_AS = "ccmf-same-as"
"""In a store of labels alone: the label image inside it that repeats the store's own array."""
_TWIN = "segmentation"
_ZSTD: Any = {"id": "zstd", "level": 0}
_CHUNK_SIDES = {2: 1024, 3: 128}
_SMALLEST_LEVEL = 128  # voxels along its longest side


def metadata_of(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)  # version 0.5 nests it


def write(path: Path, volume: Volume) -> None:
    """In version 0.4, the most widely read.

    Viewers look for labels only in an image's `labels` group. napari-ome-zarr would take a store
    that is itself marked as labels for such a member, and write into the folder two above it.
    """
    root = _image(path, volume, "0.4", _levels(volume))
    if volume.is_labels:
        twin = path / "labels" / _TWIN
        for level in list(path.glob("scale*")):
            shutil.copytree(level, twin / level.name)
        described = dict(root.attrs) | {"image-label": _described(volume, "0.4")}
        zarr.open_group(twin, mode="a", zarr_format=2).attrs.update(described)
        list_labels(twin)
        root.attrs[SAME_AS] = f"labels/{_TWIN}"
    zarr.consolidate_metadata(path, zarr_format=2)


def write_labels(path: Path, volume: Volume, store: Path) -> None:
    """In the version of the image in `store`, and with as many levels, as the standard asks."""
    image = zarr.open_group(store, mode="r")
    version = "0.4" if image.metadata.zarr_format == 2 else "0.5"
    if not volume.is_labels or "multiscales" not in metadata_of(image):
        raise ValueError(f"Only labels go into {store / 'labels'}, and {store} must be an image.")
    count = len(metadata_of(image)["multiscales"][0]["datasets"])
    group = _image(path, volume, version, _levels(volume, count))
    _annotate(group, {"image-label": _described(volume, version)})


def list_labels(path: Path) -> None:
    """Add a finished label image to the list in its `labels` group."""
    store = path.parent.parent
    image = zarr.open_group(store, mode="r")
    group = zarr.open_group(path.parent, mode="a", zarr_format=image.metadata.zarr_format)
    names = dict.fromkeys([*metadata_of(group).get("labels", ()), path.name])
    _annotate(group, {"labels": list(names)})
    if image.metadata.consolidated_metadata is not None:
        with warnings.catch_warnings(action="ignore"):  # that version 3 does not yet provide for it
            zarr.consolidate_metadata(store)


def _annotate(group: zarr.Group, entries: dict[str, Any]) -> None:
    if group.metadata.zarr_format == 3:
        entries = {"ome": {"version": "0.5", **metadata_of(group), **entries}}
    group.attrs.update(entries)


def _levels(volume: Volume, count: int | None = None) -> list[np.ndarray]:
    """Each one's stride. Thick slices are halved only once the pixels have caught up with them."""
    strides = [np.ones(volume.ndim, int)]
    while len(strides) < count if count else max(volume.shape / strides[-1]) > _SMALLEST_LEVEL:
        sizes = np.where(volume.shape > strides[-1], strides[-1] * volume.spacing, np.inf)
        strides.append(strides[-1] * np.where(sizes < 2 * sizes.min(), 2, 1))
    return strides


def _image(path: Path, volume: Volume, version: str, strides: list[np.ndarray]) -> zarr.Group:
    """A chunk at a time. Those of zeros take no file."""
    unit = {"unit": name} if (name := unit_name(volume.unit)) else {}
    axes = [{"name": axis, "type": "space", **unit} for axis in "zyx"[-volume.ndim :]]
    time, origin = volume.is_series, (volume.affine[:-1, -1] * volume.is_upright).tolist()
    if time:
        seconds = {"unit": "second"} if volume.time_step else {}
        axes.insert(0, {"name": "t", "type": "time", **seconds})
    style: Any = {"dimension_names": [axis["name"] for axis in axes]}
    if version == "0.4":
        style = {"compressors": _ZSTD, "chunk_key_encoding": {"name": "v2", "separator": "/"}}
    group, datasets = zarr.create_group(path, zarr_format=2 if version == "0.4" else 3), []
    source, before = volume.data, np.ones(time + volume.ndim, int)
    for level, stride in enumerate(strides):
        step = np.array([1] * time + stride.tolist())
        shape = np.ceil(volume.data.shape / step).astype(int).tolist()
        chunks = [1] * time + [min(_CHUNK_SIDES[volume.ndim], n) for n in shape[time:]]
        array = group.create_array(
            f"scale{level}/image", shape=shape, dtype=source.dtype, chunks=tuple(chunks), **style
        )
        for tile in tiles(whole(array.shape), array.chunks):
            if volume.may_be_nonzero(_times(tile, step)):
                every = tuple(slice(None, None, k) for k in (step // before).tolist())
                array[tile] = np.asarray(source[_times(tile, step // before)])[every]
        source, before = array, step
        scale = [volume.time_step or 1.0] * time + (stride * volume.spacing).tolist()
        moves = {"scale": scale, "translation": [0.0] * time + origin}
        transforms = [{"type": kind, kind: values} for kind, values in moves.items()]
        datasets.append({"path": array.path, "coordinateTransformations": transforms})
    image = {"name": "image", "axes": axes, "datasets": datasets} | _versioned(version)
    _annotate(group, {"multiscales": [image]})
    return group


def _times(box: tuple[slice, ...], step: np.ndarray) -> tuple[slice, ...]:
    return tuple(slice(s.start * k, s.stop * k) for s, k in zip(box, step.tolist(), strict=True))


def _versioned(version: str) -> dict[str, Any]:
    return {"version": version} if version == "0.4" else {}


def _described(volume: Volume, version: str) -> dict[str, Any]:
    objects = {k: segment.completed(k) for k, segment in volume.described_objects().items()}
    lists = {
        "colors": [{"label-value": k, "rgba": [*own, 255]} for k, (_, own) in objects.items()],
        "properties": [{"label-value": k, "name": name} for k, (name, _) in objects.items()],
    }
    return {"source": {"image": "../../"}} | _versioned(version) | (lists if objects else {})
