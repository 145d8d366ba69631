"""A CSV table of files, as a person or a spreadsheet saved it."""

import codecs
import csv
import io
import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Sized
from contextlib import suppress
from pathlib import Path

_SPELLINGS = {"case": "name", "id": "name", "images": "image", "seed": "seeds"}
_MARKS = dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32")
_MARKS |= dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16")


def read_table(
    path: Path, column: str = "image", key_of: Callable[[str], str] | None = None
) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header is the first row with that column, under whichever separator gives one."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name.")
    text = _decoded(path.read_bytes()).replace("\0", "")  # some databases pad their text
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text, None), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error:
            continue
        rows = [(line, row) for line, row in rows if any(row)]
        for place, (_, header) in enumerate(rows):
            if column in map(key_of or column_key, header):
                return header, [(line, row) for line, row in rows[place + 1 :] if row != header]
    raise ValueError(f"{path} has no header with a column '{column}'. Add one, and save it as CSV.")


def _decoded(raw: bytes) -> str:
    encoding = next((_MARKS[mark] for mark in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and re.search(rb"(?i)([a-z]\0){3}", raw):
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:  # Excel's plain CSV, which does not name its code page
        warnings.warn(
            "The table is not Unicode, so it is read as Windows-1252. If names look wrong, save it "
            "as CSV UTF-8.",
            stacklevel=2,
        )
        return raw.decode("cp1252", "replace")


def column_key(title: str) -> str:
    key = re.sub(r"[\s-]+", "_", title.strip("#\ufeff ").lower())
    return _SPELLINGS.get(key, key)


def check_table(path: Path, keys: list[str], known: Collection[str], rows: Sized) -> None:
    """`known` are those of the columns' keys that have a meaning."""
    if repeated := {key for key in keys if key in known and keys.count(key) > 1}:
        raise ValueError(f"{path} has two columns for {repeated.pop()}. Rename or remove one.")
    if not len(rows):
        raise ValueError(f"{path} lists no cases. Add a row for each under the header.")


def cells_of(row: list[str], header: list[str]) -> list[str]:
    """One for each column."""
    if stray := [text for text in row[len(header) :] if text]:
        raise ValueError(f"'{stray[0]}' is in no column. Put quotes round a decimal comma.")
    return [*row, *[""] * len(header)][: len(header)]


def located(text: str, folder: Path) -> Path:
    """A table from Windows or macOS may have other slashes, letter case and accents."""
    with suppress(OSError):  # such as a name that is too long; reading it then says so
        return _on_disk(text, folder)
    return folder / text


def _on_disk(text: str, folder: Path) -> Path:
    if (exact := folder / text).exists():
        return exact
    path = folder
    for part in Path(os.path.expanduser(text.replace("\\", "/"))).parts:
        if not (path / part).exists() and path.is_dir():
            alike = [child.name for child in path.iterdir() if folded(child.name) == folded(part)]
            part = alike[0] if len(alike) == 1 else part
        path /= part
    return path


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
