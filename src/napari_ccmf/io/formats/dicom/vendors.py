"""Makers' own layouts. Mosaics are unpacked, and the others are named for what they are."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from math import ceil, sqrt
from typing import Any

import numpy as np

from ...read_errors import UnreadableFile
from .planes import DicomPlane, plane_of
from .tags import Tags

_SIEMENS_TILES = 0x0019100A
_UNITED_IMAGING_TILES = "Image Private Header", 0x00651051
_PHILIPS_DEPTH = 0x30011001
_AFTER_THE_PIXELS = 0x7FE1  # the group in which GE keeps its volumes
_MOST_TAGS = 2**21  # bytes; more than that in an ultrasound file is Philips' raw volume
_CONVERT = "Convert it to NRRD, as with 3D Slicer's SlicerHeart."


def is_mosaic(header: Any) -> bool:
    return bool({"MOSAIC", "VFRAME"} & set(np.ravel(header.get("ImageType") or ())))


def unpacked(planes: list[DicomPlane]) -> list[DicomPlane]:
    """Of one file."""
    file, header = planes[0].file, planes[0].tags.header
    if _PHILIPS_DEPTH in header and _whole_number(header[_PHILIPS_DEPTH].value) > 1:
        raise UnreadableFile(f"{file} holds 3D or 4D echo in Philips' own layout. {_CONVERT}")
    if is_mosaic(header):
        tiles = _siemens_tiles if "MOSAIC" in header.ImageType else _united_imaging_tiles
        return [tile for plane in planes for tile in tiles(plane)]
    extent = header.extent
    is_hiding = extent.next_group == _AFTER_THE_PIXELS or extent.start > _MOST_TAGS
    if is_hiding and header.get("Modality") == "US" and planes[0].origin is None:
        note = (
            f"also holds its maker's own data, such as a 3D volume, which is not read. {_CONVERT}"
        )
        return [replace(plane, notes=(*plane.notes, note)) for plane in planes]
    return planes


def _siemens_tiles(mosaic: DicomPlane) -> Iterator[DicomPlane]:
    """Its position is that of one slice as large as the whole mosaic."""
    with warnings.catch_warnings(action="ignore"):  # it calls itself experimental
        from nibabel.nicom import csareader

    header, normal = mosaic.tags.header, mosaic.normal
    count = _whole_number(header[_SIEMENS_TILES].value) if _SIEMENS_TILES in header else 0
    if own := csareader.get_csa_header(header):
        count = csareader.get_n_mosaic(own) or count
        stated = csareader.get_slice_normal(own)
        normal = normal if stated is None or stated @ normal > 0 else -normal
    step = mosaic.tags.get("SpacingBetweenSlices", "SliceThickness")
    if not (count and step) or mosaic.origin is None:
        raise _undescribed(mosaic)
    side = ceil(sqrt(count))
    for k, tile in enumerate(_cut(mosaic, count, side, side)):
        first = mosaic.origin + np.subtract(mosaic.shape, tile.shape)[::-1] / 2 @ mosaic.steps
        yield replace(tile, origin=first + k * float(step) * normal)


def _united_imaging_tiles(mosaic: DicomPlane) -> Iterator[DicomPlane]:
    """Each has tags of its own, and the grid has no more rows than it needs."""
    items = mosaic.tags.private(*_UNITED_IMAGING_TILES)
    if not items or isinstance(items, bytes) or not all("ImagePositionPatient" in i for i in items):
        raise _undescribed(mosaic)
    across = ceil(sqrt(len(items)))
    tiles = _cut(mosaic, len(items), ceil(len(items) / across), across)
    for item, tile in zip(items, tiles, strict=True):
        tags = Tags(mosaic.tags.header, first=item)
        yield replace(plane_of(tile.file, tags, tile.frame, tile.shape), corner=tile.corner)


def _cut(mosaic: DicomPlane, count: int, down: int, across: int) -> Iterator[DicomPlane]:
    rows, columns = mosaic.shape[0] // down, mosaic.shape[1] // across
    if min(rows, columns) < 2:
        raise ValueError(f"its header claims {count} tiles")
    for k in range(count):
        corner = k // across * rows, k % across * columns
        yield replace(mosaic, shape=(rows, columns), corner=corner)


def _undescribed(mosaic: DicomPlane) -> UnreadableFile:
    return UnreadableFile(
        f"{mosaic.file} is a mosaic that has lost the tags that describe its slices. Export it "
        "again, with its private tags."
    )


def _whole_number(value: Any) -> int:
    """A private tag is bare bytes if the file does not give its type."""
    return int.from_bytes(value, "little") if isinstance(value, bytes) else int(value or 0)
