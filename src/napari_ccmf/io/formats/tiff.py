"""Plain, ImageJ and OME TIFF files, through tifffile."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...core.units import are_comparable, conversion, standard_unit
from ..raw_image import UNNAMED, WHOLE, Purpose, RawImage
from ..read_errors import UnreadableFile, check_size, complaints_of
from ..volume import Volume, affine_from

Calibration = tuple[np.ndarray, str | None, float | None]  # the affine, its unit, the time step

_NO_DEPTH = "gives no distance between its slices, so it is taken as a pixel. Give the spacing."
_PLANES = "calls its first axis colours. If it is depth, say so with --axes, such as ZYX."
_LOSSY = {6, 7, 33007, 34892}  # the codes of JPEG's kinds of compression
_PRINT_DPI = 1, 2.54, 25.4, 72, 96, 100, 120, 144, 150, 180, 200, 240, 300, 400, 600, 1200, 2400
_INCHES = {2: 1.0, 3: 1 / 2.54, 4: 1 / 25.4, 5: 1 / 25400}  # in each of TIFF's units


def series(path: Path) -> list[str]:
    with complaints_of("tifffile"), _open(path) as file:
        names = [one.name or f"shape {one.shape}" for one in file.series]
        # A program that saves a slice at a time may mark each as an image of its own.
        kinds = {(one.name, one.shape, one.dtype, one.axes) for one in file.series}
        is_stack = file.is_shaped and len(names) > 2 and len(kinds) == 1
        return [*names, WHOLE] if is_stack and file.series[0].axes in ("YX", "YXS") else names


def files(path: Path, index: int) -> list[Path]:
    """An OME-TIFF may have its planes in other files."""
    with complaints_of("tifffile"), _open(path) as file:
        pages = file.series[index] if file.is_ome else []
        return list({path, *(path.with_name(page.parent.filename) for page in pages if page)})


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    notes = list[str]()
    with complaints_of("tifffile") as complaints, ExitStack() as opened:
        file = opened.enter_context(_open(path))
        if index == len(file.series):  # WHOLE: with their marks ignored, the pages are one series
            file, index = opened.enter_context(_open(path, is_shaped=False)), 0
        one = file.series[index]
        if "SYX" in one.axes and (said := file.shaped_metadata) and "axes" not in said[index]:
            notes.append(_PLANES)
        check_size(path, one.shape, one.dtype.itemsize)
        _check_complete(one)
        data = _true_values(one.asarray(), file, one.keyframe, purpose, notes)
        letters, is_lossy = one.axes.ljust(data.ndim, "S"), one.keyframe.compression in _LOSSY
        depth = any(n > 1 for a, n in zip(letters, data.shape, strict=True) if a not in "TCYXS")
        affine, unit, step = (
            _ome_calibration(file, index, depth, notes)
            if file.is_ome
            else _tag_calibration(file, depth, notes)
        )
    # tifffile carries on past damage, with fewer planes or with blank ones.
    for record in complaints:
        if record.levelno >= logging.ERROR or "missing" in record.getMessage().lower():
            raise ValueError(record.getMessage().partition("> ")[2])
    axes = "".join(letter if letter in "TZCYXS" else UNNAMED for letter in letters)
    if "S" in axes and data.shape[axes.index("S")] not in (3, 4) and "C" not in axes:
        axes = axes.replace("S", "C")
    traits = {"unit": unit, "time_step": step, "is_lossy": is_lossy}
    return RawImage([data], axes, affine, traits, notes=[f"{path} {note}" for note in notes])


def write(path: Path, volume: Volume) -> None:
    data, space = np.asarray(volume.data), "ZYX"[-volume.ndim :]
    spacing = dict(zip(space, volume.spacing, strict=True))
    origin = dict(zip(space, (volume.affine[:-1, -1] * volume.is_upright).tolist(), strict=True))
    # ImageJ's format is the more widely read, but it cannot hold 32-bit integers.
    types = (np.uint8,) if volume.is_rgb else (np.uint8, np.uint16, np.int16, np.float32)
    ome = ".ome." in path.name.lower() or data.dtype not in types
    describe = _ome_metadata if ome else _imagej_metadata
    tifffile.imwrite(
        path,
        data,
        imagej=not ome,
        ome=ome,
        photometric="rgb" if volume.is_rgb else "minisblack",
        compression="zlib",
        resolution=(1 / spacing["X"], 1 / spacing["Y"]),
        metadata={"axes": volume.axes, **describe(volume, spacing, origin)},
    )


def _open(path: Path, **flags: Any) -> tifffile.TiffFile:
    """A Micro-Manager stack is read by its OME metadata, in which each position is a series."""
    return tifffile.TiffFile(path, is_mmstack=False, **flags)


def _check_complete(one: Any) -> None:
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


def _plain_calibration(page: Any, x: float, y: float, depth: bool, notes: list[str]) -> Calibration:
    """Its resolution is often just a printer's, and it has no distance between slices."""
    inches = _INCHES.get(page.tags.valueof("ResolutionUnit", 2), 0)
    dpi = 1 / (x * inches) if inches else 1
    if x == 1 or np.isclose(dpi, _PRINT_DPI, rtol=5e-3).any() or (inches == 1 and dpi < 2400):
        return affine_from(np.divide((min(x, y), y, x), min(x, y))), None, None
    if depth:
        notes.append(_NO_DEPTH)
    return affine_from(np.multiply((min(x, y), y, x), inches * 25400)), "µm", None


def _factor(own: str | None, unit: str | None, file: tifffile.TiffFile) -> float:
    if not are_comparable(own, unit):
        raise UnreadableFile(
            f"{file.filename} has axes in {own} and in {unit}. Give them one unit."
        )
    return conversion(own, unit)


def _tag_calibration(file: tifffile.TiffFile, depth: bool, notes: list[str]) -> Calibration:
    x, y = (1 / dots if dots > 0 else 1.0 for dots in file.pages.first.resolution)
    if (imagej := file.imagej_metadata) is None:
        return _plain_calibration(file.pages.first, x, y, depth, notes)
    z = abs(float(imagej.get("spacing", 1.0))) or 1.0  # ImageJ leaves out a distance of 1
    unit = standard_unit(imagej.get("unit"))
    z *= _factor(standard_unit(imagej.get("zunit")), unit, file)
    y *= _factor(standard_unit(imagej.get("yunit")), unit, file)
    origin = [-float(imagej.get(f"{axis}origin", 0)) for axis in "zyx"]  # in voxels
    tick = standard_unit(imagej.get("tunit"))
    step = float(imagej.get("finterval", 0)) * conversion(tick, "s") * are_comparable(tick, "s")
    return affine_from((z, y, x), np.multiply(origin, (z, y, x))), unit, step or None


def _ome_calibration(file: Any, index: int, depth: bool, notes: list[str]) -> Calibration:
    images = ElementTree.fromstring(file.ome_metadata or "").findall(".//{*}Pixels")
    pixels = images[min(index, len(images) - 1)]
    plane = pixels.find("{*}Plane")
    given = pixels.attrib if plane is None else pixels.attrib | plane.attrib

    def value(name: str, usual_unit: str, unit: str | None) -> float:
        own_unit = standard_unit(given.get(f"{name}Unit", usual_unit))
        return (
            float(given.get(name, 0)) * conversion(own_unit, unit) * are_comparable(own_unit, unit)
        )

    step = value("TimeIncrement", "s", "s") or None
    unit = standard_unit(given.get("PhysicalSizeXUnit", "µm"))
    if not (x := value("PhysicalSizeX", "µm", unit)):
        return np.eye(4), None, step
    if depth and unit and not value("PhysicalSizeZ", "µm", unit):
        notes.append(_NO_DEPTH)
    spacing = [value(f"PhysicalSize{axis}", "µm", unit) or x for axis in "ZYX"]
    return affine_from(spacing, [value(f"Position{axis}", "", unit) for axis in "ZYX"]), unit, step


def _ome_metadata(volume: Volume, spacing: dict[str, float], origin: dict[str, float]) -> Any:
    metadata: dict[str, Any] = {"TimeIncrement": volume.time_step} if volume.time_step else {}
    depth = volume.shape[0] if volume.ndim == 3 else 1
    unit = {"inch": "in"}.get(volume.unit or "", volume.unit) or "pixel"
    planes, positions = volume.frame_count * depth, dict[str, Any]()
    for axis, step in spacing.items():
        metadata |= {f"PhysicalSize{axis}": step, f"PhysicalSize{axis}Unit": unit}
        places = origin[axis] + (axis == "Z") * step * (np.arange(planes) % depth)
        positions |= {f"Position{axis}": places.tolist(), f"Position{axis}Unit": [unit] * planes}
    return metadata | {"Plane": positions} if any(origin.values()) else metadata


def _imagej_metadata(volume: Volume, spacing: dict[str, float], origin: dict[str, float]) -> Any:
    metadata = {f"{axis.lower()}origin": -origin[axis] / step for axis, step in spacing.items()}
    # The tag must be ASCII, and ImageJ has its own escape for the rest.
    letters = (volume.unit or "").replace("µ", "u")
    unit = "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in letters)
    more = {"spacing": spacing.get("Z"), "unit": unit, "finterval": volume.time_step}
    return {key: value for key, value in (metadata | more).items() if value}
