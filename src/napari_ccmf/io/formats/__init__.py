"""One record for each format of image file. A format's library loads when the first file needs it.

Its module has `read(path, index, purpose)`, and any of these:
`series(path)`, which lists the images, if a file can hold several;
`extras(path)`, such as thumbnails, which are read only when named, and numbered after the series;
`files(path, index)`, if an image is more than one file;
`labels_beside(path)`, if a folder can also hold label images;
`write(path, volume)`, and `check(path, grid)` if not every grid can be written.

To add a format, write such a module, add its `Format` to `FORMATS`, and list its suffixes in
napari.yaml. The command, studies and napari then all take it. Import its library at the module's
top; a heavy one goes in the extra `microscopy`, and is loaded with `optional_library`. Test it
against another library, and add its row to docs/files.md.
"""

import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

from ...core.atomic import is_labels_of_store, is_zarr
from ..read_errors import MAKERS_TIFF


@dataclass(frozen=True)
class Format:
    name: str
    module: str
    read: tuple[str, ...]
    """The suffixes of its files."""
    written: tuple[str, ...]
    for_results: str
    """The suffix of a format that holds all of such an image's geometry."""
    holds_spacing: bool = True
    holds_orientation: bool = True
    holds_fractions: bool = True
    holds_colours: bool = False
    holds_names: bool = False
    holds_nesting: bool = False
    """And classes."""
    largest_label: int = 2**63 - 1
    recognises: Callable[[Path], bool] = lambda _: False
    """Whether a folder, or a file with no known suffix, is one."""
    confirms: Callable[[Path], bool] = lambda _: True
    """Whether a file with its suffix is one, where other formats use that too."""

    @property
    def code(self) -> Any:
        return import_module(f".{self.module}", __name__)


def files_in(folder: Path, *, below: bool = False) -> Iterator[Path]:
    """Without the hidden ones, such as those that macOS leaves beside each file."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(n for n in folders if below and n[0] != "." and n[-5:] != ".zarr")
        files = (Path(parent, name) for name in sorted(names) if name[0] != ".")
        yield from filter(Path.is_file, files)


def is_dicom(path: Path) -> bool:
    if not path.is_file():
        return any(map(is_dicom, islice(files_in(path, below=True), _MOST_SEARCHED)))
    with suppress(PermissionError), path.open("rb") as file:
        start = file.read(132)
        if start[128:] == b"DICM" or (start[:2] == b"\x08\0" and not path.suffix[1:].isalpha()):
            return True  # the second is an old file with no preamble, at its first tag
    return path.name.lower().endswith(_DICOM)


def is_analyze(path: Path) -> bool:
    """Some scanners call their DICOM files `.img`, and a `.hdr` may be ENVI's or a photograph."""
    if path.suffix.lower() != ".hdr":
        return not is_dicom(path)
    with suppress(PermissionError), path.open("rb") as file:
        size = file.read(4)
        return any(int.from_bytes(size, order) in (348, 540) for order in ("little", "big"))
    return True


def holds_rois(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith(".roi") for name in archive.namelist())
    except (zipfile.BadZipFile, OSError):
        return False


def slices_in(folder: Path) -> list[Path]:
    return [file for file in files_in(folder) if file.name.lower().endswith(_SLICES)]


LABELS_NAME = re.compile(
    r"(?<![a-z])(seeds?|labels?|masks?|seg|segmentation|truth)(?![a-z]|[\W_]*(free|less))", re.I
)
_MOST_SEARCHED = 5000  # files; napari asks about every folder that is dropped on it
_NIFTI, _DICOM, _RTSTRUCT = (".nii", ".nii.gz"), (".dcm", ".dicom", ".ima"), (".rtstruct.dcm",)
_TIFF, _OME_TIFF, _ZARR = (".tif", ".tiff"), (".ome.tif", ".ome.tiff"), (".zarr",)
_SLICER, _JPEG = (".seg.nrrd",), (".jpg", ".jpeg")
_SLICES = (*_TIFF, ".png", ".bmp", *_JPEG)
_MRC, _HDF5 = (".mrc", ".mrcs", ".rec", ".map", ".st", ".ali", ".ccp4"), (".h5", ".hdf5", ".hdf")
_PACKED_MRC = ".mrc.gz", ".map.gz", ".rec.gz", ".ccp4.gz", ".mrc.bz2", ".map.bz2"
_ANALYZE = ".hdr", ".img", ".hdr.gz", ".img.gz"
_ROIS, _GEOJSON = (".roi", ".zip"), (".geojson", ".geojson.gz")
_UPRIGHT: dict[str, Any] = {"holds_orientation": False}
_PICTURE: dict[str, Any] = _UPRIGHT | {"holds_spacing": False, "holds_fractions": False}
_32_BITS: dict[str, Any] = {"largest_label": 2**32 - 1}
_ANY_TIFF: dict[str, Any] = _UPRIGHT | _32_BITS | {"holds_colours": True}
_SEGMENTS: dict[str, Any] = {"holds_names": True, "holds_nesting": True, "holds_fractions": False}

RTSTRUCT = Format("RTSTRUCT", "dicom.rtstruct", _RTSTRUCT, _RTSTRUCT, ".nii.gz", **_SEGMENTS)
OME_ZARR = Format(
    "OME-Zarr", "ome_zarr", _ZARR, _ZARR, ".ome.zarr", recognises=is_zarr, holds_nesting=True,
    **_UPRIGHT, **_32_BITS,
)  # fmt: skip
# Shapes take all their geometry from their image, and so lose none.
IMAGEJ_ROIS = Format("ImageJ ROI", "annotations.imagej_roi", _ROIS, (".zip",), ".nrrd", **_SEGMENTS)
GEOJSON = Format(
    "GeoJSON", "annotations.geojson", _GEOJSON, _GEOJSON[:1], ".nrrd", **_SEGMENTS,
    recognises=lambda path: path.suffix.lower() == ".json" and path.is_file(),
)  # fmt: skip
# The first that fits a path is taken. An .nhdr or .mhd is two files, and one rename cannot put
# both in place, so they are not written. Nor is JPEG, which would blur the labels.
FORMATS = (
    Format("NIfTI", "nifti", _NIFTI, _NIFTI, ".nii.gz"),
    Format("Slicer segmentation", "nrrd_mha", _SLICER, _SLICER, ".nrrd", **_SEGMENTS, **_32_BITS),
    Format("NRRD", "nrrd_mha", (".nrrd", ".nhdr"), (".nrrd",), ".nrrd", holds_names=True),
    Format("MetaImage", "nrrd_mha", (".mha", ".mhd"), (".mha",), ".mha"),
    Format("OME-TIFF", "tiff", _OME_TIFF, _OME_TIFF, ".ome.tif", **_ANY_TIFF),
    Format("TIFF", "tiff", _TIFF, _TIFF, ".tif", **_ANY_TIFF),
    OME_ZARR,
    RTSTRUCT,
    Format("DICOM", "dicom", _DICOM, _DICOM[:1], ".nii.gz", recognises=is_dicom, **_SEGMENTS),
    Format("PNG", "png_jpeg", (".png",), (".png",), ".tif", largest_label=2**16 - 1, **_PICTURE),
    Format("JPEG", "png_jpeg", _JPEG, (), ".tif", **_PICTURE),
    Format("BMP", "png_jpeg", (".bmp",), (), ".tif", **_PICTURE),
    Format("picture", "png_jpeg", (".gif", ".pgm", ".ppm"), (), ".tif", **_PICTURE),
    Format("BigTIFF", "tiff", (".btf", ".tf8"), (), ".ome.tif", **_UPRIGHT),
    Format("TIFF-based", "tiff", MAKERS_TIFF, (), ".ome.tif", **_UPRIGHT),
    Format("Analyze", "nibabel_files", _ANALYZE, (), ".nii.gz", confirms=is_analyze),
    Format("MGH", "nibabel_files", (".mgz", ".mgh"), (), ".nii.gz"),
    Format("MINC", "nibabel_files", (".mnc", ".mnc.gz"), (), ".nii.gz"),
    Format("slices", "slices", (), (), ".tif", recognises=lambda p: any(slices_in(p)), **_UPRIGHT),
    Format("MRC", "mrc", _MRC + _PACKED_MRC, (), ".tif", **_UPRIGHT),
    Format("HDF5", "hdf5", _HDF5, (), ".tif", **_UPRIGHT),
    Format("CZI", "microscopes.czi", (".czi",), (), ".ome.tif", **_UPRIGHT),
    Format("ND2", "microscopes.nd2", (".nd2",), (), ".ome.tif", **_UPRIGHT),
    Format("LIF", "microscopes.lif", (".lif",), (), ".ome.tif", **_UPRIGHT),
    IMAGEJ_ROIS,
    GEOJSON,
)


def file_and_member(path: Path) -> tuple[Path, str]:
    """`a.h5/raw` names something inside a file."""
    file = path if path.exists() else next((p for p in path.parents if p.is_file()), path)
    return file, "" if file == path else path.relative_to(file).as_posix()


def format_of(path: Path) -> Format | None:
    """Of a file or folder that exists."""
    name = "" if path.is_dir() else path.name.lower()
    named = (kind for kind in FORMATS if name.endswith(kind.read) and kind.confirms(path))
    return next(named, None) or next((kind for kind in FORMATS if kind.recognises(path)), None)


def readable_format(path: Path) -> Format:
    if not (file := file_and_member(path)[0]).exists():
        raise FileNotFoundError(f"There is no file {path}. Check the name.")
    if (kind := format_of(file)) is None and file.is_dir():
        found = (
            f.parent for f in islice(files_in(file, below=True), _MOST_SEARCHED) if format_of(f)
        )
        cure = "Name a file in it" if (inner := next(found, file)) == file else f"Try {inner}"
        raise ValueError(f"{file} is a folder, but of no DICOM, TIFF or PNG slices. {cure}.")
    if kind is None:
        known = ", ".join(suffix for kind in FORMATS for suffix in kind.read)
        raise ValueError(
            f"The format of {file} is not supported. Use one of {known}, or a folder of DICOM, "
            "TIFF or PNG slices."
        )
    return kind


def writable_format(path: Path) -> Format:
    if is_labels_of_store(path):
        return OME_ZARR
    for kind in FORMATS:
        if path.name.lower().endswith(kind.written):
            return kind
    known = ", ".join(suffix for kind in FORMATS for suffix in kind.written)
    raise ValueError(f"{path} names no format that is written. Use one of {known}.")


def stem_of(path: Path) -> str:
    """A case is called after it, so `.seg` stays, as it always has."""
    suffixes = (s for kind in FORMATS for s in kind.read if s not in _SLICER + _RTSTRUCT)
    suffix = next((s for s in suffixes if path.name.lower().endswith(s)), "")
    return path.name[: len(path.name) - len(suffix)].removesuffix(".ome")
