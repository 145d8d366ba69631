"""A study's table of cases, as `napari-ccmf batch` takes it."""

import os
import re
import sys
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, zip_longest
from pathlib import Path, PurePath
from typing import Any

from ..io.formats import FORMATS, stem_of
from ..model.trained.plan import SUFFIX
from .case import INPUTS, Case
from .options import NAMED, OPTIONS
from .typed_table import cells_of, check_table, column_key, folded, located, read_table

_KNOWN = {"name", *INPUTS, *OPTIONS}
# Studies had columns of these names before they were settings.
_LOOKS = {"box": re.compile(r"(\W*\d+\b){4}"), "names": NAMED, "classes": NAMED}
_LOOKS["inside"] = re.compile(r"(?i)\W*\d+\s*(=|:|in)\D*\d")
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
    file: str = ""
    """Of a case that was found in a folder, its image's path from there."""

    def folder_in(self, study: Path) -> Path:
        """No folder on Windows can have a device's name. One that is there already stays in use."""
        if _DEVICE.fullmatch(self.folder) and self.folder not in (p.stem for p in study.glob("*")):
            return study / f"{self.folder} case"
        return study / self.folder


def read_case_table(
    path: Path, defaults: dict[str, Any], model: Path | None = None
) -> list[CaseRow]:
    """A row's own cells override the `defaults`. A bad row spoils no other.

    `model` serves the rows that mark nothing.
    """
    header, rows = read_table(path)
    keys, cases, folders = [column_key(title) for title in header], [], set[str]()
    looks: dict[str, Callable[[str], Any]] = {key: look.match for key, look in _LOOKS.items()}
    looks["start"] = partial(_names_a_file, folder=path.absolute().parent)
    looks["inner"] = looks["start"]
    looks["model"] = lambda text: text.lower().endswith(SUFFIX) or looks["start"](text)
    for column in (k for k, key in enumerate(keys) if key in looks):
        texts = [row[column] for _, row in rows if column < len(row)]
        if any(texts) and not any(map(looks[keys[column]], texts)):
            keys[column] = ""  # the user's own column, such as where a slide is kept
    check_table(path, keys, _KNOWN, rows)
    for line, row in rows:
        cells = list(zip_longest(header, keys, row, fillvalue=""))
        given = {key: text for _, key, text in cells if key in _KNOWN and text}
        name = given.pop("name", None) or _usual_name(given) or f"line {line}"
        try:
            cells_of(row, header)
            case: Case | str = _case(given, defaults, path.absolute().parent, model)
        except ValueError as error:
            case = f"Line {line}: {error}"
        extra = {title: text for title, key, text in cells if title and key not in _KNOWN}
        cases.append(CaseRow(name, _unused_folder(name, folders), case, extra))
    return with_examples(cases)


def with_examples(rows: list[CaseRow]) -> list[CaseRow]:
    """A row that is to find similar objects, and marks none, takes the nearest above that does."""
    cases = [row.case for row in rows if isinstance(row.case, Case)]
    source, filled = next((case for case in cases if case.marks_objects), None), []
    for row in rows:
        if isinstance(case := row.case, Case) and case.marks_objects:
            source = case
        elif isinstance(case, Case) and case.find_similar and not case.model:
            case = replace(case, examples=source)
        filled.append(replace(row, case=case))
    return filled


def _case(
    given: dict[str, str], defaults: dict[str, Any], folder: Path, model: Path | None
) -> Case:
    if "image" not in given:
        raise ValueError("The image is missing. Name its file.")
    values = {
        key: located(text, folder) if key in INPUTS else OPTIONS[key].parse(key, text)
        for key, text in given.items()
    }
    return Case.of(defaults | values, model)


def _names_a_file(text: str, folder: Path) -> bool:
    """And not a date or a time, as a column called "start" may well hold."""
    has_suffix = any(text.lower().endswith(kind.read) for kind in FORMATS)
    return has_suffix or bool(text and os.path.exists(located(text, folder)))


def _usual_name(given: dict[str, str]) -> str:
    """The seeds tell two cases on one image apart."""
    file = given.get("seeds") or given.get("start") or given.get("image", "")
    path = PurePath(file.replace("\\", "/"))
    return "_".join([*(p for p in path.parts[-3:-1] if p.strip("./")), stem_of(Path(path))])


def safe_name(name: str) -> str:
    safe = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", name))[:_LONGEST_FOLDER]
    encoding = sys.getfilesystemencoding()  # on an old cluster, not always Unicode
    return safe.encode(encoding, "replace").decode(encoding).replace("?", "_")


def _unused_folder(name: str, taken: set[str]) -> str:
    safe = safe_name(name)
    candidates = (safe if number == 1 else f"{safe}-{number}" for number in count(1))
    folder = next(candidate for candidate in candidates if folded(candidate) not in taken)
    taken.add(folded(folder))
    return folder
