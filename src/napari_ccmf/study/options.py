"""What may be said about a case: as a flag of the command, or as a column of a study's table.

Each parser takes text as people type it. The checks of range are left to `segment`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..io.typed import number_in, numbers_in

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


_FILE, _NUMBER, _WHOLE = (Path, "a file"), (number_in, "a number"), (_whole, "a whole number")
_NUMBERS, _WORD, _FLAG = (numbers_in, "numbers"), (str.lower, "a word"), (yes_or_no, "yes or no")

OPTIONS = {
    "mask": Option(*_FILE, "objects lie only where this file is not 0"),
    "probability": Option(*_FILE, "a map of the object's probability, to serve as the prior"),
    "series": Option(str, "a name", "which image of the file: its number from 0, or its name"),
    "frame": Option(*_WHOLE, "which frame of a time series, from 0"),
    "axes": Option(*_WORD, "the image's axes as stored, such as TYX or ZCYX"),
    "channel_axis": Option(*_WHOLE, "or only which of them holds channels"),
    "spacing": Option(*_NUMBERS, "the voxel's size along (z,) y and x, in place of the file's"),
    "background": Option(_label_or_none, "a label or none", "the background's label (1), or none"),
    "prior": Option(*_WORD, "geodesic (the default), appearance or none"),
    "means": Option(*_NUMBERS, "for appearance: the object's values, then the background's"),
    "smoothness": Option(*_NUMBER, "higher is rounder (1)"),
    "edge_strength": Option(*_NUMBER, "higher clings harder to edges (1)"),
    "tol": Option(*_NUMBER, "the gap at which to stop (0.01)"),
    "method": Option(*_WORD, "newton (the default) or sweeps"),
    "connected": Option(*_FLAG, "keep only the parts that touch an object's seeds (the default)"),
    "certify": Option(*_FLAG, "close the gap on each object's whole box"),
    "level": Option(*_NUMBER, "where to cut ν for the labels and the mesh (0.5)"),
}
