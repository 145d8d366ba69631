"""ImageJ's ROIs as prompts, through roifile: one `.roi`, or the ROI Manager's `.zip`.

A rectangle is a box round an object. Any other area, line or point is a stroke. ROIs that share a
name of the user's are one object.
"""

import re
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import roifile
from roifile import ROI_TYPE
from skimage.draw import line

from ...core.arrays import Array
from ..outlines import filled
from ..raw_image import Purpose, RawImage
from ..read_errors import UnreadableFile, complaints_of
from ..segments import Part, Segment, merged
from ..volume import Volume, in_3d
from . import holds_rois

_LINES = ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE
_OF_THE_IMAGE = "unit", "positioned", "time_step", "nifti_forms", "dicom"
_AUTOMATIC_NAME = re.compile(r"(\d+-)*\d*")  # such as 0012-0140-0203


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path) and not holds_rois(path):
        raise UnreadableFile(f"{path} holds no ImageJ ROIs. Unpack it, and name what was in it.")
    with complaints_of("roifile"):
        found = roifile.roiread(path)
    rois: list[Any] = found if isinstance(found, list) else [found]
    if not (rois and purpose.images):
        raise UnreadableFile(f"{path} must hold ImageJ's ROIs, and their image be opened first.")
    image, notes = purpose.images[0], list[str]()
    is_timed = image.is_series and any(_frame_of(roi, image) is not None for roi in rois)
    shape = (image.frame_count,) * is_timed + image.shape
    parts, boxes = [], []
    for label, segment, own in _objects(rois):
        is_box = purpose.role not in ("mask", "start") and not (segment.is_background or is_timed)
        rectangles = [r for r in own if is_box and r.roitype == ROI_TYPE.RECT and not r.composite]
        if rectangles and (purpose.segment or segment.name).casefold() == segment.name.casefold():
            boxes.append((label, *_box(rectangles, image, path)))
        strokes = [roi for roi in own if not any(roi is one for one in rectangles)]
        parts.append(Part(label, segment, partial(_marks, strokes, image, is_timed, path)))
    labels, segments = merged(parts, shape, purpose.segment, path, notes)
    traits = {"segments": segments, "boxes": tuple(boxes), "is_labels": True}
    traits |= {name: getattr(image, name) for name in _OF_THE_IMAGE}
    axes = "T" * is_timed + "ZYX"[-image.ndim :]
    return RawImage([labels], axes, in_3d(image.affine), traits, notes=notes)


def _objects(rois: list[Any]) -> Iterator[tuple[int, Segment, list[Any]]]:
    """The background is 1, and the objects follow in the file's order."""
    groups: dict[object, list[Any]] = {}
    for number, roi in enumerate(rois):
        name = "" if _AUTOMATIC_NAME.fullmatch(roi.name) else roi.name
        groups.setdefault(
            "background" if Segment(name).is_background else name or number, []
        ).append(roi)
    labels = count(2)
    for key, own in groups.items():
        colour = tuple(own[0].stroke_color[1:]) if own[0].stroke_color else None
        segment = Segment(key if isinstance(key, str) else "", colour)  # type: ignore[arg-type]
        if key != "background" and not segment.name and own[0].roitype == ROI_TYPE.POINT:
            for point in _single_points(own[0]):  # each click of the multi-point tool is an object
                yield next(labels), segment, [point]
        else:
            yield 1 if segment.is_background else next(labels), segment, own


def _single_points(roi: Any) -> Iterator[Any]:
    for k, point in enumerate(roi.coordinates()):
        one = roifile.ImagejRoi(roitype=ROI_TYPE.POINT, subpixel_coordinates=point[None])
        one.position, one.z_position, one.t_position = roi.position, roi.z_position, roi.t_position
        one.counter_positions = None if roi.counter_positions is None else roi.counter_positions[k:]
        yield one


def _frame_of(roi: Any, image: Volume) -> int | None:
    """ImageJ counts from 1. In a plain stack, `position` is along its one axis."""
    place = roi.t_position or (roi.position if image.ndim == 2 else 0)
    return place - 1 if place else None


def _slice_of(roi: Any, image: Volume, path: Path) -> int | None:
    place = roi.z_position or (0 if image.is_series else roi.position)
    if roi.counter_positions is not None and (stack := int(roi.counter_positions[0])):
        channels = image.data.shape[-1] if image.channel_axis and not image.is_rgb else 1
        place = (stack - 1) // channels % image.shape[0] + 1
    if place > image.shape[0]:
        raise UnreadableFile(f"{path} has a ROI on slice {place}, which the image does not have.")
    return place - 1 if place else 0 if image.shape[0] == 1 else None


def _box(rectangles: list[Any], image: Volume, path: Path) -> list[tuple[int, ...]]:
    """A rectangle on no particular slice reaches through all, as it does in ImageJ."""
    corners: list[Any] = [
        c for r in rectangles for c in ((r.top, r.left), (r.bottom - 1, r.right - 1))
    ]
    if image.ndim == 3:
        places = [_slice_of(roi, image, path) for roi in rectangles]
        ends = [end for z in places for end in ((0, image.shape[0] - 1) if z is None else (z, z))]
        corners = [(z, *corner) for z, corner in zip(ends, corners, strict=True)]
    inside = np.clip(corners, 0, np.subtract(image.shape, 1))
    return [tuple(inside.min(axis=0).tolist()), tuple(inside.max(axis=0).tolist())]


def _marks(
    rois: list[Any], image: Volume, is_timed: bool, path: Path
) -> Iterator[tuple[Any, Array]]:
    for roi in (
        o for r in rois for o in (_single_points(r) if r.roitype == ROI_TYPE.POINT else [r])
    ):
        inside, frame = _drawn(roi, image.shape[-2:]), _frame_of(roi, image)
        frames: Any = (
            [(t,) for t in range(image.frame_count) if frame in (None, t)] if is_timed else [()]
        )
        slices: Any = [()]
        if image.ndim == 3:
            if (z := _slice_of(roi, image, path)) is None and roi.roitype != ROI_TYPE.RECT:
                raise UnreadableFile(
                    f"{path} has a ROI on no particular slice. In the ROI Manager's options, tick "
                    "'Associate ROIs with slices', and add it again."
                )
            slices = [(k,) for k in range(image.shape[0]) if z in (None, k)]
        yield from (((*t, *z), inside) for t in frames for z in slices)


def _drawn(roi: Any, shape: tuple[int, ...]) -> Array:
    """An area's points lie on the pixels' corners, and those of a line on their centres."""
    paths = [np.asarray(own, float)[:, ::-1] for own in roi.coordinates(multi=True)]
    if roi.roitype == ROI_TYPE.OVAL and not roi.composite:
        angles, (low, high) = (
            np.radians(range(360)),
            np.array([[roi.top, roi.left], [roi.bottom, roi.right]]),
        )
        paths = [(low + high + np.c_[np.sin(angles), np.cos(angles)] * (high - low)) / 2]
    if roi.roitype not in (*_LINES, ROI_TYPE.POINT):
        return filled([own - 0.5 for own in paths], shape)
    points, inside = np.rint(paths[0].clip(-(10**5), 10**5)).astype(int), np.zeros(shape, bool)
    pixels = np.hstack([points.T, *(line(*a, *b) for a, b in pairwise(points))]).T
    inside[*pixels[((pixels >= 0) & (pixels < shape)).all(axis=1)].T] = True
    return inside
