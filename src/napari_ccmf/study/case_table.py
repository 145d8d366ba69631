"""A study's table of cases, as a person or a spreadsheet saved it."""

import codecs
import csv
import io
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, zip_longest
from pathlib import Path, PurePath
from typing import Any

from ..io.formats import FORMATS, stem_of
from .case import FILES, Case
from .options import NAMED, OPTIONS

_KNOWN = {"name", *FILES, *OPTIONS}
_SPELLINGS = {"case": "name", "id": "name", "images": "image", "seed": "seeds"}
_MARKS = dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32")
_MARKS |= dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16")
# Studies had columns of these names before they were settings.
_LOOKS = {"box": re.compile(r"(\W*\d+\b){4}"), "names": NAMED}
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[\d¹²³]", re.IGNORECASE)  # on Windows
_LONGEST_FOLDER = 60  # characters, at up to four bytes each


@dataclass(frozen=True)
class CaseRow:
    name: str
    folder: str
    """The name, made safe and unique on any file system."""
    case: Case | str
    """Or what is wrong with the row."""
    extra: dict[str, str]
    """The user's own columns, which go on into the measurements."""

    def folder_in(self, study: Path) -> Path:
        """No folder on Windows can have a device's name. One that is there already stays in use."""
        if _DEVICE.fullmatch(self.folder) and self.folder not in (p.stem for p in study.iterdir()):
            return study / f"{self.folder} case"
        return study / self.folder


def read_case_table(path: Path, defaults: dict[str, Any]) -> list[CaseRow]:
    """A row's own cells override the `defaults`. A bad row spoils no other."""
    header, rows = _table(path)
    keys, cases, folders = [_key(title) for title in header], [], set[str]()
    looks: dict[str, Callable[[str], Any]] = {key: look.match for key, look in _LOOKS.items()}
    looks["start"] = partial(_names_a_file, folder=path.absolute().parent)
    for column in (k for k, key in enumerate(keys) if key in looks):
        texts = [row[column] for _, row in rows if column < len(row)]
        if any(texts) and not any(map(looks[keys[column]], texts)):
            keys[column] = ""  # the user's own column, such as where a slide is kept
    if repeated := {key for key in keys if key in _KNOWN and keys.count(key) > 1}:
        raise ValueError(f"{path} has two columns for {repeated.pop()}. Rename or remove one.")
    for line, row in rows:
        cells = list(zip_longest(header, keys, row, fillvalue=""))
        given = {key: text for _, key, text in cells if key in _KNOWN and text}
        name = given.pop("name", None) or _usual_name(given) or f"line {line}"
        try:
            if stray := [text for text in row[len(header) :] if text]:
                raise ValueError(f"'{stray[0]}' is in no column. Put quotes round a decimal comma.")
            case: Case | str = _case(given, defaults, path.absolute().parent)
        except ValueError as error:
            case = f"Line {line}: {error}"
        extra = {title: text for title, key, text in cells if title and key not in _KNOWN}
        cases.append(CaseRow(name, _unused_folder(name, folders), case, extra))
    if not cases:
        raise ValueError(f"{path} lists no cases. Add a row for each under the header.")
    return _with_examples(cases)


def _with_examples(rows: list[CaseRow]) -> list[CaseRow]:
    """A row that is to find similar objects, and marks none, takes the nearest above that does."""
    cases = [row.case for row in rows if isinstance(row.case, Case)]
    source, filled = next((case for case in cases if case.marks_objects), None), []
    for row in rows:
        if isinstance(case := row.case, Case) and case.marks_objects:
            source = case
        elif isinstance(case, Case) and case.find_similar:
            case = replace(case, examples=source)
        filled.append(replace(row, case=case))
    return filled


def _table(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header is the first row with a cell `image`, under whichever separator gives one."""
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
            if "image" in map(_key, header):
                return header, [(line, row) for line, row in rows[place + 1 :] if row != header]
    raise ValueError(f"{path} has no header with a column 'image'. Add one, and save it as CSV.")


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


def _key(title: str) -> str:
    key = re.sub(r"[\s-]+", "_", title.strip("#\ufeff ").lower())
    return _SPELLINGS.get(key, key)


def _case(given: dict[str, str], defaults: dict[str, Any], folder: Path) -> Case:
    if "image" not in given:
        raise ValueError("The image is missing. Name its file.")
    values = {
        key: _located(text, folder) if key in FILES else OPTIONS[key].parse(key, text)
        for key, text in given.items()
    }
    return Case.of(defaults | values)


def _names_a_file(text: str, folder: Path) -> bool:
    """And not a date or a time, as a column called "start" may well hold."""
    has_suffix = any(text.lower().endswith(kind.read) for kind in FORMATS)
    return has_suffix or bool(text and os.path.exists(_located(text, folder)))


def _located(text: str, folder: Path) -> Path:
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
            alike = [child.name for child in path.iterdir() if _folded(child.name) == _folded(part)]
            part = alike[0] if len(alike) == 1 else part
        path /= part
    return path


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _usual_name(given: dict[str, str]) -> str:
    """The seeds tell two cases on one image apart."""
    file = given.get("seeds") or given.get("start") or given.get("image", "")
    path = PurePath(file.replace("\\", "/"))
    return "_".join([*(p for p in path.parts[-3:-1] if p.strip("./")), stem_of(Path(path))])


def _unused_folder(name: str, taken: set[str]) -> str:
    safe = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", name))[:_LONGEST_FOLDER]
    encoding = sys.getfilesystemencoding()  # on an old cluster, not always Unicode
    safe = safe.encode(encoding, "replace").decode(encoding).replace("?", "_")
    candidates = (safe if number == 1 else f"{safe}-{number}" for number in count(1))
    folder = next(candidate for candidate in candidates if _folded(candidate) not in taken)
    taken.add(_folded(folder))
    return folder
