"""A folder of TIFF, PNG or JPEG slices, in the order of the numbers in their names. Read lazily."""

import re
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ...core.arrays import Array
from ...core.units import conversion
from ..raw_image import UNNAMED, Purpose, RawImage
from ..read_errors import UnreadableFile, reading
from . import readable_format, slices_in

_NUMBER = re.compile(r"(\d+)")
_POSITION = re.compile(r"-?\d+(?:\.\d+)?")
_AXIS_NAMES = {"T": "t|tp|time", "C": "c|ch|channel|w", "Z": "z|slice"}


def series(path: Path) -> list[str]:
    return list(_stacks(path))


def files(path: Path, index: int) -> list[Path]:
    return list(_stacks(path).values())[index]


def read(path: Path, index: int, purpose: Purpose) -> RawImage:
    stack = files(path, index)
    first, (axes, counts, notes) = _slice(stack[0], purpose), _leading_axes(stack)
    example = first.pyramid[0]
    if "Z" in axes and "Z" in first.likely_axes:
        raise UnreadableFile(f"{path} holds whole volumes, and no single slices. Name one of them.")
    if first.traits.get("unit") and "Z" in axes:
        notes.append(f"does not say how far apart its slices are. {first.affine[0, 0]:g} is taken.")
    chunks = (*((1,) * n for n in counts), *((n,) for n in example.shape))
    load = partial(_block, np.reshape(np.array(stack, object), counts), first, purpose)
    data = da.map_blocks(load, chunks=chunks, dtype=example.dtype, meta=example[:0].reshape(0))
    notes = [*first.notes, *(f"{path} {note}" for note in notes)]
    return replace(first, pyramid=[data], axes=axes + first.axes, notes=notes)


def _stacks(folder: Path) -> dict[str, list[Path]]:
    """Files belong together if only the numbers in their names differ. The largest comes first."""
    found: dict[str, list[Path]] = {}
    if measured := _by_position(everything := sorted(slices_in(folder), key=in_numeric_order)):
        return {folder.name: measured}
    for file in everything:
        found.setdefault(_NUMBER.sub("#", file.name.lower()), []).append(file)
    stacks = sorted(found.items(), key=lambda stack: -len(stack[1]))
    return {name: stack for name, stack in stacks if len(stack) > 1} or {folder.name: everything}


def _by_position(files: list[Path]) -> list[Path] | None:
    """If the names give evenly spaced positions, with a sign or a fraction, as in `z-0.25`."""
    if len(files) < 3 or len({_POSITION.sub("#", file.name) for file in files}) > 1:
        return None
    numbers = np.array([_POSITION.findall(file.name) for file in files], float).T
    if len(varying := [own for own in numbers if np.ptp(own)]) != 1:
        return None
    places = np.abs(varying[0]) if np.signbit(varying[0]).all() else varying[0]  # only a hyphen
    steps = np.diff(np.sort(places))
    is_count = not (places % 1).any() and places.min() >= 0
    is_even = steps.min() > 0.8 * steps.max()
    return [files[k] for k in np.argsort(places)] if is_even and not is_count else None


def in_numeric_order(file: Path) -> list[Any]:
    return [int(part) if k % 2 else part for k, part in enumerate(_NUMBER.split(file.name.lower()))]


def _leading_axes(stack: list[Path]) -> tuple[str, tuple[int, ...], list[str]]:
    """Each number that varies is an axis, if every combination is there, as in `t2_z07`."""
    names = [in_numeric_order(file) for file in stack]
    if len({tuple(name[::2]) for name in names}) > 1 or _by_position(stack):
        return "Z", (len(stack),), []
    seen = {k: sorted({name[k] for name in names}) for k in range(1, len(names[0]), 2)}
    varying = {k: numbers for k, numbers in seen.items() if len(numbers) > 1}
    counts = tuple(map(len, varying.values()))
    letters = "".join(_axis_called(names[0][k - 1]) for k in varying)
    if prod(counts) != len(stack) or not counts:
        if len(set(letters) - {UNNAMED}) > 1:
            raise UnreadableFile(f"{stack[0].parent} lacks some files of its series. Complete it.")
        return "Z", (len(stack),), []
    has_gap = any(len(set(np.diff(numbers))) > 1 for numbers in varying.values())
    if letters.count(UNNAMED) == 1 and "Z" not in letters:
        letters = letters.replace(UNNAMED, "Z")
    return (
        letters,
        counts,
        ["has gaps in its files' numbers. Check that none is missing."] * has_gap,
    )


def _axis_called(before: str) -> str:
    fitting = (
        a for a, words in _AXIS_NAMES.items() if re.search(rf"(?<![a-z])({words})_?$", before)
    )
    return next(fitting, UNNAMED)


def _slice(file: Path, purpose: Purpose) -> RawImage:
    kind = readable_format(file)
    with reading(file, kind.name):
        raw: RawImage = kind.code.read(file, 0, replace(purpose, images=()))
    return replace(raw, pyramid=[np.asarray(raw.pyramid[0])])


def _block(files: Array, first: RawImage, purpose: Purpose, block_id: Any = None) -> Array:
    raw = _slice(file := files[block_id[: files.ndim]], purpose)
    values, example, axes = raw.pyramid[0], first.pyramid[0], first.axes
    units = [one.traits.get("unit") for one in (raw, first)]
    sizes = [one.affine.diagonal()[1:3] for one in (raw, first)]
    if all(units) and not np.allclose(sizes[0] * conversion(*units), sizes[1], rtol=0.01, atol=0):
        raise UnreadableFile(
            f"{file} has pixels of {sizes[0][1]:g} {units[0]}, and the first slice of "
            f"{sizes[1][1]:g} {units[1]}. If these are separate images, open the folder as a study."
        )
    if axes.endswith("S") and values.shape == example.shape[:-1]:
        values = np.repeat(values[..., None], example.shape[-1], -1)  # a slice that is all grey
    if values.shape != example.shape or not np.can_cast(values.dtype, example.dtype):
        raise UnreadableFile(
            f"{file} has {values.shape} pixels of {values.dtype}, and the first slice "
            f"{example.shape} of {example.dtype}. Move it out of the folder."
        )
    return values.astype(example.dtype, copy=False)[(None,) * files.ndim]
