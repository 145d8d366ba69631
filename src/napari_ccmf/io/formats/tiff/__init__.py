"""Plain, ImageJ and OME TIFF files, and formats built on TIFF, such as slides, through tifffile."""

import logging
import re
from contextlib import ExitStack
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...raw_image import UNNAMED, WHOLE, Purpose, RawImage
from ...read_errors import check_claim, check_size, complaints_of
from ..stated import Steps, calibrated, left_out, side_part
from .calibration import calibration, is_leica_overview, pixels_of
from .opening import companion_of, open_tiff
from .slides import BLANK_GLASS, in_rgb, is_in_ycbcr
from .writer import write

__all__ = ["extras", "files", "read", "series", "write"]

_PLANES = "calls its first axis colours. If it is depth, say so with --axes, such as ZYX."
_LOSSY = {6, 7, 33007, 34892}  # the codes of JPEG's kinds of compression
_EXTRAS = "Thumbnail", "Label", "Macro", "Map"  # as tifffile calls them in a slide
_SLIDES = "svs", "ndpi", "qpi", "bif", "philips"
_COLOURED = tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR
_LAZY_FROM = 2**28  # bytes
_LAYOUT_TAGS = {*range(254, 348), 530} - {269, 271, 272, 282, 283, 285, 305, 306, 315, 316}


def series(path: Path) -> list[str]:
    with complaints_of("tifffile"), open_tiff(path, []) as file:
        images = [file.series[k] for k in _split(file)[0]]
        names = [one.name or f"shape {one.shape}" for one in images]
        # A program that saves a slice at a time may mark each as an image of its own.
        kinds = {(one.name, one.shape, one.dtype, one.axes) for one in images}
        is_stack = file.is_shaped and len(names) > 2 and len(kinds) == 1
        return [*names, WHOLE] if is_stack and images[0].axes in ("YX", "YXS") else names


def extras(path: Path) -> list[str]:
    with complaints_of("tifffile"), open_tiff(path, []) as file:
        return list(_split(file)[1].values())


def files(path: Path, index: int) -> list[Path]:
    """An OME-TIFF may have its planes or its metadata in other files."""
    with complaints_of("tifffile"), open_tiff(path, []) as file:
        pages = file.series[index] if file.is_ome else []
        others = (path.with_name(page.parent.filename) for page in pages if page)
        return list(
            filter(
                Path.exists,
                {path, companion_of(path, file.pages.first.description) or path, *others},
            )
        )


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    notes, own = list[str](), list[str]()
    with complaints_of("tifffile") as complaints, ExitStack() as opened:
        file = opened.enter_context(open_tiff(path, notes))
        images, aside = _split(file)
        if index == len(file.series):  # WHOLE: with their marks ignored, the pages are one series
            file, index = opened.enter_context(open_tiff(path, [], is_shaped=False)), 0
        one = file.series[index := [*images, *aside][index]]
        if "SYX" in one.axes and (said := file.shaped_metadata) and "axes" not in said[index]:
            own.append(_PLANES)
        _check_complete(one)
        pyramid = _pyramid(path, file, index, purpose, own)
        if one.kind == "imagej" and (held := pyramid[0].size) < one.size:
            raise ValueError(f"its header claims {one.size} values, and it holds {held}")
        steps, origin, names = Steps(), Steps(), tuple[str, ...]()
        if index not in aside:
            notes += left_out(path, list(aside.values()))
            with side_part(path, "calibration", notes):
                steps, origin = calibration(file, index, path, notes)
                names = _channel_names(file, index, path)
    own += _harmless(complaints, one)
    notes += [f"{path} {note}" for note in own]
    raw = calibrated(path, pyramid, _axes(one.axes, pyramid[0].shape), steps, notes, origin)
    traits = {"is_lossy": one.keyframe.compression in _LOSSY, "channel_names": names}
    traits["pages_are_frames"] = one.kind in ("generic", "uniform") and len(one) > 1
    return replace(raw, traits=raw.traits | traits)


def _channel_names(file: Any, index: int, path: Path) -> tuple[str, ...]:
    """ImageJ has a label for each plane, which is a channel's only in a flat image."""
    if file.series[index].kind != "ome":
        labels = np.atleast_1d((file.imagej_metadata or {}).get("Labels", ()))
        return tuple(str(own).partition("\n")[0] for own in labels)
    return tuple(own.get("Name", "") for own in pixels_of(file, index, path).findall("{*}Channel"))


def _split(file: tifffile.TiffFile) -> tuple[list[int], dict[int, str]]:
    """The numbers of the images, and of the small pictures that go with them, with their names."""
    aside = {}
    for number, one in enumerate(file.series[1:], start=1):
        if one.kind == "lsm":
            aside[number] = "Thumbnail"
        elif one.kind in _SLIDES and one.name in _EXTRAS:
            aside[number] = one.name
    if file.is_scn and len(file.series) > 1:
        xml, pages = str(file.scn_metadata), enumerate(one.keyframe for one in file.series)
        overviews = [number for number, page in pages if is_leica_overview(xml, page)]
        aside |= dict.fromkeys(overviews[:1] * (len(overviews) < len(file.series)), "Macro")
    return [number for number in range(len(file.series)) if number not in aside], aside


def _axes(letters: str, shape: tuple[int, ...]) -> str:
    axes = "".join(a if a in "TZCYXS" else UNNAMED for a in letters.ljust(len(shape), "S"))
    is_no_colour = "S" in axes and shape[axes.index("S")] not in (3, 4)
    return axes.replace("S", "C") if is_no_colour and "C" not in axes else axes


def _pyramid(path: Path, file: Any, index: int, purpose: Purpose, notes: list[str]) -> list[Any]:
    """A large tiled image, such as a slide, is read a tile at a time, and keeps its levels."""
    page = (one := file.series[index]).keyframe
    is_slide = (
        one.kind in (*_SLIDES, "scn") and page.photometric in _COLOURED and page.dtype == "u1"
    )
    for level in one.levels if is_slide else ():
        level.keyframe.nodata = BLANK_GLASS
    if one.nbytes >= _LAZY_FROM and page.is_tiled and page.colormap is None and not file.is_imagej:
        from .tiles import lazy_levels  # zarr is slow to import, and few files need it

        levels = lazy_levels(path, index, one, page.nodata)
    else:
        check_size(path, one.shape, one.dtype.itemsize)
        levels = [_true_values(one.asarray(), file, page, purpose, notes)]
    pages = (level.keyframe for level in one.levels)
    return [
        in_rgb(data) if is_in_ycbcr(first) else data
        for data, first in zip(levels, pages, strict=False)
    ]


def _harmless(complaints: list[logging.LogRecord], one: Any) -> list[str]:
    """The notes for them. tifffile carries on past damage, with fewer planes or with blank ones,
    and for that this raises."""
    notes = []
    for record in complaints:
        text = record.getMessage()
        if (tag := re.search(r"TiffTag (\d+) @", text)) and int(tag[1]) not in _LAYOUT_TAGS:
            notes.append(f"is read without its tag {tag[1]}, which cannot be read.")
        elif "not stitched" in text:
            notes.append("has tiles that may overlap. They are laid side by side.")
        elif "OME series" in text and record.levelno < logging.ERROR and one.kind == "ome":
            continue  # this one's planes have been counted, so it is about another
        elif record.levelno >= logging.ERROR or "missing" in text.lower():
            raise ValueError(text.partition("> ")[2])
    return list(dict.fromkeys(notes))


def _check_complete(one: Any) -> None:
    first = one.keyframe
    if first.compression == tifffile.COMPRESSION.NONE and all(first.databytecounts):
        check_claim(first.shape, np.min(first.bitspersample) / 8, first.parent.filehandle.size)
    elif len(first.dataoffsets) < prod(first.chunked):
        raise ValueError(f"its header claims {one.shape} voxels, and it lacks some of their tiles")
    for page in one:
        if page is None:
            raise ValueError("some of its planes are missing")
        pieces = zip(page.dataoffsets, page.databytecounts, strict=True)
        if max(offset + count for offset, count in pieces) > page.parent.filehandle.size:
            raise ValueError("it ends before its last plane does")


def _true_values(data: Any, file: Any, page: Any, purpose: Purpose, notes: list[str]) -> Any:
    """Tags that only say how to show the pixels are not applied, as in ImageJ."""
    if page.tags.valueof("Orientation", 1) != 1:
        notes.append("has an orientation tag, which is not applied. Draw seeds on it as stored.")
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        notes.append("is meant to be shown with 0 as white. Its stored values are used.")
    imagej = file.imagej_metadata or {}
    if "cf" in imagej and not purpose.wants_labels:
        if imagej["cf"] != 0:
            notes.append("has a curved calibration of its values. Its stored values are used.")
            return data
        data = data * np.float32(imagej.get("c1", 1))
        data += imagej.get("c0", 0)
    elif page.photometric == tifffile.PHOTOMETRIC.PALETTE and not (imagej or purpose.wants_labels):
        colours = page.colormap.T[: int(data.max()) + 1].astype(int)
        if (np.diff(colours.sum(axis=1)) < 0).any():  # and so no ramp, along which values rise
            return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)[data]
    return data
