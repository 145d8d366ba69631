"""What an image remembers of its DICOM series, and what a label file takes over from that."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydicom import uid
from pydicom.datadict import dictionary_VR
from pydicom.tag import Tag
from pydicom.valuerep import DA, TM

from ....core.arrays import Array
from ...patients import are_one_patient, are_other_patients, patient_of
from ...volume import Volume
from .planes import DicomPlane
from .scan import dataset_in, tolerantly

MAKER = "napari-ccmf"
# They must be present, and may be empty.
_MAY_BE_EMPTY = (
    "PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime",
    "StudyID", "AccessionNumber", "ReferringPhysicianName", "PositionReferenceIndicator",
)  # fmt: skip


class SourceSlice(NamedTuple):
    header: Any
    """With all that a label file needs, also where an anonymiser has removed it."""
    frame: int | None
    origin: Array | None


def record_of(frames: list[list[DicomPlane]]) -> dict[str, Any]:
    """In plain types, since it goes into a layer's metadata."""
    first = frames[0][0]
    return {
        "series": str(first.tags.get("SeriesInstanceUID", default="")),
        "world": str(first.tags.get("FrameOfReferenceUID", default="")),
        "patient": patient_of(first.tags.header),
        "shape": first.shape,
        "steps": first.steps.tolist(),
        "origins": None
        if first.origin is None
        else np.array([p.origin for p in frames[0]]).tolist(),
        "frames": [[(str(plane.file), plane.frame) for plane in frame] for frame in frames],
    }


def check(path: Path, grid: Volume) -> None:
    """A record with `is_guess` says how the slices lie, but may be of another patient's scan."""
    if grid.dicom and grid.dicom.get("is_guess"):
        raise ValueError(
            f"{path.name} must name its patient, and it is not certain which scan these labels "
            "belong to. In the CCMF widget, choose the scan as Image, and this layer, or a "
            "duplicate of it, under Edit."
        )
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
    with tolerantly():
        _header_of(grid.dicom["frames"][0][0][0], grid.dicom, path)


def shape_of(record: dict[str, Any]) -> tuple[int, ...]:
    return len(record["frames"][0]), *record["shape"]


def slices_of(volume: Volume, path: Path) -> list[SourceSlice]:
    if not volume.is_labels:
        raise ValueError(f"{path.name} can hold only labels. Write a .nii.gz instead.")
    planes, origins = volume.dicom["frames"][0], volume.dicom["origins"]
    headers = {file: _header_of(file, volume.dicom, path) for file in dict(planes)}
    return [
        SourceSlice(headers[file], frame, None if origins is None else np.array(origins[z]))
        for z, (file, frame) in enumerate(planes)
    ]


class Owner(NamedTuple):
    """What a label file says of the scan that it was drawn on."""

    series: set[str]
    worlds: set[str]
    patient: str

    def likeness(self, image: Volume) -> tuple[bool, bool, bool]:
        """Whether the image has that series, that frame of reference, and that patient."""
        own = image.dicom or {}
        return (
            own.get("series") in self.series - {""},
            own.get("world") in self.worlds - {""},
            are_one_patient(own.get("patient"), self.patient),
        )

    def image_among(self, images: tuple[Volume, ...]) -> Volume | None:
        """The one that the file names, or else the likeliest."""
        return max(images, key=lambda i: (not self._is_other(i), self.likeness(i)), default=None)

    def record_from(self, image: Volume | None) -> Any:
        """The image's. It is a guess unless the file bears out that they are of one patient."""
        if image is None or not image.dicom:
            return None
        is_own = not self._is_other(image) and any(self.likeness(image))
        return image.dicom if is_own else image.dicom | {"is_guess": True}

    def doubts_about(self, image: Volume | None, path: Path) -> list[str]:
        if image is None or not image.dicom:
            return []
        if self._is_other(image):
            other = "patient"
        elif image.dicom["world"] and self.worlds - {""} and not self.likeness(image)[1]:
            other = "frame of reference"
        else:
            return []
        return [f"{path} names another {other} than the image. Check that they belong together."]

    def _is_other(self, image: Volume) -> bool:
        return are_other_patients((image.dicom or {}).get("patient"), self.patient)


def short_text(text: str, length: int = 64) -> str:
    """DICOM allows no backslash and no control character, and counts bytes in practice."""
    return (
        re.sub(r"[\\\0-\x1f]", " ", text).encode(errors="replace")[:length].decode(errors="ignore")
    )


def _header_of(file: str, record: dict[str, Any], path: Path) -> Any:
    """The next disc, or the next export, may have put other slices under the same names."""
    header = dataset_in(file)
    now = {"series": str(header.get("SeriesInstanceUID") or ""), "patient": patient_of(header)}
    if any(record.get(name, value) != value for name, value in now.items()):
        raise ValueError(
            f"{path.name} refers to {file}, which now holds another scan. Put the first one back."
        )
    return _completed(header, record)


def _valid(element: Any) -> Any:
    """Anonymisers leave dates such as 19560000, and old files have dots and colons in them."""
    text = "" if element is None or element.value is None else str(element.value)
    if not text or element.VR not in ("DA", "TM", "CS"):
        return element.value[0] if text and element.VM > 1 else text
    if element.VR == "CS":
        return {"M": "M", "MALE": "M", "F": "F", "FEMALE": "F", "O": "O"}.get(text.upper(), "")
    kind, marks = (DA, "[-./]") if element.VR == "DA" else (TM, ":")
    with suppress(ValueError):
        return str(kind(re.sub(marks, "", text)))
    return ""


def _completed(header: Any, record: dict[str, Any]) -> Any:
    """A UID that is made up follows from the series, so all of its label files agree."""
    header.decode()
    for keyword in _MAY_BE_EMPTY:
        header.add_new(keyword, dictionary_VR(keyword), _valid(header.get(Tag(keyword))))
    seed = record["series"] or record["frames"][0][0][0]
    for keyword in ("StudyInstanceUID", "SeriesInstanceUID", "FrameOfReferenceUID"):
        if not header.get(keyword):
            setattr(header, keyword, uid.generate_uid(entropy_srcs=[keyword, seed]))
    for keyword in ("SOPClassUID", "SOPInstanceUID"):
        stored = header.get(keyword) or header.file_meta.get(f"MediaStorage{keyword}")
        setattr(header, keyword, stored or uid.generate_uid(entropy_srcs=[header.filename]))
    header.Modality, header.SpecificCharacterSet = header.get("Modality") or "OT", "ISO_IR 192"
    return header
