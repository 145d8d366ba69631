"""Nikon's ND2, through the library nd2. Each stage position is a series."""

from pathlib import Path
from typing import Any

import numpy as np

from ...raw_image import Purpose, RawImage
from ...read_errors import check_fits, optional_library
from . import calibrated


def series(path: Path) -> list[str]:
    with _open(path) as file:
        return [f"position {number}" for number in range(file.sizes.get("P", 1))]


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    with _open(path) as file:
        shape = tuple(1 if axis == "P" else n for axis, n in file.sizes.items())
        check_fits(path, shape, file.dtype.itemsize)
        data = file.asarray(position=index if "P" in file.sizes else None).reshape(shape)
        data = np.require(data, requirements="W")  # a lone frame is a view of the open file
        channels = getattr(file.metadata, "channels", None)
        known = channels[0].volume.axesCalibrated if channels else (True,) * 3
        microns = {a: size * k for a, size, k in zip("XYZ", file.voxel_size(), known, strict=True)}
        periods = [loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop"]
        return calibrated(path, data, file.sizes, microns, sum(periods[:1]) / 1000 or None)


def _open(path: Path) -> Any:
    return optional_library("nd2", path).ND2File(path)
