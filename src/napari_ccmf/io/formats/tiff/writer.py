"""Write a TIFF in ImageJ's form or in OME's."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...volume import Volume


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
