"""Leica's LIF, through liffile. Each image is a series, and so is each tile of a mosaic."""

from pathlib import Path
from typing import Any

import numpy as np

from ...raw_image import Purpose, RawImage
from ...read_errors import check_fits, optional_library
from . import calibrated


def series(path: Path) -> list[str]:
    with _open(path) as file:
        return [i.name + f" tile {tile}" * ("M" in i.sizes) for i, tile in _tiles(file)]


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    with _open(path) as file:
        image, tile = _tiles(file)[index]
        check_fits(path, image.shape, image.dtype.itemsize)
        if image.memory_block.offset + image.nbytes > path.stat().st_size:
            raise ValueError("it ends before its last plane does")
        data, names = image.asarray(), [name for name in image.dims if name != "M"]
        if "M" in image.dims:
            data = data.take(tile, image.dims.index("M"))
        steps = {
            a: abs(float(np.diff(c[:2]).sum())) for a, c in image.coords.items() if a in "TZYX"
        }
    microns = {axis: 1e6 * step for axis, step in steps.items()}
    return calibrated(path, data, names, microns, steps.get("T") or None)


def _tiles(file: Any) -> list[tuple[Any, int]]:
    images = (i for i in file.images if not i.is_flim and {"Y", "X"} <= set(i.dims))
    return [(image, tile) for image in images for tile in range(image.sizes.get("M", 1))]


def _open(path: Path) -> Any:
    return optional_library("liffile", path).LifFile(path)
