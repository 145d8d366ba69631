"""What an image remembers of its DICOM series, and what a label file takes over from that."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydicom import uid

from ....core.arrays import Array
from ...volume import Volume
from .planes import Plane
from .scan import dataset_in

MAKER = "napari-ccmf"
# They must be present, and may be empty.
_MAY_BE_EMPTY = (
    "PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime",
    "StudyID", "AccessionNumber", "ReferringPhysicianName", "PositionReferenceIndicator",
)  # fmt: skip
_VALID = {"DA": r"\d{8}", "TM": r"\d{2}(\d{2}(\d{2}(\.\d{1,6})?)?)?", "CS": "[MFO]"}


class SourceSlice(NamedTuple):
    header: Any
    """With all that a label file needs, also where an anonymiser has removed it."""
    frame: int | None
    origin: Array | None


def record_of(frames: list[list[Plane]]) -> dict[str, Any]:
    """In plain types, since it goes into a layer's metadata."""
    first = frames[0][0]
    return {
        "series": str(first.tags.get("SeriesInstanceUID", default="")),
        "world": str(first.tags.get("FrameOfReferenceUID", default="")),
        "shape": first.shape,
        "steps": first.steps.tolist(),
        "origins": None
        if first.origin is None
        else np.array([p.origin for p in frames[0]]).tolist(),
        "frames": [[(str(plane.file), plane.frame) for plane in frame] for frame in frames],
    }


def check(path: Path, grid: Volume) -> None:
    if not grid.dicom:
        raise ValueError(
            f"{path.name} must refer to a DICOM series, and the image did not come from one. Give "
            "the folder of DICOM slices as the image, or write a .seg.nrrd instead."
        )
    if grid.is_series:
        raise ValueError(f"{path.name} can hold only one frame. Segment and save one at a time.")
    if len(grid.dicom["frames"]) != 1 or (1, *grid.shape)[-3:] != shape_of(grid.dicom):
        raise ValueError(
            f"{path.name} must lie on the slices of its DICOM series, and these labels have other "
            "axes or another size. Write a .seg.nrrd instead."
        )
    if gone := [file for file, _ in grid.dicom["frames"][0] if not Path(file).is_file()]:
        raise FileNotFoundError(f"{path.name} refers to {gone[0]}, which is gone. Put it back.")


def shape_of(record: dict[str, Any]) -> tuple[int, ...]:
    return len(record["frames"][0]), *record["shape"]


def slices_of(volume: Volume, path: Path) -> list[SourceSlice]:
    if not volume.is_labels:
        raise ValueError(f"{path.name} can hold only labels. Write a .nii.gz instead.")
    planes, origins = volume.dicom["frames"][0], volume.dicom["origins"]
    headers = {file: _completed(dataset_in(file), volume.dicom) for file in dict(planes)}
    return [
        SourceSlice(headers[file], frame, None if origins is None else np.array(origins[z]))
        for z, (file, frame) in enumerate(planes)
    ]


def image_for(images: tuple[Volume, ...], series: set[str], worlds: set[str]) -> Volume | None:
    """The one that a label file names, or else the likeliest."""

    def rank(image: Volume) -> tuple[bool, bool]:
        own = image.dicom or {}
        return own.get("series") in series - {""}, own.get("world") in worlds - {""}

    return max(images, key=rank, default=None)


def doubts_about(image: Volume | None, worlds: set[str], path: Path) -> list[str]:
    own = image and image.dicom and image.dicom["world"]
    if not (own and worlds - {""}) or own in worlds:
        return []
    return [
        f"{path} names another frame of reference than the image. Check that they belong together."
    ]


def short_text(text: str, length: int = 64) -> str:
    """DICOM allows no backslash and no control character, and counts bytes in practice."""
    return (
        re.sub(r"[\\\0-\x1f]", " ", text).encode(errors="replace")[:length].decode(errors="ignore")
    )


def _completed(header: Any, record: dict[str, Any]) -> Any:
    """A UID that is made up follows from the series, so all of its label files agree."""
    header.decode()
    for keyword in _MAY_BE_EMPTY:
        element = header.data_element(keyword) if keyword in header else None
        if element is None or not re.fullmatch(_VALID.get(element.VR, ".*"), str(element.value)):
            setattr(header, keyword, "")
    seed = record["series"] or record["frames"][0][0][0]
    for keyword in ("StudyInstanceUID", "SeriesInstanceUID", "FrameOfReferenceUID"):
        if not header.get(keyword):
            setattr(header, keyword, uid.generate_uid(entropy_srcs=[keyword, seed]))
    for keyword in ("SOPClassUID", "SOPInstanceUID"):
        stored = header.get(keyword) or header.file_meta.get(f"MediaStorage{keyword}")
        setattr(header, keyword, stored or uid.generate_uid(entropy_srcs=[header.filename]))
    header.Modality, header.SpecificCharacterSet = header.get("Modality") or "OT", "ISO_IR 192"
    return header
