"""Fill an RTSTRUCT's outlines on an image's grid, which need not be the one they were drawn on."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ....core.units import conversion
from ...outlines import filled
from ...read_errors import UnreadableFile
from ...segments import Part, Segment, class_in, colour_from
from ...volume import Volume

_FLAT = 0.25  # of a slice, by which an outline may leave its plane
_THICKEST = 10  # mm; outlines that are further apart were not drawn on neighbouring slices
_POINTS = 0x30060050

Levels = dict[tuple[int, float], list[Array]]
"""One structure's outlines, by the axis that they lie across and their index along it."""


def structures_on(
    image: Volume, dataset: Any, path: Path, notes: list[str], *, is_own: bool
) -> list[Part]:
    """`is_own` says that they were drawn on this series, so that each fills just its slice."""
    found = []
    for number, segment, contours in _structures(dataset, image, path, notes):
        name = f"'{segment.completed(number)[0]}' in {path}"
        if levels := _levels(contours, image, name, notes):
            found.append((number, segment, levels))
    steps = [1.0] * 3 if is_own else _steps([own for *_, own in found], image, path, notes)
    return [
        Part(number, segment, partial(_inside, levels, steps, image.shape))
        for number, segment, levels in found
    ]


def _structures(
    dataset: Any, image: Volume, path: Path, notes: list[str]
) -> Iterator[tuple[int, Segment, list[Any]]]:
    """Also those that have outlines and no description."""
    rois = {int(roi.ROINumber): roi for roi in dataset.StructureSetROISequence}
    drawn: dict[int, list[Any]] = {number: [] for number in rois}
    for item in dataset.ROIContourSequence:
        drawn.setdefault(int(item.ReferencedROINumber), []).append(item)
    worlds = {number: roi.get("ReferencedFrameOfReferenceUID") for number, roi in rois.items()}
    own = (image.dicom or {}).get("world")
    for number, items in drawn.items():
        name = str(rois.get(number, {}).get("ROIName") or "")
        if own and own in worlds.values() and (worlds.get(number) or own) != own:
            notes.append(f"'{name}' in {path} is of another frame of reference, and is left out.")
            continue
        colour = colour_from(items and items[0].get("ROIDisplayColor"), 255)
        contours = [contour for item in items for contour in item.get("ContourSequence") or ()]
        class_name = class_in(rois.get(number, {}).get("ROIDescription"))
        yield number, Segment(name, colour, class_name), contours


def _levels(contours: list[Any], image: Volume, name: str, notes: list[str]) -> Levels:
    levels, outside, unclosed = defaultdict[tuple[int, float], list[Array]](list), 0, 0
    for contour in contours:
        points = _points(contour, name)
        if not (len(points) and str(contour.get("ContourGeometricType")).startswith("CLOSED")):
            unclosed += 1  # a marker or an applicator
            continue
        points = _indices(points, image)
        axis = 0 if np.ptp(points[:, 0]) < _FLAT else int(np.ptp(points, axis=0).argmin())
        if np.ptp(points[:, axis]) > _FLAT:
            raise UnreadableFile(
                f"The outlines of {name} do not lie in the slices of the image. Use the scan that "
                "they were drawn on."
            )
        if ((points.max(axis=0) < -0.5) | (points.min(axis=0) + 0.5 >= image.shape)).any():
            outside += 1
            continue
        height = float(points[:, axis].mean())
        near = (key for key in levels if key[0] == axis and abs(key[1] - height) < _FLAT / 2)
        levels[next(near, (axis, height))].append(np.delete(points, axis, axis=1))
    if outside:
        notes.append(f"{outside} outlines of {name} lie outside the image.")
    if unclosed:
        notes.append(f"{name} has points or open lines, which enclose nothing and are left out.")
    if not contours:
        notes.append(f"{name} has no outlines.")
    return levels


def _points(contour: Any, name: str) -> Array:
    """From the text. pydicom is slow to parse it, and cannot if it is longer than 64 kB."""
    text = getattr(contour.get_item(_POINTS), "value", None) or b""
    words = text.strip(b"\0 ").split(b"\\") if isinstance(text, bytes) and text else list(text)
    if len(words) != 3 * int(contour.NumberOfContourPoints):
        raise ValueError(f"an outline of {name} lacks some of its points")
    return np.array(words, float).reshape(-1, 3)


def _indices(points: Array, image: Volume) -> Array:
    """A DICOM series knows where each slice lies, also if they are unevenly spaced."""
    record = image.dicom
    if not (record and record["origins"] and len(record["origins"]) > 1):
        world = points[:, ::-1] * conversion("mm", image.unit)
        return np.linalg.solve(image.affine[:3, :3], (world - image.affine[:3, 3]).T).T
    steps, origins = np.array(record["steps"]), np.array(record["origins"])
    heights = origins @ (normal := np.cross(steps[0], steps[1]))
    beyond = [2 * heights[0] - heights[1], *heights, 2 * heights[-1] - heights[-2]]
    z = np.interp(points @ normal, beyond, np.arange(-1, len(heights) + 1))
    nearest = origins[np.clip(round(z.mean()), 0, len(origins) - 1)]
    return np.c_[z, ((points - nearest) @ np.linalg.pinv(steps))[:, ::-1]]


def _heights(levels: Levels, axis: int) -> Array:
    return np.sort([height for own, height in levels if own == axis])


def _steps(structures: list[Levels], image: Volume, path: Path, notes: list[str]) -> list[float]:
    """Along each axis, how many of our slices one of theirs is thick. No tag says."""
    steps = [1.0] * 3
    for axis, size in enumerate(np.divide(image.spacing, conversion("mm", image.unit))):
        gaps = [gap for levels in structures for gap in np.diff(_heights(levels, axis))]
        if (step := float(min(gaps, default=1))) > 1 + _FLAT / 4:
            is_filled = round(step * size, 1) <= _THICKEST
            steps[axis] = step if is_filled else 1.0
            notes.append(
                f"The outlines in {path} are {step * size:.3g} mm apart, and the image's slices "
                f"{size:.3g} mm. Those between {'take the nearest' if is_filled else 'stay empty'}."
            )
    return steps


def _inside(
    levels: Levels, steps: list[float], shape: tuple[int, ...]
) -> Iterator[tuple[Any, Array]]:
    """Outlines from two thin slices that fall on one of ours are no holes in each other."""
    for (axis, height), outlines in levels.items():
        inside, places = filled(outlines, shape[:axis] + shape[axis + 1 :]), {round(height)}
        if (step := steps[axis]) > 1:
            # Half way to the next outline, unless there is room for a slice with none.
            others = _heights(levels, axis) - height
            gaps = (own[own > 0].min(initial=np.inf) for own in (-others, others))
            below, above = (gap / 2 if gap < 1.9 * step else step / 2 for gap in gaps)
            places.update(range(*(ceil(round(end, 3)) for end in (height - below, height + above))))
        for place in places & set(range(shape[axis])):
            yield (slice(None),) * axis + (place,), inside
