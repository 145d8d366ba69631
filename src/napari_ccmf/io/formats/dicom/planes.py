"""Each plane of a DICOM file with its place, from whichever tags its kind of file uses."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ...patients import patient_of
from ...read_errors import UnreadableFile, check_size
from .extent import frame_count
from .tags import Tags

SAME_PLACE = 0.01  # mm
_UNEVEN = 0.05  # of a step, by which a slice may lie off its even place
_AXIAL = (1, 0, 0, 0, 1, 0)
_CENTIMETRES = 3  # the code in an ultrasound region


@dataclass(frozen=True, eq=False)
class DicomPlane:
    file: Path
    tags: Tags
    frame: int | None
    """Its number from 0, in a file of several."""
    shape: tuple[int, int]
    steps: Array
    """To the next column, and to the next row."""
    origin: Array | None
    unit: str | None
    notes: tuple[str, ...] = ()
    """What the user should know. Each goes on from the file's name."""
    corner: tuple[int, int] = (0, 0)
    """Where it lies in a mosaic."""

    @cached_property
    def normal(self) -> Array:
        normal = np.cross(self.steps[0], self.steps[1])
        return normal / np.linalg.norm(normal)

    @property
    def height(self) -> float:
        return 0.0 if self.origin is None else float(self.origin @ self.normal)

    @property
    def title(self) -> str:
        return str(self.tags.get("SeriesDescription", "SeriesInstanceUID", default=self.file.name))

    @cached_property
    def series_key(self) -> object:
        """Each clip with no place in the patient stands alone. An anonymiser may have removed the
        series' UID, or given all one."""
        alone = self.file if self.origin is None and self.frame is not None else None
        kind = self.shape, self.tags.get("SamplesPerPixel"), self.origin is None
        keywords = "SeriesInstanceUID", "SeriesNumber", "StudyInstanceUID"
        names = [str(self.tags.get(keyword, default="")) for keyword in keywords]
        return names[0] or tuple(names), patient_of(self.tags.header), *kind, alone


def planes_of(file: Path, header: Any) -> list[DicomPlane]:
    if "TotalPixelMatrixRows" in header:
        raise UnreadableFile(f"{file} is a tiled whole slide. Convert it to OME-Zarr.")
    (count, has_more), shape = frame_count(header), (int(header.Rows), int(header.Columns))
    if header.get("Modality") != "SEG":
        check_size(file, (count, *shape), 1)
    frames = range(count) if count > 1 else [None]
    planes = [plane_of(file, Tags(header, k or 0), k, shape) for k in frames]
    if has_more:
        note = (
            f"holds more pixels than its header describes. Only the first {count} frames are read."
        )
        planes[0] = replace(planes[0], notes=(*planes[0].notes, note))
    if count > 1 and "PerFrameFunctionalGroupsSequence" not in header:
        return list(_spread(planes))
    return planes


def by_place(planes: list[DicomPlane]) -> list[list[DicomPlane]]:
    normal, places, last = planes[0].normal, list[list[DicomPlane]](), -np.inf
    heights = [0.0 if plane.origin is None else float(plane.origin @ normal) for plane in planes]
    for k in np.argsort(heights, kind="stable"):
        if heights[k] - last > SAME_PLACE:
            places.append([])
        places[-1].append(planes[k])
        last = heights[k]
    return places


def unevenness_of(slices: list[DicomPlane]) -> str:
    """They are in order, and have places."""
    if len(slices) < 3:
        return ""
    origins = np.array([plane.origin for plane in slices])
    even, step = np.linspace(origins[0], origins[-1], len(origins), retstep=True)
    if np.linalg.norm(origins - even, axis=1).max() <= _UNEVEN * np.linalg.norm(step):
        return ""
    if not is_straight(slices):
        return "slices that are shifted sideways against each other"
    gaps = np.linalg.norm(np.diff(origins, axis=0), axis=1)
    return f"uneven slice distances, from {gaps.min():.4g} to {gaps.max():.4g} mm"


def is_straight(planes: list[DicomPlane]) -> bool:
    """Whether their corners lie, to half a pixel, on one line that passes through the planes."""
    origins = np.array([plane.origin for plane in planes]) - planes[0].origin
    heights, pixels = origins @ planes[0].normal, origins @ np.linalg.pinv(planes[0].steps)
    if abs(heights[far := np.abs(heights).argmax()]) > SAME_PLACE:
        pixels = pixels - np.outer(heights / heights[far], pixels[far])
    return bool(np.abs(pixels).max() < 0.5)


def frame_seconds(tags: Tags) -> float | None:
    """Between the frames of a clip."""
    if (steps := tags.numbers("FrameTimeVector")) is not None and len(steps) > 1:
        return float(steps[1:].mean()) / 1000 or None
    rate = float(tags.get("CineRate", default=0))
    step = float(tags.get("FrameTime", "TemporalResolution", default=rate and 1000 / rate))
    return step / 1000 or None


def plane_of(file: Path, tags: Tags, frame: int | None, shape: tuple[int, int]) -> DicomPlane:
    cosines = tags.numbers("ImageOrientationPatient", "ImageOrientationVolume")
    directions = np.reshape(_AXIAL if cosines is None or not cosines.any() else cosines, (2, 3))
    (down, across), unit, note = _pixel_size(tags)
    steps = directions / np.linalg.norm(directions, axis=1)[:, None] * [[across], [down]]
    origin = tags.numbers("ImagePositionPatient", "ImagePositionVolume")
    return DicomPlane(file, tags, frame, shape, steps, origin, unit, (note,) if note else ())


def _pixel_size(tags: Tags) -> tuple[Any, str | None, str]:
    """Down and across, with the unit and what the user should know of it."""
    regions = [
        region
        for region in tags.get("SequenceOfUltrasoundRegions", default=())
        if region.get("PhysicalUnitsXDirection") == _CENTIMETRES
        and region.get("PhysicalUnitsYDirection") == _CENTIMETRES
    ]
    if (size := tags.numbers("PixelSpacing")) is not None and size.all():
        return np.broadcast_to(size, 2), "mm", ""
    if sizes := [(10 * abs(r.PhysicalDeltaY), 10 * abs(r.PhysicalDeltaX)) for r in regions]:
        doubt = "has regions of different scales, and the first one's is used for all."
        return sizes[0], "mm", "" if np.allclose(sizes, sizes[0], rtol=1e-3) else doubt
    keywords = "ImagerPixelSpacing", "NominalScannedPixelSpacing", "ImagePlanePixelSpacing"
    if (size := tags.numbers(*keywords)) is not None and size.all():
        factor = tags.get("EstimatedRadiographicMagnificationFactor")
        doubt = "gives its pixel size at the detector, so the anatomy is somewhat smaller."
        return size / float(factor or 1), "mm", "" if factor else doubt
    ratio = tags.numbers("PixelAspectRatio")
    return (1, 1) if ratio is None or not ratio.all() else ratio / ratio.min(), None, ""


def _spread(planes: list[DicomPlane]) -> Iterator[DicomPlane]:
    """An older file of many frames gives one position, and says how they go on from it."""
    first, tags = planes[0], planes[0].tags
    offsets = tags.numbers("GridFrameOffsetVector", "SliceLocationVector")
    step = tags.get("SpacingBetweenSlices", "SliceThickness")
    slices = tags.numbers("SliceVector")
    # Nuclear medicine lists what its frames are, and those of a clip are moments.
    is_stack = tags.get("EnergyWindowVector") is None and not frame_seconds(tags)
    if offsets is None and step and (is_stack or slices is not None):
        offsets = float(step) * (np.arange(len(planes)) if slices is None else slices)
    if offsets is None:
        yield from planes
        return
    origin = np.zeros(3) if first.origin is None else first.origin
    for plane, offset in zip(planes, offsets - offsets[0], strict=True):
        yield replace(plane, origin=origin + offset * first.normal)
