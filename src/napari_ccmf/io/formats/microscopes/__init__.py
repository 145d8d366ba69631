"""The microscope makers' own formats. Their libraries come with the extra `microscopy`."""

from pathlib import Path
from typing import Any

import numpy as np

from ...raw_image import UNNAMED, RawImage
from ...volume import affine_from


def calibrated(
    path: Path, data: Any, names: Any, microns: dict[str, float], seconds: float | None
) -> RawImage:
    """`names` has a name for each axis. A size that the file does not give is 0 in `microns`."""
    axes = "".join(name if name in tuple("TZCYXS") else UNNAMED for name in names)
    if "S" in axes and "C" in axes and data.shape[axes.index("C")] > 1:
        data = np.moveaxis(data, [axes.index("C"), axes.index("S")], [-2, -1])
        data = data.reshape(*data.shape[:-2], -1)
        axes = axes.replace("C", "").replace("S", "") + "C"
    if not (x := microns.get("X")):
        return RawImage([data], axes, np.eye(4), {"time_step": seconds})
    notes = []
    if "Z" in axes and data.shape[axes.index("Z")] > 1 and not microns.get("Z"):
        notes = [f"{path} gives no distance between its slices, so it is taken as a pixel."]
    affine = affine_from([microns.get(axis) or x for axis in "ZYX"])
    return RawImage([data], axes, affine, {"unit": "µm", "time_step": seconds}, notes=notes)
