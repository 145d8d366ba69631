"""Read and write images, in the format that the file's name asks for."""

from pathlib import Path
from types import ModuleType

import numpy as np

from .atomic import atomic_write, check_destination, is_zarr
from .formats import dicom, nifti, nrrd_mha, ome_zarr, png_jpeg, tiff
from .raw_image import RawImage, ReadOptions
from .read_errors import reading
from .volume import Volume

_READ = {
    suffix: kind
    for kind in (nifti, nrrd_mha, dicom, tiff, ome_zarr, png_jpeg)
    for suffix in kind.SUFFIXES
}
_WRITTEN = {
    suffix: kind
    for kind in (nifti, nrrd_mha, tiff, ome_zarr, png_jpeg)
    for suffix in getattr(kind, "WRITTEN", kind.SUFFIXES)
}


def format_of(path: Path) -> ModuleType | None:
    """A folder, or a file with no known suffix, is known by its contents."""
    if path.is_dir():
        return ome_zarr if is_zarr(path) else dicom if dicom.is_dicom(path) else None
    return _by_suffix(path, _READ) or (dicom if path.is_file() and dicom.is_dicom(path) else None)


def series_in(path: Path) -> list[str]:
    """The names of the images in a file or folder."""
    kind = _readable_format(path)
    with reading(path, kind.NAME):
        names: list[str] = kind.series(path) if hasattr(kind, "series") else [""]
        if not names:
            raise ValueError("it holds no image")
    return names


def read_raw(path: Path, series: int | str | None, as_labels: bool = False) -> RawImage:
    """An integer is taken on trust, and anything else as the user's choice of series."""
    kind = _readable_format(path)
    index = series if isinstance(series, int) else _chosen(path, series_in(path), series)
    with reading(path, kind.NAME):
        raw: RawImage = (
            png_jpeg.read(path, 0, as_labels) if kind is png_jpeg else kind.read(path, index)
        )
    return raw


def read_volume(
    path: Path, options: ReadOptions | None = None, notes: list[str] | None = None
) -> Volume:
    """`notes` receives what had to be assumed."""
    options = options or ReadOptions()
    return read_raw(path, options.series).as_volume(path, options, [] if notes is None else notes)


def check_volume_destination(path: Path, *, overwrite: bool) -> None:
    """Raise what `write_volume` would raise about `path`."""
    check_volume_format(path)
    check_destination(path, overwrite=overwrite)


def lost_in(path: Path, volume: Volume) -> str | None:
    """A warning, if this format cannot hold the volume's geometry."""
    kind = check_volume_format(path)
    if kind is png_jpeg and not np.allclose(volume.affine, np.eye(volume.ndim + 1)):
        return f"{path.name} cannot hold the image's spacing and origin. A .tif can."
    if kind in (tiff, ome_zarr) and not volume.is_upright:
        return f"{path.name} cannot hold the image's orientation. A .nii.gz or .nrrd can."
    return None


def write_volume(path: Path, volume: Volume, *, overwrite: bool = False) -> None:
    kind = check_volume_format(path)
    if volume.is_rgb and kind is not tiff:
        raise ValueError(f"{path.name} cannot hold colours. Write a .tif instead.")
    with atomic_write(path, overwrite=overwrite) as draft:
        # ITK and nibabel go by the suffix, and know it only in lower case.
        plain = draft.with_name(draft.name.lower())
        kind.write(plain, volume)
        plain.rename(draft)


def usual_suffix(path: Path) -> str:
    """A format for this image's results that holds all of its geometry."""
    name = path.name.lower()
    by_kind = {
        nrrd_mha: ".mha" if ".mh" in name else ".nrrd",
        ome_zarr: ".ome.zarr",
        png_jpeg: ".tif",
    }
    return (by_kind | {tiff: ".ome.tif" if ".ome." in name else ".tif"}).get(
        _readable_format(path), ".nii.gz"
    )


def stem_of(path: Path) -> str:
    suffix = next((s for s in _READ if path.name.lower().endswith(s)), "")
    return path.name[: len(path.name) - len(suffix)].removesuffix(".ome")


def _chosen(path: Path, names: list[str], wanted: str | None) -> int:
    if len(names) == 1 and wanted in (None, "0"):
        return 0
    if names.count(wanted or "") == 1 and wanted:
        return names.index(wanted)
    if wanted is not None and wanted.isdecimal() and int(wanted) < len(names):
        return int(wanted)
    listed = ", ".join(f"{number} ({name})" for number, name in enumerate(names[:10]))
    raise ValueError(
        f"{path} holds {len(names)} series: {listed}{', …' * (len(names) > 10)}. "
        "Choose one with --series."
    )


def _by_suffix(path: Path, kinds: dict[str, ModuleType]) -> ModuleType | None:
    return next((kind for s, kind in kinds.items() if path.name.lower().endswith(s)), None)


def _readable_format(path: Path) -> ModuleType:
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the name.")
    if (kind := format_of(path)) is None:
        raise ValueError(
            f"The format of {path} is not supported. Use one of {', '.join(_READ)}, or the folder "
            "that holds a DICOM series."
        )
    return kind


def check_volume_format(path: Path) -> ModuleType:
    if (kind := _by_suffix(path, _WRITTEN)) is None:
        raise ValueError(
            f"{path} names no format that is written. Use one of {', '.join(_WRITTEN)}."
        )
    return kind
