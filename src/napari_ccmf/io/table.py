"""Rows as a CSV file that a spreadsheet opens without changing them."""

import calendar
import csv
import re
from math import isnan
from pathlib import Path
from typing import Any

from .atomic import atomic_write

Row = dict[str, Any]

_MONTH = "(" + "|".join(["sept", *calendar.month_name[1:], *calendar.month_abbr[1:]]) + ")"
_FORMULA = r"\s*[-+=@].*|[\t\r].*"
_NUMBER_OR_DATE = rf"[\s.,($€£]*(\d|{_MONTH}\W*\d)([\d\W]|e\W?\d|{_MONTH}|[ap]m)*|true|false"
_NOT_TEXT = re.compile(f"{_FORMULA}|{_NUMBER_OR_DATE}", re.IGNORECASE | re.DOTALL)


def columns_of(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def write_table(path: Path, rows: list[Row], *, overwrite: bool) -> None:
    """With a byte-order mark, without which spreadsheets misread µ and ³. Text is quoted, or one
    that splits at semicolons could find a formula inside it."""
    columns = columns_of(rows)
    with (
        atomic_write(path, overwrite=overwrite) as draft,
        draft.open("w", newline="", encoding="utf-8-sig", errors="replace") as file,
    ):
        csv.writer(file).writerow(map(_cell, columns))
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def _cell(value: Any) -> Any:
    """An apostrophe keeps =A1 from running, 007 from losing its zeros and SEPT2 from a date."""
    if isinstance(value, float) and isnan(value):
        return None
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value
