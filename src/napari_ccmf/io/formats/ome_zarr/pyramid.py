"""Write an OME-Zarr image and its coarser levels, a chunk at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr

from ....core.arrays import Array
from ....core.boxes import Box, corners, tiles, whole
from .metadata import letters_of, metadata_of

_ZSTD: Any = {"id": "zstd", "level": 0}
_CHUNK_SIDES = {2: 1024, 3: 128}


class Level(NamedTuple):
    shape: tuple[int, ...]
    scale: Array
    shift: Array


class Voxels(NamedTuple):
    """Of the finest level."""

    dtype: Any
    read: Callable[[Box], Any]
    may_be_nonzero: Callable[[Box], bool]


def write_pyramid(
    path: Path, voxels: Voxels, axes: list[dict[str, Any]], levels: list[Level], version: str
) -> zarr.Group:
    """Each level takes its values from the one before. Chunks of zeros take no file."""
    style: Any = {"dimension_names": [axis["name"] for axis in axes]}
    if version == "0.4":
        style = {"compressors": _ZSTD, "chunk_key_encoding": {"name": "v2", "separator": "/"}}
    group, datasets = zarr.create_group(path, zarr_format=2 if version == "0.4" else 3), []
    is_space = np.array([letter in "ZYX" for letter in letters_of(axes)])
    side = _CHUNK_SIDES[3 if sum(is_space & np.greater(levels[0].shape, 1)) > 2 else 2]
    dtype = np.dtype(voxels.dtype).str  # NumPy has two 64-bit types, of which zarr knows one
    read, before, overall = voxels.read, levels[0].shape, np.ones(len(axes))
    for number, (shape, scale, shift) in enumerate(levels):
        chunks = tuple(np.where(is_space, np.minimum(shape, side), 1).tolist())
        array = group.create_array(
            f"scale{number}/image", shape=shape, dtype=dtype, chunks=chunks, **style
        )
        overall *= (strides := _strides(before, shape))
        for tile in tiles(whole(shape), chunks):
            low, high = corners(tile)
            finest = map(slice, ((low - 1) * overall).astype(int), (high * overall).astype(int) + 1)
            if voxels.may_be_nonzero(tuple(finest) if number else tile):
                array[tile] = _sampled(read, tile, strides)
        read, before = array.__getitem__, shape
        moves = {"scale": scale.tolist(), "translation": shift.tolist()}
        transforms = [{"type": kind, kind: values} for kind, values in moves.items()]
        datasets.append({"path": array.path, "coordinateTransformations": transforms})
    image = {"name": "image", "axes": axes, "datasets": datasets} | versioned(version)
    annotate(group, {"multiscales": [image]})
    return group


def annotate(group: zarr.Group, entries: dict[str, Any]) -> None:
    if group.metadata.zarr_format == 3:
        entries = {"ome": {"version": "0.5", **metadata_of(group), **entries}}
    group.attrs.update(entries)


def versioned(version: str) -> dict[str, Any]:
    return {"version": version} if version == "0.4" else {}


def _strides(fine: tuple[int, ...], coarse: tuple[int, ...]) -> Array:
    """Whole ones, where the lengths were only rounded up or down."""
    exact = np.divide(fine, coarse)
    rounded = np.maximum(np.rint(exact), 1)
    return np.where(np.abs(fine / rounded - coarse) < 1, rounded, exact)


def _sampled(read: Callable[[Box], Any], tile: Box, strides: Array) -> Array:
    picks = [(np.r_[own] * stride).astype(int) for own, stride in zip(tile, strides, strict=True)]
    values = np.asarray(read(tuple(slice(int(own[0]), int(own[-1]) + 1) for own in picks)))
    for axis in np.flatnonzero(strides != 1):
        values = values.take(picks[axis] - picks[axis][0], axis)
    return values
