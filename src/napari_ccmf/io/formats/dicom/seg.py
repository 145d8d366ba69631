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
from ...patients import patient_of
from ...raw_image import Purpose, RawImage
from ...read_errors import UnreadableFile, check_fits
from ...segments import Colour, Part, Segment, Segments, class_in, merged, named
from ...volume import Volume, in_3d
from .planes import DicomPlane, by_place, is_straight, planes_of
from .scan import dataset_in, tolerantly
from .source import MAKER, Owner, shape_of
from .stack import placement

TRACKING = f"{MAKER} label "  # segments are numbered 1, 2, 3, so this keeps each one's label
_NEAR = 0.1  # of a pixel or a slice

Placed = tuple[RawImage, list[Any]]
"""An empty grid, and each frame's index in it."""


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    with tolerantly():
        dataset = dataset_in(path, with_pixels=True)
        planes = _parallel(planes_of(path, dataset), path)
        series = {s.get("SeriesInstanceUID") for s in dataset.get("ReferencedSeriesSequence", ())}
        owner = Owner(series, {dataset.get("FrameOfReferenceUID", "")}, patient_of(dataset))
        image = owner.image_among(purpose.images)
        notes, placed = owner.doubts_about(image, path), _on_slices_of(image, planes)
        grid, places = placed or _on_own_grid(planes, path, notes)
        parts = [_part(item, dataset, planes, places) for item in _described(dataset, planes)]
        parts = [part for part in parts if part.label or dataset.SegmentationType != "LABELMAP"]
        if len({(_number_of(p), str(at)) for p, at in zip(planes, places, strict=True)}) < len(
            planes
        ):
            notes.append(
                f"{path} has several frames for one slice, as of a time series. They are joined."
            )
        # Only voxels that are the image's own can refer to its slices.
        traits = grid.traits | {"dicom": owner.record_from(image if placed else None)}
        shape, is_fractional = grid.pyramid[0].shape, dataset.SegmentationType == "FRACTIONAL"
        if purpose.role == "probability" and is_fractional:
            values, segments = _fractions(parts, shape, purpose.segment, path, notes)
        else:
            notes += [f"{path} holds fractions. Voxels above one half are taken."] * is_fractional
            parts = [part._replace(planes=partial(_above_half, part)) for part in parts]
            values, segments = merged(parts, shape, purpose.segment, path, notes)
            traits["is_labels"] = True
    return replace(grid, pyramid=[values], traits=traits | {"segments": segments}, notes=notes)


def _parallel(planes: list[DicomPlane], path: Path) -> list[DicomPlane]:
    if not all(_has_steps(plane, planes[0].steps) for plane in planes):
        raise UnreadableFile(
            f"{path} is a SEG whose frames differ in direction or pixel size. Export one for each."
        )
    return planes


def _has_steps(plane: DicomPlane, steps: Any) -> bool:
    drift = np.abs(plane.steps - steps).max() * max(plane.shape)
    return bool(drift < _NEAR * np.linalg.norm(plane.steps, axis=1).min())


def _on_slices_of(image: Volume | None, planes: list[DicomPlane]) -> Placed | None:
    """If each frame lies on one. That holds even where the slices are unevenly spaced."""
    if image is None or not (record := image.dicom):
        return None
    if record["origins"] is None or planes[0].origin is None:
        is_alike = tuple(record["shape"]) == planes[0].shape
        places = _by_reference(record, planes) if is_alike else [None]
    elif _has_steps(planes[0], record["steps"]) and not _is_thicker(planes, record):
        places = [_place_in(record, plane) for plane in planes]
    else:
        return None
    if None in places:
        return None
    is_clip = record["origins"] is None and image.is_series
    traits = {"unit": image.unit, "positioned": image.positioned, "time_step": image.time_step}
    if is_clip:
        shape, axes = (image.frame_count, *record["shape"]), "TYX"
    else:
        shape, axes = shape_of(record), "ZYX"
    empty, affine = np.broadcast_to(0, shape), in_3d(image.affine)
    return RawImage([empty], axes, affine, traits), places


def _is_thicker(planes: list[DicomPlane], record: dict[str, Any]) -> bool:
    """Whether each frame stands for several of the image's slices, though it lies on one."""
    gaps = np.diff([place[0].height for place in by_place(planes)])
    keywords = ("SpacingBetweenSlices", "SliceThickness")[: 1 + bool(len(gaps))]
    step = abs(float(planes[0].tags.get(*keywords, default=0)))
    widest = np.abs(np.diff(np.array(record["origins"]) @ planes[0].normal)).max(initial=0)
    return bool(0 < 1.5 * widest < step and (gaps > step * (1 - _NEAR)).all())


def _place_in(record: dict[str, Any], plane: DicomPlane) -> Any:
    """A frame may cover only a part of its slice."""
    offsets = plane.origin - np.array(record["origins"])
    z = int(np.abs(offsets @ plane.normal).argmin())
    corner = np.rint(offsets[z] @ np.linalg.pinv(plane.steps))
    miss = np.linalg.norm(offsets[z] - corner @ plane.steps)
    is_inside = corner.min() >= 0 and (corner[::-1] + plane.shape <= record["shape"]).all()
    is_on = miss < _NEAR * np.linalg.norm(plane.steps, axis=1).min()
    return _window(z, corner, plane) if is_inside and is_on else None


def _window(z: int, corner: Array, plane: DicomPlane) -> tuple[Any, ...]:
    low = corner[::-1].astype(int)
    return z, *map(slice, low.tolist(), (low + plane.shape).tolist())


def _by_reference(record: dict[str, Any], planes: list[DicomPlane]) -> list[Any]:
    """A picture with no place in the patient is known by its UID and its frame's number."""
    sources = [source for frame in record["frames"] for source in frame]
    uids = {file: dataset_in(file).get("SOPInstanceUID") for file in dict(sources)}
    known = {(uids[file], frame or 0): k for k, (file, frame) in enumerate(sources)}
    cited = [plane.tags.get("SourceImageSequence", default=[{}])[0] for plane in planes]
    frames = [int(one.get("ReferencedFrameNumber") or 1) - 1 for one in cited]
    pairs = zip((one.get("ReferencedSOPInstanceUID") for one in cited), frames, strict=True)
    return [known.get(pair) for pair in pairs]


def _on_own_grid(planes: list[DicomPlane], path: Path, notes: list[str]) -> Placed:
    """Empty slices are left out of the file, so the step is not simply the mean distance."""
    first, slices = planes[0], [place[0] for place in by_place(planes)]
    if first.origin is None:
        if len({plane.tags.get("ReferencedSegmentNumber") for plane in planes}) < len(planes):
            raise UnreadableFile(f"{path} is a SEG with no positions. Open it with its own image.")
        empty = np.broadcast_to(0, (1, *first.shape))
        grid = RawImage([empty], "ZYX", placement([first])[0], {"unit": first.unit})
        return grid, [0] * len(planes)
    heights = np.array([plane.height for plane in slices])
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
    numbers = [round((plane.height - heights[0]) / step) for plane in planes]
    corners = np.zeros((len(planes), 2))
    if not is_straight(planes):  # each frame is cropped in its own way
        offsets = np.array([plane.origin for plane in planes]) - slices[0].origin
        exact = offsets @ np.linalg.pinv(first.steps)
        corners = np.rint(exact) - (low := np.rint(exact).min(axis=0))
        affine[:3, 0] = step * first.normal[::-1]
        affine[:3, 3] += (low @ first.steps)[::-1]
        if np.abs(exact - np.rint(exact)).max() > _NEAR:
            notes.append(f"The frames of {path} share no grid, and move by up to half a pixel.")
    shape = count, *(corners.max(axis=0)[::-1].astype(int) + first.shape).tolist()
    grid = RawImage([np.broadcast_to(0, shape)], "ZYX", affine, {"unit": "mm", "positioned": True})
    return grid, list(map(_window, numbers, corners, planes))


def _described(dataset: Any, planes: list[DicomPlane]) -> list[Any]:
    """Also the segments that have frames and no description."""
    items = {int(item.SegmentNumber): item for item in dataset.get("SegmentSequence", ())}
    if dataset.setdefault("SegmentationType", "BINARY").value != "LABELMAP":
        for number in {_number_of(plane) for plane in planes} - set(items):
            items[number] = Dataset()
            items[number].SegmentNumber = number
    return [items[number] for number in sorted(items)]


def _number_of(plane: DicomPlane) -> int:
    return int(plane.tags.get("ReferencedSegmentNumber", default=1))


def _part(item: Any, dataset: Any, planes: list[DicomPlane], places: list[Any]) -> Part:
    number = int(item.SegmentNumber)
    ours = re.fullmatch(rf"{TRACKING}(\d+)", str(item.get("TrackingID", "")))
    class_name = class_in(item.get("SegmentDescription"))
    segment = Segment(str(item.get("SegmentLabel") or ""), _colour(item), class_name)
    is_map = dataset.SegmentationType == "LABELMAP"
    frames = [(k, places[k]) for k, p in enumerate(planes) if is_map or _number_of(p) == number]
    return Part(
        int(ours[1]) if ours else number, segment, partial(_shares, dataset, frames, number)
    )


def _shares(dataset: Any, frames: list[Any], number: int) -> Iterator[tuple[Any, Array]]:
    """How much of each voxel is the segment's."""
    for frame, place in frames:
        values = _frame(dataset, frame)
        if dataset.SegmentationType == "FRACTIONAL":
            yield place, values / np.float32(dataset.get("MaximumFractionalValue") or 255)
        else:
            yield place, values == number if dataset.SegmentationType == "LABELMAP" else values != 0


def _above_half(part: Part) -> Iterator[tuple[Any, Array]]:
    return ((place, s if s.dtype == bool else s > 0.5) for place, s in part.planes())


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


def _fractions(
    parts: list[Part], shape: tuple[int, ...], only: str | None, path: Path, notes: list[str]
) -> tuple[Array, Segments]:
    """The highest of any of the segments."""
    check_fits(path, shape, 4)
    values, parts = np.zeros(shape, np.float32), parts if only is None else named(parts, only, path)
    for place, shares in (plane for part in parts for plane in part.planes()):
        values[place] = np.maximum(values[place], shares)
    if len(parts) > 1:
        notes.append(
            f"{path} has {len(parts)} segments, and each voxel takes the highest probability. For "
            f"one of them, add its name: {path.name}/{parts[0].segment.name}."
        )
    return values, {part.label: part.segment for part in parts}


def _colour(item: Any) -> Colour | None:
    try:
        from highdicom.color import CIELabColor  # which not every Python has

        stored = item.get("RecommendedDisplayCIELabValue")
        return CIELabColor.from_dicom_value(list(stored)).to_rgb(clip=True)
    except (ImportError, TypeError, ValueError):
        return None
