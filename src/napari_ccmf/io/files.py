"""Read and write images, in the format that the file's name asks for."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.atomic import atomic_write, check_destination, is_labels_of_store
from ..core.units import unit_name
from .formats import Format, file_and_member, readable_format, writable_format
from .raw_image import UNNAMED, WHOLE, Purpose, RawImage, ReadOptions
from .read_errors import reading
from .segments import Segments, nesting_of
from .volume import Volume

_CHANNEL = re.compile(r"(?:^|/)channel=(\d+)$")


def series_in(path: Path) -> list[str]:
    """The names of the images in a file or folder."""
    kind, path = readable_format(path), file_and_member(path)[0]
    with reading(path, kind.name):
        names: list[str] = kind.code.series(path) if hasattr(kind.code, "series") else [""]
        if not names:
            raise ValueError("it holds no image")
    return names


def read_raw(path: Path, series: int | str | None, purpose: Purpose | None = None) -> RawImage:
    """An integer is taken on trust, and anything else as the user's choice of series.

    The path may go on past the file, to a series or a segment, and then to `channel=N`.
    """
    kind, (file, member) = readable_format(path), file_and_member(path)
    (index, segment), purpose = _choice(path, kind, series), purpose or Purpose()
    with reading(file, kind.name):
        raw: RawImage = kind.code.read(file, index, replace(purpose, segment=segment))
    if segment is not None and not raw.traits.get("segments"):
        raise ValueError(f"{file} has no segments, and so none named '{segment}'. Name the file.")
    found = _CHANNEL.search(member)
    return _one_channel(raw, int(found[1]), file, purpose) if found else raw


def read_volume(
    path: Path, options: ReadOptions | None = None, notes: list[str] | None = None
) -> Volume:
    """`notes` receives what had to be assumed."""
    options, notes = options or ReadOptions(), [] if notes is None else notes
    raw = read_raw(path, options.series, Purpose(axes=options.axes))
    if options.axes and len(options.axes) > len(raw.axes) and _CHANNEL.search(path.name):
        options = replace(options, axes=re.sub("(?i)[CS]", "", options.axes, count=1))
    return raw.as_volume(path, options, notes)


def files_read(path: Path, series: str | None) -> list[Path]:
    """Those on which the image depends, and no others."""
    kind, file = readable_format(path), file_and_member(path)[0]
    if not hasattr(kind.code, "files"):
        return [file]
    index = _choice(path, kind, series if len(series_in(path)) > 1 else None)[0]
    with reading(file, kind.name):
        return sorted(kind.code.files(file, index))


def labels_beside(path: Path) -> list[Path]:
    """The label images that a folder holds together with its images."""
    kind = readable_format(path)
    with reading(path, kind.name):
        return kind.code.labels_beside(path) if hasattr(kind.code, "labels_beside") else []


def check_volume_destination(path: Path, *, overwrite: bool) -> None:
    """Raise what `write_volume` would raise about `path`."""
    writable_format(path)
    check_destination(path, overwrite=overwrite)


def check_holds(path: Path, grid: Volume, kind: Format | None = None) -> None:
    """Raise if an image on this grid cannot be written, so that no solve is wasted."""
    kind = kind or writable_format(path)
    if hasattr(kind.code, "check"):
        kind.code.check(path, grid)


def lost_in(path: Path, volume: Volume, kind: Format | None = None) -> str | None:
    """A warning, if this format cannot hold the volume's geometry."""
    kind = kind or writable_format(path)
    source = volume.dicom if kind.module.startswith("dicom") and volume.positioned else None
    if source and not (source["world"] and source["series"]):
        return (
            f"The DICOM series lacks some of its UIDs, so {path.name} refers to made-up ones. A "
            "PACS or a planning system may not pair the two."
        )
    if is_labels_of_store(path):  # which take that image's geometry
        is_known = volume.store == str((store := path.parent.parent).resolve())
        doubt = f"{store} is not where the image was read from. Check that it is the same image."
        return None if is_known else doubt
    if not kind.holds_spacing and not np.allclose(volume.affine, np.eye(volume.ndim + 1)):
        return f"{path.name} cannot hold the image's spacing and origin. A .tif can."
    if not kind.holds_orientation and not volume.is_upright:
        return f"{path.name} cannot hold the image's orientation. A .nii.gz or .nrrd can."
    if kind.name == "NIfTI" and volume.is_sheared:
        return (
            f"The image is sheared, as by a tilted gantry. In {path.name} only the sform holds "
            "that, and programs built on ITK may misplace it. A .nrrd is safe."
        )
    if volume.unit and not unit_name(volume.unit) and kind.name not in ("TIFF", "NRRD"):
        return f"{path.name} cannot hold the unit '{volume.unit}'. A .tif or a .nrrd can."
    return None


def nesting_lost(files: list[tuple[Path, Format]], segments: Segments) -> str | None:
    """One warning, for those of some files of labels that cannot hold what the segments say."""
    has_classes = any(segment.class_name for segment in segments.values())
    lost = ["the classes"] * has_classes + ["which object lies in which"] * bool(
        nesting_of(segments)
    )
    if not lost or not (names := [path.name for path, kind in files if not kind.holds_nesting]):
        return None
    return f"{' and '.join(names)} cannot hold {' or '.join(lost)}. A .seg.nrrd or a .geojson can."


def write_volume(
    path: Path, volume: Volume, *, overwrite: bool = False, kind: Format | None = None
) -> None:
    with drafted_volume(path, volume, overwrite=overwrite, kind=kind):
        pass


@contextmanager
def drafted_volume(
    path: Path, volume: Volume, *, overwrite: bool, kind: Format | None = None
) -> Iterator[None]:
    """The file is complete when the block starts, and appears if the block succeeds."""
    kind = kind or writable_format(path)
    if volume.is_rgb and not kind.holds_colours:
        raise ValueError(f"{path.name} cannot hold colours. Write a .tif instead.")
    check_holds(path, volume, kind)
    with atomic_write(path, overwrite=overwrite) as draft:
        if is_labels_of_store(path):
            kind.code.write_labels(draft, volume, path.parent.parent)
        else:
            # ITK and nibabel go by the suffix, and know it only in lower case.
            plain = draft.with_name(draft.name.lower())
            kind.code.write(plain, volume)
            plain.rename(draft)
        yield
    if is_labels_of_store(path):
        kind.code.list_labels(path)


def _choice(path: Path, kind: Format, series: int | str | None) -> tuple[int, str | None]:
    """The number of the series, and the name of a segment."""
    file, member = file_and_member(path)
    name = _CHANNEL.sub("", member) or None
    if isinstance(series, int):
        return series, None
    if kind.holds_names:
        return _chosen(file, series_in(file), series), name
    names, wanted = series_in(file), name or series
    if wanted and wanted not in names and hasattr(kind.code, "extras"):
        with reading(file, kind.name):
            if wanted.strip("/") in (extras := kind.code.extras(file)):
                return len(names) + extras.index(wanted.strip("/")), None
    return _chosen(file, names, wanted), None


def _chosen(path: Path, names: list[str], wanted: str | None) -> int:
    if len(names) == 1 and wanted in (None, "0"):
        return 0
    if wanted is None and names[-1] == WHOLE:
        return len(names) - 1
    if wanted and names.count(name := wanted if wanted in names else wanted.strip("/")) == 1:
        return names.index(name)
    if wanted is not None and wanted.isdecimal() and int(wanted) < len(names):
        return int(wanted)
    listed = ", ".join(f"{number} ({name})" for number, name in enumerate(names[:10]))
    also = f", or add its name to the file's, as in {path.name}/{names[-1]}"
    raise ValueError(
        f"{path} holds {len(names)} series: {listed}{', …' * (len(names) > 10)}. "
        f"Choose one with --series{also * (path.is_file() and len(names) > 1)}."
    )


def _one_channel(raw: RawImage, channel: int, path: Path, purpose: Purpose) -> RawImage:
    """If the file does not say which axis has them, the user or the shape of the image may."""
    said, data = (purpose.axes or "").upper(), raw.pyramid[0]
    answers = [raw.axes_like(image, said) or "" for image in purpose.images] or [said]
    likeliest = (*answers, raw.likely_axes) if raw.unnamed or not purpose.images else (raw.axes,)
    fitting = (own.replace("S", "C") for own in likeliest if len(own) == data.ndim)
    axes = next((own for own in fitting if "C" in own), "")
    count = data.shape[axes.index("C")] if "C" in axes else 0
    if channel >= count:
        cure = " If one of its axes is channels, name it with --axes, such as ZYXC." * (not count)
        raise ValueError(f"{path} has {count} channels, counted from 0, and so no {channel}.{cure}")
    axis = axes.index("C")
    only = np.array(data[(slice(None),) * axis + (channel,)])
    left = raw.axes[:axis] + raw.axes[axis + 1 :]
    is_whole = {"Y", "X"} <= set(left)
    return replace(raw, pyramid=[only], axes=left if is_whole else "YX".rjust(len(left), UNNAMED))
