"""Nikon's ND2, through the library nd2. Each stage position is a series."""

from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ...raw_image import Purpose, RawImage
from ...read_errors import DEFLATE_RATIO, check_claim, check_fits, optional_library
from ..stated import Steps, mean_step, side_part
from . import as_raw


def series(path: Path) -> list[str]:
    with _open(path) as file:
        shape, room = tuple(file.sizes.values()), DEFLATE_RATIO * path.stat().st_size
        check_claim(shape or (1,), file.dtype.itemsize, room)
        return [f"position {number}" for number in range(file.sizes.get("P", 1))]


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    notes, steps, stains = list[str](), Steps(), list[str]()
    with _open(path) as file:
        shape = tuple(1 if axis == "P" else n for axis, n in file.sizes.items())
        check_fits(path, shape, file.dtype.itemsize)
        data = file.asarray(position=index if "P" in file.sizes else None).reshape(shape)
        data = np.require(data, requirements="W")  # a lone frame is a view of the open file
        with side_part(path, "calibration", notes):
            steps |= _voxel_size(file)
            steps["T"] = mean_step(_times(file.experiment), "frames", path, notes), "s"
            planned = prod(n for axis, n in file.sizes.items() if axis not in "CYXS")
            if (absent := planned - file.attributes.sequenceCount) > 0:  # as when a run is stopped
                notes.append(f"{path} lacks {absent} of its {planned} planes. They are left black.")
            stains += [own.channel.name for own in getattr(file.metadata, "channels", None) or ()]
        return as_raw(path, data, file.sizes, steps, notes, stains)


def _voxel_size(file: Any) -> Steps:
    channels = getattr(file.metadata, "channels", None)
    known = channels[0].volume.axesCalibrated if channels else (True,) * 3
    x, y, z = np.multiply(file.voxel_size(), known).tolist()
    stacks = (loop.parameters.stepUm for loop in file.experiment if loop.type == "ZStackLoop")
    return {"X": (x, "µm"), "Y": (y, "µm"), "Z": (z or abs(next(stacks, 0)), "µm")}


def _times(loops: Any) -> Any:
    """Of the frames, in seconds. An experiment may have several phases, each at its own rate."""
    periods = list[float]()
    for loop in loops:
        if loop.type == "TimeLoop":
            periods += [_period(loop.parameters)] * loop.count
        elif loop.type == "NETimeLoop":
            periods += [_period(one) for one in loop.parameters.periods for _ in range(one.count)]
    return np.cumsum([0, *periods[:-1]]) / 1000


def _period(phase: Any) -> float:
    """The one that was asked for, unless that was "no delay" or the microscope fell behind."""
    asked, measured = phase.periodMs, phase.periodDiff.avg
    return float(measured if measured > 1.05 * asked else asked)


def _open(path: Path) -> Any:
    return optional_library("nd2", path).ND2File(path)
