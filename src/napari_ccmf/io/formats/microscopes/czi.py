"""Zeiss's CZI, through its own pylibCZIrw. Each scene is a series, with its tiles joined."""

import struct
from math import prod
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from ...raw_image import Purpose, RawImage
from ...read_errors import check_claim, check_fits, optional_library
from ..stated import Steps, mean_step, side_part
from . import as_raw

_DIRECTORY_AT = 84  # the place in the file that gives the directory's
_ENTRY = struct.Struct("<2siqii6xi")  # DV, pixel type, place, part, compression, number of axes
_AXIS = struct.Struct("<4siifi")  # name, start, size, coordinate, stored size
_TYPES = {
    0: ("Gray8", "u1", 1), 1: ("Gray16", "u2", 1), 2: ("Gray32Float", "f4", 1),
    3: ("Bgr24", "u1", 3), 4: ("Bgr48", "u2", 3), 8: ("Bgr96Float", "f4", 3),
}  # fmt: skip
_MOST_PACKED = 1e5  # times, by zstd or JPEG XR
_SPARSEST = 100  # planes that an image may claim, for each that it has


class _Tile(NamedTuple):
    pixel_type: int
    starts: dict[str, int]
    sizes: dict[str, int]


def series(path: Path) -> list[str]:
    return ["" if scene is None else f"scene {scene}" for scene in _scenes(path)]


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    (scene, tiles), notes = list(_scenes(path).items())[index], list[str]()
    ranges = {axis: _range(tiles, axis) for axis in "TZCRIHVB" if axis in tiles[0].starts}
    counts, rows, columns = tuple(map(len, ranges.values())), _range(tiles, "Y"), _range(tiles, "X")
    planes = {tuple(tile.starts[axis] for axis in ranges): tile.pixel_type for tile in tiles}
    if unknown := set(planes.values()) - set(_TYPES):
        raise ValueError(f"it has pixels of the type {min(unknown)}")
    _, dtypes, samples = zip(*(_TYPES[own] for own in set(planes.values())), strict=True)
    shape, dtype = (*counts, len(rows), len(columns), max(samples)), np.result_type(*dtypes)
    check_claim(shape, 1, _SPARSEST * len(planes) * prod(shape[-3:]))
    check_fits(path, shape, dtype.itemsize)
    if absent := prod(counts) - len(planes):
        notes.append(f"{path} lacks {absent} of its {prod(counts)} planes. They are left black.")
    data, steps, stains = np.zeros(shape, dtype), Steps(), list[str]()
    area = columns.start, rows.start, len(columns), len(rows)
    with optional_library("pylibCZIrw.czi", path).open_czi(str(path)) as file:
        for starts, pixel_type in planes.items():
            plane = dict(zip(ranges, starts, strict=True))
            values = file.read(area, plane, scene, pixel_type=_TYPES[pixel_type][0])
            data[tuple(ranges[a].index(k) for a, k in plane.items())] = values[..., ::-1]  # is BGR
        with side_part(path, "metadata", notes):
            steps = _steps(xml := ElementTree.fromstring(file.raw_metadata or "<a/>"), path, notes)
            stains += [own.get("Name", "") for own in xml.iterfind(".//Dimensions/Channels/*")]
    data = data[..., 0] if max(samples) == 1 else data
    return as_raw(path, data, [*ranges, *"YXS"][: data.ndim], steps, notes, stains)


def _scenes(path: Path) -> dict[int | None, list[_Tile]]:
    """Each one's tiles at full resolution, from the file's directory.

    pylibCZIrw gives only the whole file's ranges, as if they started at 0. Its releases that can
    list the tiles are not built for every platform.
    """
    optional_library("pylibCZIrw.czi", path)  # before the user has chosen a scene for nothing
    scenes, room = dict[int | None, list[_Tile]](), path.stat().st_size
    with path.open("rb") as file:
        file.seek(_DIRECTORY_AT)
        file.seek(min(int.from_bytes(file.read(8), "little"), room))
        if not (head := file.read(160)).startswith(b"ZISRAWDIRECTORY"):
            raise ValueError("it has no directory of its planes")
        for _ in range(int.from_bytes(head[32:36], "little")):
            _, pixel_type, _, _, compression, count = _ENTRY.unpack(file.read(_ENTRY.size))
            axes = [_AXIS.unpack(file.read(_AXIS.size)) for _ in range(count)]
            starts, sizes, stored = (
                {axis[0].rstrip(b"\0").decode(): axis[k] for axis in axes} for k in (1, 2, 4)
            )
            if stored["X"] >= sizes["X"]:
                check_claim((sizes["Y"], sizes["X"]), 1, room * _MOST_PACKED ** bool(compression))
                scenes.setdefault(starts.get("S"), []).append(_Tile(pixel_type, starts, sizes))
    return {scene: scenes[scene] for scene in sorted(scenes, key=lambda scene: scene or 0)}


def _range(tiles: list[_Tile], axis: str) -> range:
    stop = max(tile.starts[axis] + (tile.sizes[axis] if axis in "YX" else 1) for tile in tiles)
    return range(min(tile.starts[axis] for tile in tiles), stop)


def _steps(metadata: ElementTree.Element, path: Path, notes: list[str]) -> Steps:
    """Frames and slices have an interval, or a list of their places."""
    steps = Steps()
    for one in metadata.iterfind(".//Scaling/Items/Distance"):
        steps[one.get("Id", "")] = 1e6 * abs(float(one.findtext("Value") or 0)), "µm"
    for axis, unit, what in (("T", "s", "frames"), ("Z", "µm", "slices")):
        positions = f".//Dimensions/{axis}/Positions"
        if not steps.get(axis, (0,))[0]:
            listed = metadata.findtext(f"{positions}/List/Offsets", "").split()
            interval = abs(float(metadata.findtext(f"{positions}/Interval/Increment") or 0))
            steps[axis] = interval or mean_step(listed, what, path, notes), unit
    return steps
