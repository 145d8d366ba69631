"""Each plane of a DICOM file with its place, from whichever tags its kind of file uses."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil, sqrt
from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ...read_errors import UnreadableFile, check_size

_AXIAL = (1, 0, 0, 0, 1, 0)
_CENTIMETRES = 3  # the code in an ultrasound region
_TILE_COUNT = 0x0019100A  # Siemens' own tag
# What tells the planes at one place apart, from the slowest to change to the fastest.
_COUNTERS = (
    "DimensionIndexValues", "TemporalPositionIndex", "TemporalPositionIdentifier", "EchoNumbers",
    "EffectiveEchoTime", "NominalCardiacTriggerDelayTime", "DiffusionBValue", "InstanceNumber",
)  # fmt: skip


class Tags:
    """One frame's: its own functional groups, then the shared ones, then the file's header."""

    def __init__(self, header: Any, frame: int = 0) -> None:
        own = (header.get("PerFrameFunctionalGroupsSequence") or [])[frame : frame + 1]
        groups = [*own, *(header.get("SharedFunctionalGroupsSequence") or ())]
        macros = [tag for group in groups for tag in group if tag.VR == "SQ" and tag.value]
        detector = (header.get("DetectorInformationSequence") or [])[:1]  # nuclear medicine's
        self.header = header
        self._places = [*(m.value[0] for m in macros if not m.is_private), header, *detector]

    def get(self, *keywords: str, default: Any = None) -> Any:
        """The first of them that has a value."""
        values = (place.get(word) for word in keywords for place in self._places)
        return next((value for value in values if value not in (None, "", [])), default)

    def numbers(self, *keywords: str) -> Any:
        return None if (value := self.get(*keywords)) is None else np.array(value, float, ndmin=1)


@dataclass(frozen=True, eq=False)
class Plane:
    file: Path
    tags: Tags
    frame: int | None
    """Its number from 0, in a file of several."""
    shape: tuple[int, int]
    steps: Array
    """To the next column, and to the next row."""
    origin: Array | None
    unit: str | None
    note: str = ""
    corner: tuple[int, int] = (0, 0)
    """Where it lies in a mosaic."""

    @property
    def normal(self) -> Array:
        normal = np.cross(self.steps[0], self.steps[1])
        return normal / np.linalg.norm(normal)

    @property
    def title(self) -> str:
        return str(self.tags.get("SeriesDescription", "SeriesInstanceUID", default=self.file.name))

    @property
    def series_key(self) -> object:
        """Each clip with no place in the patient stands alone."""
        alone = self.file if self.origin is None and self.frame is not None else None
        kind = self.shape, self.tags.get("SamplesPerPixel"), self.origin is None
        return self.tags.get("SeriesInstanceUID"), *kind, alone

    @property
    def identity(self) -> object:
        """Some anonymisers give every file one UID, so the place and the order count too."""
        place = None if self.origin is None else tuple(self.origin)
        return self.tags.get("SOPInstanceUID") or self.file, self.series_key, place, self.order

    @property
    def order(self) -> tuple[float, ...]:
        counters = (self.tags.numbers(keyword) for keyword in _COUNTERS)
        return *(x for own in counters for x in ((0,) if own is None else own)), self.frame or 0


def planes_of(file: Path, header: Any) -> list[Plane]:
    if "TotalPixelMatrixRows" in header:
        raise UnreadableFile(f"{file} is a tiled whole slide. Convert it to OME-Zarr.")
    count, shape = int(header.get("NumberOfFrames") or 1), (int(header.Rows), int(header.Columns))
    if count > file.stat().st_size:
        raise ValueError(f"its header claims {count} frames")
    if header.get("Modality") != "SEG":
        check_size(file, (count, *shape), 1)
    planes = [_plane(file, Tags(header, k), k if count > 1 else None, shape) for k in range(count)]
    if "MOSAIC" in (header.get("ImageType") or ()):
        return [tile for plane in planes for tile in _tiles(plane)]
    if count > 1 and "PerFrameFunctionalGroupsSequence" not in header:
        return list(_spread(planes))
    return planes


def frame_seconds(tags: Tags) -> float | None:
    """Between the frames of a clip."""
    if (steps := tags.numbers("FrameTimeVector")) is not None and len(steps) > 1:
        return float(steps[1:].mean()) / 1000 or None
    rate = float(tags.get("CineRate", default=0))
    step = float(tags.get("FrameTime", "TemporalResolution", default=rate and 1000 / rate))
    return step / 1000 or None


def _plane(file: Path, tags: Tags, frame: int | None, shape: tuple[int, int]) -> Plane:
    cosines = tags.numbers("ImageOrientationPatient", "ImageOrientationVolume")
    directions = np.reshape(_AXIAL if cosines is None or not cosines.any() else cosines, (2, 3))
    (down, across), unit, note = _pixel_size(tags)
    steps = directions / np.linalg.norm(directions, axis=1)[:, None] * [[across], [down]]
    origin = tags.numbers("ImagePositionPatient", "ImagePositionVolume")
    return Plane(file, tags, frame, shape, steps, origin, unit, note)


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


def _spread(planes: list[Plane]) -> Iterator[Plane]:
    """An older file of many frames gives one position, and says how they go on from it."""
    first, tags = planes[0], planes[0].tags
    offsets = tags.numbers("GridFrameOffsetVector", "SliceLocationVector")
    step = tags.get("SpacingBetweenSlices", "SliceThickness")
    if offsets is None and step and not frame_seconds(tags):
        slices = tags.numbers("SliceVector")
        offsets = float(step) * (np.arange(len(planes)) if slices is None else slices)
    if offsets is None:
        yield from planes
        return
    origin = np.zeros(3) if first.origin is None else first.origin
    for plane, offset in zip(planes, offsets - offsets[0], strict=True):
        yield replace(plane, origin=origin + offset * first.normal)


def _tiles(mosaic: Plane) -> Iterator[Plane]:
    """Its position is that of one slice as large as the whole mosaic."""
    with warnings.catch_warnings(action="ignore"):  # it calls itself experimental
        from nibabel.nicom import csareader

    header, normal = mosaic.tags.header, mosaic.normal
    count = header[_TILE_COUNT].value if _TILE_COUNT in header else None
    if own := csareader.get_csa_header(header):
        count = csareader.get_n_mosaic(own) or count
        stated = csareader.get_slice_normal(own)
        normal = normal if stated is None or stated @ normal > 0 else -normal
    count = int.from_bytes(count, "little") if isinstance(count, bytes) else count
    step = mosaic.tags.get("SpacingBetweenSlices", "SliceThickness")
    if not (count and step) or mosaic.origin is None:
        raise UnreadableFile(
            f"{mosaic.file} is a mosaic that has lost the tags that describe its slices. Export it "
            "again, with its private tags."
        )
    side = ceil(sqrt(count))
    rows, columns = (length // side for length in mosaic.shape)
    first = mosaic.origin + np.subtract(mosaic.shape, (rows, columns))[::-1] / 2 @ mosaic.steps
    for k in range(count):
        origin, corner = first + k * float(step) * normal, (k // side * rows, k % side * columns)
        yield replace(mosaic, shape=(rows, columns), origin=origin, corner=corner)
