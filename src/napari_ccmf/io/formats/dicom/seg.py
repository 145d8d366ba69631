"""Read DICOM-SEG by each frame's tags, which also suits files that highdicom would refuse."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset, pixels

from ....core.arrays import Array
from ...raw_image import Purpose, RawImage
from ...read_errors import UnreadableFile, check_fits
from ...segments import Colour, Part, Segment, merged
from ...volume import Volume, in_3d
from .planes import Plane, planes_of
from .scan import dataset_in, tolerantly
from .source import MAKER, doubts_about, image_for, shape_of
from .stack import by_place, placement

TRACKING = f"{MAKER} label "  # segments are numbered 1, 2, 3, so this keeps each one's label
_NEAR = 0.1  # of a pixel or a slice

Placed = tuple[RawImage, list[Any]]
"""An empty grid, and each frame's index in it."""


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    with tolerantly():
        dataset = dataset_in(path, with_pixels=True)
        planes, worlds = planes_of(path, dataset), {dataset.get("FrameOfReferenceUID", "")}
        series = {s.get("SeriesInstanceUID") for s in dataset.get("ReferencedSeriesSequence", ())}
        image = image_for(purpose.images, series, worlds)
        grid, places = _on_slices_of(image, planes) or _on_own_grid(planes, path)
        parts = [_part(item, dataset, planes, places) for item in _described(dataset, planes)]
        notes, shape = doubts_about(image, worlds, path), grid.pyramid[0].shape
        if purpose.role == "probability" and dataset.get("SegmentationType") == "FRACTIONAL":
            return replace(grid, pyramid=[_fractions(dataset, places, shape, path)], notes=notes)
        parts = [part for part in parts if part.label or dataset.SegmentationType != "LABELMAP"]
        labels, segments = merged(parts, shape, purpose.segment, path, notes)
    traits = grid.traits | {"segments": segments, "is_labels": True}
    return replace(grid, pyramid=[labels], traits=traits, notes=notes)


def _on_slices_of(image: Volume | None, planes: list[Plane]) -> Placed | None:
    """If each frame lies on one. That holds even where the slices are unevenly spaced."""
    if image is None or not (record := image.dicom) or tuple(record["shape"]) != planes[0].shape:
        return None
    if record["origins"] is None or planes[0].origin is None:
        places = _by_reference(record, planes)
    else:
        places = [_slice_at(record, plane) for plane in planes]
    if None in places:
        return None
    is_clip = record["origins"] is None and image.is_series
    traits = {"unit": image.unit, "positioned": image.positioned, "time_step": image.time_step}
    if is_clip:
        shape, axes = (image.frame_count, *record["shape"]), "TYX"
    else:
        shape, axes = shape_of(record), "ZYX"
    empty, affine = np.broadcast_to(0, shape), in_3d(image.affine)
    return RawImage([empty], axes, affine, traits | {"dicom": record}), places


def _slice_at(record: dict[str, Any], plane: Plane) -> int | None:
    near = _NEAR * np.linalg.norm(plane.steps, axis=1).min()
    distances = np.linalg.norm(np.array(record["origins"]) - plane.origin, axis=1)
    is_parallel = np.abs(plane.steps - record["steps"]).max() * max(plane.shape) < near
    return int(distances.argmin()) if is_parallel and distances.min() < near else None


def _by_reference(record: dict[str, Any], planes: list[Plane]) -> list[Any]:
    """A picture with no place in the patient is known by its UID and its frame's number."""
    sources = [source for frame in record["frames"] for source in frame]
    uids = {file: dataset_in(file).get("SOPInstanceUID") for file in dict(sources)}
    known = {(uids[file], frame or 0): k for k, (file, frame) in enumerate(sources)}
    named = [plane.tags.get("SourceImageSequence", default=[{}])[0] for plane in planes]
    frames = [int(one.get("ReferencedFrameNumber") or 1) - 1 for one in named]
    pairs = zip((one.get("ReferencedSOPInstanceUID") for one in named), frames, strict=True)
    return [known.get(pair) for pair in pairs]


def _on_own_grid(planes: list[Plane], path: Path) -> Placed:
    """Empty slices are left out of the file, so the step is not simply the mean distance."""
    first, slices = planes[0], [place[0] for place in by_place(planes)]
    if first.origin is None:
        if len({plane.tags.get("ReferencedSegmentNumber") for plane in planes}) < len(planes):
            raise UnreadableFile(f"{path} is a SEG with no positions. Open it with its own image.")
        empty = np.broadcast_to(0, (1, *first.shape))
        return RawImage([empty], "ZYX", placement([first])[0], {"unit": first.unit}), [0] * len(
            planes
        )
    heights = np.array([plane.origin @ first.normal for plane in slices])
    stated = first.tags.numbers("SpacingBetweenSlices", "SliceThickness")
    least = np.diff(heights).min() if len(slices) > 1 else 1.0
    steps = [*(() if stated is None else np.abs(stated[stated != 0])), *(least / np.arange(1, 9))]
    for step in steps:
        counts = (heights - heights[0]) / step
        if np.abs(counts - np.rint(counts)).max() < _NEAR and step < least * (1 + _NEAR):
            break
    else:
        raise UnreadableFile(f"{path} is a SEG of uneven slices. Open it with its DICOM series.")
    count, affine = round(counts[-1]) + 1, placement([slices[0], slices[-1]][: len(slices)])[0]
    affine[:3, 0] /= max(count - 1, 1)
    places = [round((plane.origin @ first.normal - heights[0]) / step) for plane in planes]
    empty, traits = np.broadcast_to(0, (count, *first.shape)), {"unit": "mm", "positioned": True}
    return RawImage([empty], "ZYX", affine, traits), places


def _described(dataset: Any, planes: list[Plane]) -> list[Any]:
    """Also the segments that have frames and no description."""
    items = {int(item.SegmentNumber): item for item in dataset.get("SegmentSequence", ())}
    if dataset.setdefault("SegmentationType", "BINARY").value != "LABELMAP":
        for number in {_number_of(plane) for plane in planes} - set(items):
            items[number] = Dataset()
            items[number].SegmentNumber = number
    return [items[number] for number in sorted(items)]


def _number_of(plane: Plane) -> int:
    return int(plane.tags.get("ReferencedSegmentNumber", default=1))


def _part(item: Any, dataset: Any, planes: list[Plane], places: list[Any]) -> Part:
    number = int(item.SegmentNumber)
    ours = re.fullmatch(rf"{TRACKING}(\d+)", str(item.get("TrackingID", "")))
    segment = Segment(str(item.get("SegmentLabel") or ""), _colour(item))
    is_map = dataset.SegmentationType == "LABELMAP"
    frames = [(k, places[k]) for k, p in enumerate(planes) if is_map or _number_of(p) == number]
    return Part(
        int(ours[1]) if ours else number, segment, partial(_inside, dataset, frames, number)
    )


def _inside(dataset: Any, frames: list[Any], number: int) -> Iterator[tuple[Any, Array]]:
    half = float(dataset.get("MaximumFractionalValue") or 1) / 2
    for frame, place in frames:
        values = _frame(dataset, frame)
        yield place, values == number if dataset.SegmentationType == "LABELMAP" else values > half


def _frame(dataset: Any, number: int) -> Array:
    if dataset.BitsAllocated > 1 or dataset.file_meta.TransferSyntaxUID.is_compressed:
        return pixels.pixel_array(dataset, index=number)
    # A frame of bits need not start at a byte's start, which pydicom 3.0 overlooks.
    size = dataset.Rows * dataset.Columns
    first, skipped = divmod(number * size, 8)
    packed = np.frombuffer(dataset.PixelData, np.uint8)[first : first + size // 8 + 2]
    bits = np.unpackbits(packed, bitorder="little")[skipped : skipped + size]
    if len(bits) < size:
        raise ValueError("it ends before its last frame does")
    return bits.reshape(dataset.Rows, dataset.Columns)


def _fractions(dataset: Any, places: list[Any], shape: tuple[int, ...], path: Path) -> Array:
    """Of any of its segments."""
    check_fits(path, shape, 4)
    values, most = np.zeros(shape, np.float32), float(dataset.get("MaximumFractionalValue") or 255)
    for number, place in enumerate(places):
        values[place] = np.maximum(values[place], _frame(dataset, number) / most)
    return values


def _colour(item: Any) -> Colour | None:
    from highdicom.color import CIELabColor

    try:
        stored = item.get("RecommendedDisplayCIELabValue")
        return CIELabColor.from_dicom_value(list(stored)).to_rgb(clip=True)
    except (TypeError, ValueError):
        return None
