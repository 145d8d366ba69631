"""DICOM, through SimpleITK. The slices' order and distance come from their positions alone."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..raw_image import RawImage
from ..read_errors import UnreadableFile, check_size, muted_c_library
from . import is_dicom
from .nrrd_mha import header_of, raw_image, voxel_bytes

_SERIES, _DESCRIPTION, _INSTANCE = "0020|000e", "0008|103e", "0020|0013"
_UNEVEN = 0.05  # of a step, by which a slice may lie off its even place
_SAME_PLACE = 1e-3  # mm

Headers = list[sitk.ImageFileReader]


def series(path: Path) -> list[str]:
    return [_tag(first, _DESCRIPTION) or _tag(first, _SERIES) for first, *_ in _grouped(path)]


def read(path: Path, index: int, as_labels: bool) -> RawImage:
    headers = _grouped(path)[index]
    first = headers[0]
    check_size(Path(first.GetFileName()), (len(headers), *first.GetSize()), voxel_bytes(first))
    if len(headers) == 1:
        return _slice(first)
    normal = np.reshape(first.GetDirection(), (3, 3))[:, 2]
    headers.sort(key=lambda header: np.dot(normal, header.GetOrigin()))
    is_new_place = np.diff([np.dot(normal, header.GetOrigin()) for header in headers]) > _SAME_PLACE
    places = np.split(np.array(headers, object), np.flatnonzero(is_new_place) + 1)
    if len({len(place) for place in places}) > 1 or first.GetSize()[2] > 1:
        raise UnreadableFile(
            f"{path} has slices that repeat some positions and not others, or several whole "
            "volumes. Move one volume's files to a folder of their own."
        )
    # Slices that repeat every position are a series of frames.
    by_frame = zip(
        *(sorted(p, key=lambda h: int(_tag(h, _INSTANCE) or 0)) for p in places), strict=True
    )
    frames = np.array([[_slice(header).pyramid[0][0] for header in frame] for frame in by_frame])
    bottom = _slice(places[0][0])
    affine, unevenness = _stacked(bottom.affine, np.array([p[0].GetOrigin()[::-1] for p in places]))
    return replace(
        bottom, pyramid=[frames], axes="T" + bottom.axes, affine=affine, unevenness=unevenness
    )


def _stacked(affine: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, str]:
    """The step between slices need not be along their normal: a tilted gantry shears it."""
    if len(positions) == 1:
        return affine, ""
    even, step = np.linspace(positions[0], positions[-1], len(positions), retstep=True)
    affine = affine.copy()
    affine[:3, 0] = step
    if np.linalg.norm(positions - even, axis=1).max() <= _UNEVEN * np.linalg.norm(step):
        return affine, ""
    gaps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    return affine, f"uneven slice distances, from {gaps.min():.4g} to {gaps.max():.4g} mm"


def _slice(header: sitk.ImageFileReader) -> RawImage:
    with muted_c_library():
        return raw_image(header.Execute(), "S")


def _grouped(path: Path) -> list[Headers]:
    """By series, size and orientation, so that a scout does not join the stack. Largest first."""
    groups: dict[object, Headers] = {}
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        if not file.is_file() or not is_dicom(file) or file.name.upper() == "DICOMDIR":
            continue
        try:
            with muted_c_library():
                header = header_of(file, "GDCMImageIO")
        except RuntimeError:
            raise UnreadableFile(
                f"{file} is damaged, or a DICOM file with no image. Copy it again, or move it out "
                "of the folder."
            ) from None
        direction = tuple(np.round(header.GetDirection(), 2))
        groups.setdefault((_tag(header, _SERIES), header.GetSize(), direction), []).append(header)
    return sorted(groups.values(), key=len, reverse=True)


def _tag(header: sitk.ImageFileReader, key: str) -> str:
    text = header.GetMetaData(key) if header.HasMetaDataKey(key) else ""
    return str(text).encode(errors="replace").decode().strip(" \0")
