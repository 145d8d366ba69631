"""A study's classes from a table that a person has typed."""

import re
from itertools import count
from pathlib import Path

from PIL import ImageColor

from ..options import yes_or_no
from ..typed_table import cells_of, check_table, folded, read_table
from .settings import ObjectClass, class_colour

_SPELLINGS = {
    "name": "names?|class(es)?|class_name|structures?",
    "id": "ids?|labels?|values?|numbers?",
    "colour": "colou?rs?",
    "many": "many",
}


def read_classes(path: Path) -> tuple[ObjectClass, ...]:
    """From a column `name`, and any of `id`, `colour` and `many`."""
    header, rows = read_table(path, "name", _key_of)
    keys, found = list(map(_key_of, header)), dict[str, tuple[ObjectClass, bool]]()
    check_table(path, keys, _SPELLINGS, rows)
    for line, row in rows:
        try:
            known, is_kind = _class_of(
                dict(zip(keys, cells_of(row, header), strict=True)), len(found)
            )
            if folded(known.name) in found or known.label in {
                k.label or None for k, _ in found.values()
            }:
                raise ValueError("An earlier class has that name or that id. Give each its own.")
        except ValueError as error:
            raise ValueError(f"Line {line} of {path.name}: {error}") from error
        found[folded(known.name)] = known, is_kind
    unused = count(max(1, *(known.label for known, _ in found.values())) + 1)
    return tuple(
        ObjectClass(known.name, known.colour, 0 if is_kind else known.label or next(unused))
        for known, is_kind in found.values()
    )


def _class_of(cells: dict[str, str], number: int) -> tuple[ObjectClass, bool]:
    label, colour = re.sub(r"[.,]0+$", "", cells.get("id", "")), cells.get("colour")
    if not cells["name"] or (label and not (label.isdecimal() and 0 < int(label) < 2**16)):
        raise ValueError("Give the class a name, and any id as a whole number from 1 to 65535.")
    try:
        red, green, blue, *_ = ImageColor.getrgb(colour) if colour else class_colour(number)
    except ValueError:
        raise ValueError(f"'{colour}' is no colour. Write it as red or as #ff0000.") from None
    try:
        is_kind = bool(cells.get("many")) and yes_or_no(cells["many"])
    except ValueError:
        raise ValueError(f"'{cells['many']}' is under many. Write yes or no there.") from None
    return ObjectClass(cells["name"], (red, green, blue), int(label or 0)), is_kind


def _key_of(title: str) -> str:
    word = re.sub(r"[\s-]+", "_", folded(title).strip("#\ufeff "))
    return next((key for key, words in _SPELLINGS.items() if re.fullmatch(words, word)), word)
