"""What may be said about a case: as a flag of the command, or as a column of a study's table.

Each parser takes text as people type it. The checks of range are left to `segment`.
"""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..core.parsing import number_in, numbers_in
from ..core.settings import Setting
from ..segmentation import settings

Boxes = tuple[tuple[int | None, tuple[int, ...], tuple[int, ...]], ...]
NAMED = re.compile(r"(?:^|[\s;,]+)(\d{1,18})\s*=\s*")  # the start of one of the names

_YES = ("true", "yes", "y", "1", "x", "on", "wahr", "ja", "vrai", "oui")
_NO = ("false", "no", "n", "0", "off", "falsch", "nein", "faux", "non")


class Option(NamedTuple):
    convert: Callable[[str], Any]
    wanted: str
    help: str

    def parse(self, name: str, text: str) -> Any:
        try:
            return self.convert(text.strip())
        except ValueError:
            raise ValueError(f"{name} is '{text}'. Give {self.wanted}.") from None


def yes_or_no(text: str) -> bool:
    if text.lower() not in _YES + _NO:
        raise ValueError
    return text.lower() in _YES


def _whole(text: str) -> int:
    if not (number := number_in(text)).is_integer():
        raise ValueError
    return int(number)


def _label_or_none(text: str) -> int | None:
    return None if text.lower() == "none" else _whole(text)


def boxes_in(text: str) -> Boxes:
    """`2=z,y,x:z,y,x`, and more after `;`. Without its label, a box takes the next one free."""
    boxes = tuple(map(_box, filter(str.strip, unicodedata.normalize("NFKC", text).split(";"))))
    if not boxes:
        raise ValueError
    return boxes


def _box(text: str) -> tuple[int | None, tuple[int, ...], tuple[int, ...]]:
    words = list(re.finditer(r"[^\s,=:()\[\]]+", text))
    numbers = [_whole(word[0]) for word in words]
    if len(numbers) not in range(4, 8):
        raise ValueError
    label, ndim = numbers.pop(0) if len(numbers) % 2 else None, len(numbers) // 2
    # A range for each axis, or a corner that lacks a number, must not pass for two corners.
    for first, last in ((-2 * ndim, -ndim - 1), (-ndim, -1)):
        if re.search("[=:]", text[words[first].start() : words[last].end()]):
            raise ValueError
    return label, tuple(numbers[:ndim]), tuple(numbers[ndim:])


def names_in(text: str) -> tuple[tuple[int, str], ...]:
    """`2=Liver 3=Left kidney`. A name runs to the next label, so it may have spaces."""
    before, *parts = NAMED.split(text)
    names = {int(k): name.strip(' ;,"') for k, name in zip(parts[::2], parts[1::2], strict=True)}
    if before or not names or 2 * len(names) < len(parts) or 0 in names or not all(names.values()):
        raise ValueError
    return tuple(sorted(names.items()))


def nesting_in(text: str) -> tuple[tuple[int, int], ...]:
    """`3=2 4=2`, or `3 in 2`: each inner object, and then its container."""
    pair = r"(\d{1,18})\s*(?:[=:]|in(?:side)?)\s*(\d{1,18})(?!\d)"
    text = unicodedata.normalize("NFKC", text).lower()
    pairs = [(int(inner), int(container)) for inner, container in re.findall(pair, text)]
    is_all = not re.sub(pair, "", text).strip(" \t\n;,{}")
    if not (pairs and is_all and len(dict(pairs)) == len(pairs) and min(map(min, pairs))):
        raise ValueError
    return tuple(sorted(pairs))


def _option(setting: Setting[Any], parser: tuple[Callable[[str], Any], str]) -> Option:
    choices = f": {', '.join(setting.choices)}" if setting.choices else ""
    meaning = setting.meaning[0].lower() + setting.meaning[1:-1]
    return Option(*parser, f"{meaning}{choices} (default: {setting.default})")


_FILE, _NUMBER, _WHOLE = (Path, "a file"), (number_in, "a number"), (_whole, "a whole number")
_NUMBERS, _WORD, _FLAG = (numbers_in, "numbers"), (str.lower, "a word"), (yes_or_no, "yes or no")

OPTIONS = {
    "start": Option(
        *_FILE, "labels to correct, from any tool; with no seeds they stay as they are"
    ),
    "inner": Option(*_FILE, "a second mask, such as of nuclei, to put inside the start's objects"),
    "inside": Option(
        nesting_in,
        "each inner object's label once, with its container's, such as 3=2 4=2",
        "objects that lie inside others, such as 3=2 for a tumour 3 in a liver 2",
    ),
    "model": Option(*_FILE, "from `learn`; it labels the image with no seeds, or helps with them"),
    "find_similar": Option(*_FLAG, "also add all objects that resemble the marked ones"),
    "mask": Option(*_FILE, "objects lie only where this file is not 0"),
    "probability": Option(*_FILE, "a map of the object's probability, to serve as the prior"),
    "series": Option(str, "a name", "which image of the file: its number from 0, or its name"),
    "frame": Option(*_WHOLE, "which frame of a time series, from 0"),
    "axes": Option(*_WORD, "the image's axes as stored, such as TYX or ZCYX"),
    "channel_axis": Option(*_WHOLE, "or only which of them holds channels"),
    "spacing": Option(*_NUMBERS, "the voxel's size along (z,) y and x, in place of the file's"),
    "box": Option(
        boxes_in,
        "a label and two corners in voxels, such as 2=10,40,40:30,90,100",
        "round an object, in voxels, corners included; may be repeated",
    ),
    "names": Option(
        names_in,
        "each object's label once, with its name, such as 2=Liver 3=Spleen",
        "the objects' names, in place of those in the seeds' file",
    ),
    "classes": Option(
        names_in,
        "each object's label once, with its class, such as 3=tumour 4=tumour",
        "the objects' classes, in place of those in the files",
    ),
    "complete_slices": Option(*_WHOLE, "along this axis (0 is z), painted slices are complete"),
    "background": _option(settings.BACKGROUND_LABEL, (_label_or_none, "a label or none")),
    "prior": _option(settings.PRIOR, _WORD),
    "means": Option(*_NUMBERS, "for appearance: the object's values, then the background's"),
    "smoothness": _option(settings.SMOOTHNESS, _NUMBER),
    "edge_strength": _option(settings.EDGE_STRENGTH, _NUMBER),
    "tol": _option(settings.TOL, _NUMBER),
    "method": _option(settings.METHOD, _WORD),
    "connected": _option(settings.CONNECTED, _FLAG),
    "certify": _option(settings.CERTIFY, _FLAG),
    "level": _option(settings.LEVEL, _NUMBER),
}

LEARNING_OPTIONS = "series", "frame", "axes", "channel_axis", "spacing", "complete_slices"
"""Those that a finished case may have too."""
