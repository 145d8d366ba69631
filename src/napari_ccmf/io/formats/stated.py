"""The ways, common to several formats, in which files state their axes and their calibration."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...core.units import are_comparable, conversion, standard_unit
from ..raw_image import UNNAMED, RawImage
from ..read_errors import UnreadableFile
from ..volume import affine_from

NO_DEPTH = "gives no distance between its slices, so it is taken as a pixel. Give the spacing."

Steps = dict[str, tuple[float, str | None]]
"""By an axis's letter: a distance along it, and the unit of that."""

_SPELLINGS = {
    "T": "t|time|time_?points?",
    "C": r"c\^?|ch|channels?",
    "Z": "z|depth|planes?|slices?",
    "Y": "y|rows?|height",
    "X": "x|cols?|columns?|width",
}
_PRINT_DPI = 1, 2.54, 25.4, 72, 96, 100, 120, 144, 150, 180, 200, 240, 300, 400, 600, 1200, 2400
_NAME_KEYS = "axes", "axis_names", "dimension_names", "_ARRAY_DIMENSIONS"


def letters_for(names: Iterable[Any]) -> str:
    """If no axis is called y or x, the last ones that have no known name are."""
    letters = list[str]()
    for name in map(text_of, names):
        own = (a for a, words in _SPELLINGS.items() if re.fullmatch(words, name, re.IGNORECASE))
        letters.append(next((letter for letter in own if letter not in letters), UNNAMED))
    backwards = "".join(letters)[::-1]
    for letter in "XY":
        backwards = backwards if letter in letters else backwards.replace(UNNAMED, letter, 1)
    return backwards[::-1]


def text_of(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value or "")


def names_in(attributes: Any, ndim: int) -> list[Any]:
    """Of an array's axes, as xarray, funlib and scripts note them. Or none."""
    for value in map(attributes.get, _NAME_KEYS):
        names = list(text_of(value)) if isinstance(value, str | bytes) else np.ravel(value).tolist()
        if len(names) == ndim and all(isinstance(name, str | bytes) for name in names):
            return names
    return []


def steps_in(attributes: Any, axes: str) -> tuple[Steps, Steps]:
    """The size of a voxel and the offset, as CREMI and funlib note them, in the array's order."""
    sizes = np.ravel(attributes.get("voxel_size", attributes.get("resolution", ())))
    space = axes if len(sizes) == len(axes) else axes.replace("C", "")[-len(sizes) :]
    if sizes.dtype.kind not in "iuf" or not 1 < len(sizes) == len(space):
        return {}, {}
    space = space if "Z" in space else "Z".join(space.rsplit(UNNAMED, 1))
    units = map(known_unit, np.broadcast_to(attributes.get("units", ""), len(sizes)))
    offsets = np.ravel(attributes.get("offset", ()))  # a lone one is that of the values
    offsets = offsets if len(offsets) == len(sizes) else 0 * sizes
    steps, origin = Steps(), Steps()
    for axis, size, offset, unit in zip(space, sizes, offsets, units, strict=True):
        steps[axis], origin[axis] = (float(size), unit), (float(offset), unit)
    return steps, origin


def known_unit(name: Any) -> str | None:
    """A length or a time. An attribute that is called units may as well be that of the values."""
    unit = standard_unit(text_of(name).partition(" since ")[0])
    return unit if any(are_comparable(unit, like) for like in ("mm", "s")) else None


def mean_step(places: Any, what: str, path: Path, notes: list[str]) -> float:
    """Between the times of frames or the heights of slices. It is 0 if they do not say."""
    steps = np.diff(np.asarray(places, float))
    if not (len(steps) and np.isfinite(steps).all() and (mean := abs(float(steps.mean())))):
        return 0.0
    if np.ptp(steps) > 0.2 * mean:
        notes.append(f"{path} has unevenly spaced {what}. Their mean distance is taken.")
    return mean


def of_resolution(x: float, y: float, inches: float) -> Steps:
    """A pixel's sides, in a unit of so many inches. That is often just a printer's resolution."""
    dpi = 1 / (x * inches) if inches else 1
    if x == 1 or np.isclose(dpi, _PRINT_DPI, rtol=5e-3).any() or (inches == 1 and dpi < 2400):
        return {"Z": (1, None), "Y": (y / min(x, y), None), "X": (x / min(x, y), None)}
    return {"X": (x * inches * 25400, "µm"), "Y": (y * inches * 25400, "µm")}


def calibrated(
    path: Path,
    pyramid: list[Any],
    axes: str,
    steps: Steps,
    notes: list[str],
    origin: Steps | None = None,
) -> RawImage:
    """In the unit of x. A step that the file does not give is left out of `steps`, or is 0."""
    steps = {axis: step for axis, step in steps.items() if 0 < abs(step[0]) < np.inf}
    time, tick = steps.get("T", (0, None))
    seconds = abs(time) * conversion(tick, "s") if tick and are_comparable(tick, "s") else None
    if "X" not in steps:
        return RawImage(pyramid, axes, np.eye(4), {"time_step": seconds}, notes=notes)
    unit = steps["X"][1]

    def lengths(given: Steps, usual: float) -> Iterator[float]:
        for value, own in (given.get(axis, (usual, unit)) for axis in "ZYX"):
            if not are_comparable(own, unit):
                raise UnreadableFile(f"{path} has axes in {own} and in {unit}. Give them one unit.")
            yield value * conversion(own, unit)

    affine = affine_from(list(lengths(steps, steps["X"][0])), list(lengths(origin or {}, 0)))
    raw = RawImage(pyramid, axes, affine, {"unit": unit, "time_step": seconds}, notes=notes)
    depth = raw.likely_axes.find("Z")
    if unit and "Z" not in steps and depth >= 0 and pyramid[0].shape[depth] > 1:
        notes.append(f"{path} {NO_DEPTH}")
    return raw


@contextmanager
def side_part(path: Path, part: str, notes: list[str]) -> Iterator[None]:
    """For what a sound image can do without."""
    try:
        yield
    except (UnreadableFile, MemoryError):
        raise
    except Exception:  # each parser has its own
        notes.append(f"{path} is read without its {part}, which cannot be read.")


def left_out(path: Path, extras: list[str]) -> list[str]:
    """The note on the images that are read only when they are named."""
    if not extras:
        return []
    return [
        f"{path} also holds {', '.join(extras[:5])}{', …' * (len(extras) > 5)}. To read one, add "
        f"its name to the file's, as in {path.name}/{extras[0]}."
    ]
