"""Sort the DICOM files of a folder into stacks of planes, label images, and the rest."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom import uid

from ...read_errors import UnreadableFile, complaints_of
from .. import files_in, is_dicom
from .extent import extent_of
from .order import identity_of, stations
from .planes import DicomPlane, planes_of
from .vendors import unpacked

_LABELS = {
    "1.2.840.10008.5.1.4.1.1.66.4": "SEG",
    "1.2.840.10008.5.1.4.1.1.66.7": "SEG",
    uid.RTStructureSetStorage: "RTSTRUCT",
}
_INDEX = "DICOMDIR"
_SERIES = 0x0020000E  # the tag of its UID


class Found(NamedTuple):
    images: list[list[DicomPlane]]
    """The largest first."""
    labels: list[tuple[Path, str]]
    """Each with its modality."""
    damaged: dict[str, str]
    """By series: what is wrong with one of its files. That spoils no other series."""
    doses: list[Path]
    """Those that give way to the anatomy."""


@contextmanager
def tolerantly() -> Iterator[None]:
    """pydicom remarks on every value that breaks a rule, as many in real files do."""
    with warnings.catch_warnings(action="ignore"), complaints_of("pydicom"):
        yield


def scan(path: Path) -> Found:
    """A folder's own images, or if it has none or has an index, all that lie below it."""
    if path.is_file() and path.name.upper() != _INDEX:
        found = _sorted(_stamped([path]))
    else:
        folder = path if path.is_dir() else path.parent
        own = list(files_in(folder))
        has_index = any(file.name.upper() == _INDEX for file in own)
        if has_index or not (found := _sorted(_stamped(own))).images:
            found = _sorted(_stamped(list(files_in(folder, below=True))))
    if found.damaged and not found.images:
        raise UnreadableFile(next(iter(found.damaged.values())))
    if not (found.images or found.labels):
        raise UnreadableFile(
            f"{path} is DICOM, but holds no image: perhaps a report or a plan, or a file that was "
            "cut short. Choose the folder of the slices."
        )
    return found


def dataset_in(file: Path | str, *, with_pixels: bool = False) -> Any:
    """Its attribute `extent` says how much there is of the pixels."""
    with open(file, "rb") as stream:
        dataset: Any = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
        syntax = dataset.file_meta.get("TransferSyntaxUID")
        is_deflated = syntax == uid.DeflatedExplicitVRLittleEndian
        extent = extent_of(dataset.buffer if is_deflated else stream, dataset)
        if with_pixels and extent.start:
            stream.seek(0)
            dataset = pydicom.dcmread(stream, force=True)
    dataset.extent = extent
    if syntax is None:
        kinds = uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian
        dataset.file_meta.TransferSyntaxUID = kinds[bool(dataset.original_encoding[0])]
    return dataset


def _stamped(files: list[Path]) -> tuple[tuple[Path, int, int], ...]:
    return tuple((f.absolute(), (stat := f.stat()).st_size, stat.st_mtime_ns) for f in files)


@lru_cache(maxsize=2)  # listing, reading and fingerprinting each ask
def _sorted(stamped: tuple[tuple[Path, int, int], ...]) -> Found:
    stacks, labels, seen = dict[object, list[list[DicomPlane]]](), [], set[object]()
    damaged = dict[str, str]()
    for file in (file for file, *_ in stamped if file.name.upper() != _INDEX and is_dicom(file)):
        with tolerantly():
            modality, planes = _contents(file, damaged)
            identities = list(map(identity_of, planes))
        if modality:
            labels.append((file, modality))
        for plane, identity in zip(planes, identities, strict=True):
            if identity not in seen:  # a copy of a file counts once
                seen.add(identity)
                _join(stacks.setdefault(plane.series_key, []), plane)
    with tolerantly():
        images = [part for alike in stacks.values() for one in alike for part in stations(one)]
    anatomy = [stack for stack in images if stack[0].tags.get("Modality") != "RTDOSE"]
    doses = [stack[0].file for stack in images if anatomy and stack not in anatomy]
    return Found(sorted(anatomy or images, key=len, reverse=True), labels, damaged, doses)


def _contents(file: Path, damaged: dict[str, str]) -> tuple[str | None, list[DicomPlane]]:
    series: object = None
    try:
        header = dataset_in(file)
        if max(header.keys(), default=0) > _SERIES:  # or the UID itself may be cut short
            series = header.get("SeriesInstanceUID")
        if header.get("Modality") == "US" and "NumberOfFrames" in header:
            series = file  # each clip stands alone
        stated = header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")
        kind = uid.UID(stated or "")
        if modality := _LABELS.get(kind):
            return modality, []
        if header.extent.start and "Rows" in header and "Spectroscopy" not in kind.name:
            return None, unpacked(planes_of(file, header))
        if "Image Storage" in kind.name or not (header and kind):
            raise ValueError("it has no pixels")
    except PermissionError:
        raise
    except Exception as error:  # a damaged header can raise anything
        cause = " ".join(str(error).split())[:100]
        message = f"{file} is damaged ({cause}). Copy it again, or move it out of the folder."
        message = str(error) if isinstance(error, UnreadableFile) else message
        if not series:  # it could be a slice of any
            raise UnreadableFile(message) from error
        damaged.setdefault(str(series), message)
    return None, []


def _join(stacks: list[list[DicomPlane]], plane: DicomPlane) -> None:
    """By orientation and pixel size, so that a scout does not join the stack."""
    for stack in stacks:
        if np.allclose(stack[0].steps, plane.steps, atol=0.01 * np.abs(plane.steps).max()):
            return stack.append(plane)
    stacks.append([plane])
