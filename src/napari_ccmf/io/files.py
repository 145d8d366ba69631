"""Read and write images, in the format that the file's name asks for."""

from pathlib import Path

import numpy as np

from .atomic import atomic_write, check_destination
from .formats import readable_format, writable_format
from .raw_image import RawImage, ReadOptions
from .read_errors import reading
from .volume import Volume


def series_in(path: Path) -> list[str]:
    """The names of the images in a file or folder."""
    kind = readable_format(path)
    with reading(path, kind.name):
        names: list[str] = kind.code.series(path) if hasattr(kind.code, "series") else [""]
        if not names:
            raise ValueError("it holds no image")
    return names


def read_raw(path: Path, series: int | str | None, as_labels: bool = False) -> RawImage:
    """An integer is taken on trust, and anything else as the user's choice of series."""
    kind = readable_format(path)
    index = series if isinstance(series, int) else _chosen(path, series_in(path), series)
    with reading(path, kind.name):
        raw: RawImage = kind.code.read(path, index, as_labels)
    return raw


def read_volume(
    path: Path, options: ReadOptions | None = None, notes: list[str] | None = None
) -> Volume:
    """`notes` receives what had to be assumed."""
    options, notes = options or ReadOptions(), [] if notes is None else notes
    return read_raw(path, options.series).as_volume(path, options, notes)


def check_volume_destination(path: Path, *, overwrite: bool) -> None:
    """Raise what `write_volume` would raise about `path`."""
    writable_format(path)
    check_destination(path, overwrite=overwrite)


def lost_in(path: Path, volume: Volume) -> str | None:
    """A warning, if this format cannot hold the volume's geometry."""
    kind = writable_format(path)
    if not kind.holds_spacing and not np.allclose(volume.affine, np.eye(volume.ndim + 1)):
        return f"{path.name} cannot hold the image's spacing and origin. A .tif can."
    if not kind.holds_orientation and not volume.is_upright:
        return f"{path.name} cannot hold the image's orientation. A .nii.gz or .nrrd can."
    return None


def write_volume(path: Path, volume: Volume, *, overwrite: bool = False) -> None:
    kind = writable_format(path)
    if volume.is_rgb and not kind.holds_colours:
        raise ValueError(f"{path.name} cannot hold colours. Write a .tif instead.")
    with atomic_write(path, overwrite=overwrite) as draft:
        # ITK and nibabel go by the suffix, and know it only in lower case.
        plain = draft.with_name(draft.name.lower())
        kind.code.write(plain, volume)
        plain.rename(draft)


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
