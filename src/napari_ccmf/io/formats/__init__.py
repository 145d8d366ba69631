"""One record for each format of image file. A format's library loads when the first file needs it.

Its module has `read(path, index, as_labels)`; `write(path, volume)` if it is written; and
`series(path)`, which lists the images, if a file can hold several.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from ..atomic import is_zarr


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
    recognises: Callable[[Path], bool] = lambda _: False
    """Whether a folder, or a file with no known suffix, is one."""

    @property
    def code(self) -> Any:
        return import_module(f".{self.module}", __name__)


def is_dicom(path: Path) -> bool:
    if not path.is_file():
        return path.is_dir() and any(is_dicom(file) for file in path.iterdir() if file.is_file())
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM" or path.name.lower().endswith(_DICOM)


_NIFTI, _DICOM = (".nii", ".nii.gz"), (".dcm", ".dicom", ".ima")
_TIFF, _OME_TIFF, _ZARR = (".tif", ".tiff"), (".ome.tif", ".ome.tiff"), (".zarr",)
_UPRIGHT: dict[str, Any] = {"holds_orientation": False}
_PICTURE: dict[str, Any] = _UPRIGHT | {"holds_spacing": False, "holds_fractions": False}

# The first that fits a path is taken. An .nhdr or .mhd is two files, and one rename cannot put
# both in place, so they are not written. Nor is JPEG, which would blur the labels.
FORMATS = (
    Format("NIfTI", "nifti", _NIFTI, _NIFTI, ".nii.gz"),
    Format("NRRD", "nrrd_mha", (".nrrd", ".nhdr"), (".nrrd",), ".nrrd"),
    Format("MetaImage", "nrrd_mha", (".mha", ".mhd"), (".mha",), ".mha"),
    Format("OME-TIFF", "tiff", _OME_TIFF, _OME_TIFF, ".ome.tif", holds_colours=True, **_UPRIGHT),
    Format("TIFF", "tiff", _TIFF, _TIFF, ".tif", holds_colours=True, **_UPRIGHT),
    Format("OME-Zarr", "ome_zarr", _ZARR, _ZARR, ".ome.zarr", recognises=is_zarr, **_UPRIGHT),
    Format("DICOM", "dicom", _DICOM, (), ".nii.gz", recognises=is_dicom),
    Format("PNG", "png_jpeg", (".png",), (".png",), ".tif", **_PICTURE),
    Format("JPEG", "png_jpeg", (".jpg", ".jpeg"), (), ".tif", **_PICTURE),
)


def format_of(path: Path) -> Format | None:
    """Of a file or folder that exists."""
    name = "" if path.is_dir() else path.name.lower()
    named = (kind for kind in FORMATS if name.endswith(kind.read))
    return next(named, None) or next((kind for kind in FORMATS if kind.recognises(path)), None)


def readable_format(path: Path) -> Format:
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the name.")
    if (kind := format_of(path)) is None:
        known = ", ".join(suffix for kind in FORMATS for suffix in kind.read)
        raise ValueError(
            f"The format of {path} is not supported. Use one of {known}, or the folder that holds "
            "a DICOM series."
        )
    return kind


def writable_format(path: Path) -> Format:
    for kind in FORMATS:
        if path.name.lower().endswith(kind.written):
            return kind
    known = ", ".join(suffix for kind in FORMATS for suffix in kind.written)
    raise ValueError(f"{path} names no format that is written. Use one of {known}.")


def stem_of(path: Path) -> str:
    suffix = next((s for kind in FORMATS for s in kind.read if path.name.lower().endswith(s)), "")
    return path.name[: len(path.name) - len(suffix)].removesuffix(".ome")
