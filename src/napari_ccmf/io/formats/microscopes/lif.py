"""Leica's LIF, through liffile. Each image is a series, and so is each tile of a mosaic."""

from pathlib import Path
from typing import Any

import numpy as np

from ....core.units import conversion, standard_unit
from ...raw_image import Purpose, RawImage
from ...read_errors import check_claim, check_fits, optional_library
from ..stated import Steps
from . import as_raw

_LETTERS = {1: "X", 2: "Y", 3: "Z", 4: "T"}  # by DimID
_WAVELENGTHS = "λΛ"  # of emission and of excitation


def series(path: Path) -> list[str]:
    with _open(path) as file:
        return [i.name + f" tile {tile}" * ("M" in i.sizes) for i, tile in _tiles(file, path)]


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    with _open(path) as file:
        (image, tile), notes = _tiles(file, path)[index], list[str]()
        if others := [one.name for one in file.images if not _is_picture(one)]:
            notes.append(f"{path} also holds {', '.join(others[:5])}: no pictures, so left out.")
        check_claim(image.shape, image.dtype.itemsize, _room(image, path))
        data, steps = _values(image, tile, path), _steps(image)
        names = [
            "C" if name[0] in "C" + _WAVELENGTHS else name for name in image.dims if name != "M"
        ]
        if "Y" not in names:  # a scan along one line, at several depths or times
            rows = "Z" if "Z" in names else "T"
            names[names.index(rows)], step = "Y", steps.pop(rows, (0, None))
            steps["Y"] = step if rows == "Z" else (0, None)
            notes.append(f"In {path}, '{image.name}' has no y axis. Its rows are {rows.lower()}.")
    return as_raw(path, data, names, steps, notes)


def _is_picture(image: Any) -> bool:
    return not image.is_flim and "X" in image.dims and bool(set("YZT") & set(image.dims))


def _tiles(file: Any, path: Path) -> list[tuple[Any, int]]:
    """A mosaic that claims more than it holds is listed once, so that it is refused once."""
    images = sorted(filter(_is_picture, file.images), key=lambda image: "Y" not in image.dims)
    counts = (i.sizes.get("M", 1) if 0 < i.nbytes <= _room(i, path) else 1 for i in images)
    return [(image, tile) for image, n in zip(images, counts, strict=True) for tile in range(n)]


def _room(image: Any, path: Path) -> int:
    return int(min(image.memory_block.size, path.stat().st_size - image.memory_block.offset))


def _values(image: Any, tile: int, path: Path) -> Any:
    """Of a mosaic only the tile is read, unless liffile has to put its colours in order."""
    if "M" not in image.dims or "S" in image.dims:
        check_fits(path, image.shape, image.dtype.itemsize)
        data = image.asarray()
    else:
        data = image.asarray(out="memmap")
    return np.asarray(data).take(tile, image.dims.index("M")) if "M" in image.dims else data


def _steps(image: Any) -> Steps:
    """An axis's length runs from the middle of its first voxel to that of its last."""
    steps = Steps()
    for axis in image.xml_element.iterfind("./Data/Image/ImageDescription/Dimensions/*"):
        letter, count = _LETTERS.get(int(axis.get("DimID"))), int(axis.get("NumberOfElements"))
        if letter and count > 1:
            usual, unit = ("s", "s") if letter == "T" else ("m", "µm")
            factor = conversion(standard_unit(axis.get("Unit")) or usual, unit)
            steps[letter] = abs(float(axis.get("Length"))) / (count - 1) * factor, unit
    return steps


def _open(path: Path) -> Any:
    return optional_library("liffile", path).LifFile(path)
