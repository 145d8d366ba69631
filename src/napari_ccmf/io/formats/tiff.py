"""Plain, ImageJ and OME TIFF files, through tifffile."""

import logging
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...core.units import conversion, standard_unit
from ..raw_image import UNNAMED, RawImage
from ..read_errors import check_size, complaints_of
from ..volume import Volume, affine_from

Calibration = tuple[np.ndarray, str | None, float | None]  # the affine, its unit, the time step


def series(path: Path) -> list[str]:
    with complaints_of("tifffile"), _open(path) as file:
        return [one.name or f"shape {one.shape}" for one in file.series]


def read(path: Path, index: int, as_labels: bool) -> RawImage:
    with complaints_of("tifffile") as complaints, _open(path) as file:
        one = file.series[index]
        check_size(path, one.shape, one.dtype.itemsize)
        _check_complete(one)
        data = one.asarray()
        affine, unit, step = (
            _ome_calibration(file, index) if file.is_ome else _tag_calibration(file)
        )
    # tifffile carries on past damage, with fewer planes or with blank ones.
    for record in complaints:
        if record.levelno >= logging.ERROR or "missing" in record.getMessage().lower():
            raise ValueError(record.getMessage().partition("> ")[2])
    axes = "".join(letter if letter in "TZCYXS" else UNNAMED for letter in one.axes)
    if "S" in axes and data.shape[axes.index("S")] not in (3, 4) and "C" not in axes:
        axes = axes.replace("S", "C")
    return RawImage([data], axes, affine, {"unit": unit, "time_step": step})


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


def _open(path: Path) -> tifffile.TiffFile:
    """A Micro-Manager stack is read by its OME metadata, in which each position is a series."""
    return tifffile.TiffFile(path, is_mmstack=False)


def _check_complete(one: Any) -> None:
    for page in one:
        if page is None:
            raise ValueError("some of its planes are missing")
        pieces = zip(page.dataoffsets, page.databytecounts, strict=True)
        if max(offset + count for offset, count in pieces) > page.parent.filehandle.size:
            raise ValueError("it ends before its last plane does")


def _tag_calibration(file: tifffile.TiffFile) -> Calibration:
    x, y = (1 / dots if dots > 0 else 1.0 for dots in file.pages.first.resolution)
    if (imagej := file.imagej_metadata) is None:
        # Plain TIFF has no slice distance, and its resolution is often just a printer's 72 dpi.
        return affine_from(np.divide((min(x, y), y, x), min(x, y))), None, None
    z = abs(float(imagej.get("spacing", 1.0))) or 1.0  # ImageJ leaves out a distance of 1
    unit = standard_unit(imagej.get("unit"))
    z *= conversion(standard_unit(imagej.get("zunit")), unit)
    y *= conversion(standard_unit(imagej.get("yunit")), unit)
    origin = [-float(imagej.get(f"{axis}origin", 0)) for axis in "zyx"]  # in voxels
    step = float(imagej.get("finterval", 0)) * conversion(standard_unit(imagej.get("tunit")), "s")
    return affine_from((z, y, x), np.multiply(origin, (z, y, x))), unit, step or None


def _ome_calibration(file: tifffile.TiffFile, index: int) -> Calibration:
    images = ElementTree.fromstring(file.ome_metadata or "").findall(".//{*}Pixels")
    pixels = images[min(index, len(images) - 1)]
    plane = pixels.find("{*}Plane")
    given = pixels.attrib if plane is None else pixels.attrib | plane.attrib

    def value(name: str, usual_unit: str, unit: str | None) -> float:
        own_unit = standard_unit(given.get(f"{name}Unit", usual_unit))
        return float(given.get(name, 0)) * conversion(own_unit, unit)

    step = value("TimeIncrement", "s", "s") or None
    unit = standard_unit(given.get("PhysicalSizeXUnit", "µm"))
    if not (x := value("PhysicalSizeX", "µm", unit)):
        return np.eye(4), None, step
    spacing = [value(f"PhysicalSize{axis}", "µm", unit) or x for axis in "ZYX"]
    return affine_from(spacing, [value(f"Position{axis}", "", unit) for axis in "ZYX"]), unit, step


def _ome_metadata(volume: Volume, spacing: dict[str, float], origin: dict[str, float]) -> Any:
    metadata: dict[str, Any] = {"TimeIncrement": volume.time_step} if volume.time_step else {}
    depth, unit = volume.shape[0] if volume.ndim == 3 else 1, volume.unit or "pixel"
    planes, positions = volume.frame_count * depth, dict[str, Any]()
    for axis, step in spacing.items():
        metadata |= {f"PhysicalSize{axis}": step, f"PhysicalSize{axis}Unit": unit}
        places = origin[axis] + (axis == "Z") * step * (np.arange(planes) % depth)
        positions |= {f"Position{axis}": places.tolist(), f"Position{axis}Unit": [unit] * planes}
    return metadata | {"Plane": positions} if any(origin.values()) else metadata


def _imagej_metadata(volume: Volume, spacing: dict[str, float], origin: dict[str, float]) -> Any:
    metadata = {f"{axis.lower()}origin": -origin[axis] / step for axis, step in spacing.items()}
    unit = volume.unit and volume.unit.replace("µ", "u")  # the tag must be ASCII
    more = {"spacing": spacing.get("Z"), "unit": unit, "finterval": volume.time_step}
    return {key: value for key, value in (metadata | more).items() if value}
