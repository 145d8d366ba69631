"""DICOM, through pydicom and highdicom. Inside this package, points are (x, y, z), as in DICOM."""

from contextlib import suppress
from itertools import islice
from pathlib import Path

from ...raw_image import Purpose, RawImage
from ...read_errors import UnreadableFile, optional_library
from ...volume import Volume
from .. import files_in, is_dicom
from . import rtstruct, seg, source
from .planes import DicomPlane
from .scan import dataset_in, scan, tolerantly
from .stack import stacked

__all__ = ["check", "files", "labels_beside", "read", "series", "write"]


def series(path: Path) -> list[str]:
    found = scan(path)
    return [planes[0].title for planes in found.images] or [file.name for file, _ in found.labels]


def files(path: Path, index: int) -> list[Path]:
    found = scan(path)
    return list({p.file for p in found.images[index]}) if found.images else [found.labels[index][0]]


def labels_beside(path: Path) -> list[Path]:
    found = scan(path)
    return [file for file, _ in found.labels] if found.images else []


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    if (found := scan(path)).images:
        planes = found.images[index]
        if fault := found.damaged.get(str(planes[0].tags.get("SeriesInstanceUID"))):
            raise UnreadableFile(fault)
        raw = stacked(planes, path, purpose)
        raw.notes.extend(f"Another series is left out: {fault}" for fault in found.damaged.values())
        raw.notes.extend(
            f"{file} is a dose, and is left out. To see it, open that file." for file in found.doses
        )
        if path.is_file() and len(planes) == 1 and _has_neighbours(planes[0]):
            raw.notes.append(f"{path} is one slice of a series. For the volume, open its folder.")
        return raw
    file, modality = found.labels[index]
    return (seg if modality == "SEG" else rtstruct).read(file, 0, purpose)


def check(path: Path, grid: Volume) -> None:
    source.check(path, grid)
    optional_library("highdicom", path)


def write(path: Path, volume: Volume) -> None:
    from . import seg_writer  # highdicom is slow to import, and may be missing

    seg_writer.write(path, volume)


def _has_neighbours(plane: DicomPlane) -> bool:
    others = (f for f in files_in(plane.file.parent) if f != plane.file and is_dicom(f))
    with tolerantly(), suppress(Exception):  # they are not what was asked for
        found = {dataset_in(file).get("SeriesInstanceUID") for file in islice(others, 5)}
        return plane.origin is not None and plane.tags.get("SeriesInstanceUID") in found
    return False
