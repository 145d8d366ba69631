"""Plain, ImageJ and OME TIFF files, through tifffile."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import tifffile

from .units import conversion, standard_unit
from .volume import Volume, affine_from_spacing

SUFFIXES = (".tif", ".tiff")

_CHANNEL_AXES = "CS"  # tifffile's letters for channels and for the samples of an RGB pixel

# The (z, y, x) spacing and its unit.
Calibration = tuple[tuple[float, float, float], str | None]


def read(path: Path) -> Volume:
    try:
        with tifffile.TiffFile(path) as file:
            axes, data = file.series[0].axes, file.series[0].asarray()
            spacing, unit = _ome_calibration(file) if file.is_ome else _tag_calibration(file)
    except Exception as error:  # each codec has its own exception for damaged data
        raise ValueError(f"{path} is not a readable TIFF file: {error}") from error

    channels = [axis for axis, letter in enumerate(axes) if letter in _CHANNEL_AXES]
    ndim = len(axes) - len(channels)
    if "T" in axes or len(channels) > 1 or ndim not in (2, 3):
        raise ValueError(f"{path} has the axes {axes}. Save one 2D or 3D frame of it.")
    channel_axis = channels[0] if channels else None
    return Volume(data, affine_from_spacing(spacing[-ndim:]), channel_axis, unit)


def write(path: Path, volume: Volume) -> None:
    axes = "ZYX"[-volume.data.ndim :]
    spacing = dict(zip(axes, volume.spacing, strict=True))
    metadata: dict[str, object] = {"axes": axes}
    # ImageJ's format is the more widely read, but it cannot hold 32-bit integers.
    ome = ".ome." in path.name.lower() or volume.data.dtype not in (np.uint8, np.uint16, np.float32)
    if ome:
        for axis, step in spacing.items():
            metadata[f"PhysicalSize{axis}"] = step
            metadata[f"PhysicalSize{axis}Unit"] = volume.unit or "pixel"
    else:
        if "Z" in spacing:
            metadata["spacing"] = spacing["Z"]
        if volume.unit:
            metadata["unit"] = volume.unit.replace("µ", "u")  # the tag must be ASCII
    tifffile.imwrite(
        path,
        volume.data,
        imagej=not ome,
        ome=ome,
        photometric="minisblack",
        compression="zlib",
        resolution=(1 / spacing["X"], 1 / spacing["Y"]),
        metadata=metadata,
    )


def _tag_calibration(file: tifffile.TiffFile) -> Calibration:
    x, y = (1 / dots if dots > 0 else 1.0 for dots in file.pages.first.resolution)
    if (imagej := file.imagej_metadata) is None:
        # Plain TIFF has no slice distance, and its resolution is often just a printer's 72 dpi.
        return (min(x, y), y, x), None
    z = abs(float(imagej.get("spacing", 1.0))) or 1.0  # ImageJ leaves out a distance of 1
    unit = standard_unit(imagej.get("unit"))
    z *= conversion(standard_unit(imagej.get("zunit")), unit)
    y *= conversion(standard_unit(imagej.get("yunit")), unit)
    return (z, y, x), unit


def _ome_calibration(file: tifffile.TiffFile) -> Calibration:
    pixels = next(ElementTree.fromstring(file.ome_metadata or "").iterfind(".//{*}Pixels")).attrib
    if "PhysicalSizeX" not in pixels:
        return (1.0, 1.0, 1.0), None
    units = {axis: standard_unit(pixels.get(f"PhysicalSize{axis}Unit", "µm")) for axis in "ZYX"}
    sizes = {
        axis: float(size) * conversion(units[axis], units["X"])
        for axis in "ZYX"
        if (size := pixels.get(f"PhysicalSize{axis}"))
    }
    x = sizes["X"]
    return (sizes.get("Z", x), sizes.get("Y", x), x), units["X"]
