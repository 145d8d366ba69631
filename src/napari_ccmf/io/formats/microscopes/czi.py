"""Zeiss's CZI, through its own pylibCZIrw. Each scene is a series, with its tiles joined."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...raw_image import Purpose, RawImage
from ...read_errors import check_fits, optional_library
from . import calibrated


def series(path: Path) -> list[str]:
    with _open(path) as file:
        return [f"scene {scene}" for scene in sorted(file.scenes_bounding_rectangle)] or [""]


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    with _open(path) as file:
        scenes = sorted(file.scenes_bounding_rectangle_no_pyramid.items())
        scene, area = scenes[index] if scenes else (None, file.total_bounding_rectangle)
        ranges = {a: range(*ends) for a, ends in file.total_bounding_box.items() if a not in "XY"}
        counts, data = tuple(map(len, ranges.values())), None
        check_fits(path, (*counts, area.h, area.w), 1)
        for place in np.ndindex(counts):
            plane = {axis: own[k] for (axis, own), k in zip(ranges.items(), place, strict=True)}
            values = file.read(roi=area, plane=plane, scene=scene)[..., ::-1]  # stored as BGR
            data = np.zeros(counts + values.shape, values.dtype) if data is None else data
            data = data.astype(np.promote_types(data.dtype, values.dtype), copy=False)
            data[place] = values
        metadata = ElementTree.fromstring(file.raw_metadata or "<none/>")
    distances = metadata.iterfind(".//Scaling/Items/Distance")
    microns = {one.get("Id", ""): 1e6 * float(one.findtext("Value") or 0) for one in distances}
    seconds = float(metadata.findtext(".//Dimensions/T/Positions/Interval/Increment") or 0)
    assert data is not None
    data = data[..., 0] if data.shape[-1] == 1 else data
    return calibrated(path, data, [*ranges, *"YXS"][: data.ndim], microns, seconds or None)


def _open(path: Path) -> Any:
    return optional_library("pylibCZIrw.czi", path).open_czi(str(path))
