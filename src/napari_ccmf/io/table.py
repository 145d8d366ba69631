"""Rows as a CSV file that a spreadsheet opens without changing them."""

import calendar
import csv
import re
from contextlib import suppress
from math import isnan
from pathlib import Path
from typing import Any

from ..core.atomic import atomic_write

Row = dict[str, Any]

_MONTH = "(" + "|".join(["sept", *calendar.month_name[1:], *calendar.month_abbr[1:]]) + ")"
_FORMULA = r"\s*[-+=@].*|[\t\r].*"
_NUMBER_OR_DATE = rf"[\s.,($€£]*(\d|{_MONTH}\W*\d)([\d\W]|e\W?\d|{_MONTH}|[ap]m)*|true|false"
_NOT_TEXT = re.compile(f"{_FORMULA}|{_NUMBER_OR_DATE}", re.IGNORECASE | re.DOTALL)
# A spreadsheet that splits at another separator than ours does not see our quotes.
_FORMULA_INSIDE = re.compile(r'(?<=[;\t\r\n])(?=[ "]*[-+=@])')


# What any spreadsheet reads as the number or the date that it is.
_PLAIN_VALUE = re.compile(
    r"[-+]?(0|[1-9]\d{0,14})([.,]\d+)*([eE][-+]\d+)? ?%?|[-+]?[.,]\d+|true|false"
    r"|(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-./]\d\d?[-./]\d{2,4})([ T]\d\d?:[\d:.]+)?|\d\d?:[\d:]+",
    re.IGNORECASE,
)


class AsTyped(str):
    """A cell of the user's own table, in which a number or a date is meant as one."""


def write_table(path: Path, rows: list[Row], *, overwrite: bool) -> None:
    """With a byte-order mark, without which spreadsheets misread µ and ³."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with (
        atomic_write(path, overwrite=overwrite) as draft,
        draft.open("w", newline="", encoding="utf-8-sig", errors="replace") as file,
    ):
        csv.writer(file).writerow(map(_cell, columns))
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def read_rows(path: Path) -> list[Row]:
    """Of a table that `write_table` wrote."""

    def value(text: str) -> Any:
        for kind in (int, float):
            with suppress(ValueError):
                return kind(text)
        return {"True": True, "False": False, "": None}.get(text, text.removeprefix("'"))

    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        return [
            {k: value(text or "") for k, text in row.items() if k} for row in csv.DictReader(file)
        ]


def _cell(value: Any) -> Any:
    """An apostrophe keeps =A1 from running, 007 from losing its zeros and SEPT2 from a date."""
    if isinstance(value, float) and isnan(value):
        return None
    if not isinstance(value, str) or (isinstance(value, AsTyped) and _PLAIN_VALUE.fullmatch(value)):
        return value
    return "'" * bool(_NOT_TEXT.fullmatch(value)) + _FORMULA_INSIDE.sub("'", value)
