"""Find a folder's cases, and the mask that belongs to each, by names alone."""

import os
import re
import unicodedata
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...core.atomic import is_zarr
from ...io.formats import FORMATS, LABELS_NAME, is_dicom, stem_of
from ...io.formats.slices import in_numeric_order
from ..case import Case
from ..case_table import CaseRow, safe_name, with_examples
from ..typed_table import folded
from .settings import RESULTS, SETTINGS, StudySettings

_DICOM = next(kind.read for kind in FORMATS if kind.name == "DICOM")
_ONLY_MASKS = ".seg.nrrd", ".rtstruct.dcm", ".roi", ".zip", ".geojson", ".geojson.gz"
_FILES = (*{suffix for kind in FORMATS for suffix in kind.read} - {*_DICOM}, *_ONLY_MASKS)
_MASK_WORD = re.compile(
    r"(seed|label|mask|seg|segmentation|annotation)s?(t[rs])?|truth|gt|roi(s|set)?"
)
_OTHER_WORD = re.compile(r"(image|img|scan|volume)s?(t[rs])?|raw|cp|ground|rtstruct|dicom")


class FoundCases(NamedTuple):
    rows: list[CaseRow]
    unmatched: list[str]
    """The files that can only be masks, and that belong to no image."""


def cases_in(
    folder: Path, settings: StudySettings, defaults: dict[str, Any], model: Path | None
) -> FoundCases:
    """A file with the name of a mask is a case like any other, unless some image matches it."""
    apart = Path(os.path.normpath(folder / settings.mask_folder)) if settings.mask_folder else None
    found = [
        path
        for path in _images_in(folder, settings.has_subfolders)
        if not (apart and path.is_relative_to(apart))
    ]
    names = {path: path.relative_to(folder).as_posix() for path in found}
    masks = defaultdict[tuple[str, ...], list[Path]](list)
    for path in _images_in(apart, True) if apart else ():
        masks[_key(path.relative_to(apart or folder))].append(path)
    for path in filter(lambda path: _is_like_mask(names[path]), found):
        masks[_key(path.relative_to(folder))].append(path)
    matched = {}
    for path, name in names.items():
        if name in settings.masks:
            matched[path] = [
                Path(os.path.normpath(folder / chosen))
                for chosen in [settings.masks[name]]
                if chosen
            ]
        elif not _is_like_mask(name):
            alike = masks.get(_key(path.relative_to(folder)), [])
            matched[path] = sorted(alike, key=lambda mask: mask.suffix != path.suffix)
    roles = {
        path: {_role(mask): mask for mask in reversed(alike)} for path, alike in matched.items()
    }
    used = {mask for files in roles.values() for mask in files.values()}
    rest = [path for path in found if path not in used]
    images = [path for path in rest if not path.name.lower().endswith(_ONLY_MASKS)]
    rows = [
        row
        for path in images
        for row in _rows(path, names[path], settings, defaults | roles.get(path, {}), model)
    ]
    return FoundCases(with_examples(rows), [names[path] for path in set(rest) - set(images)])


def _images_in(folder: Path, is_deep: bool) -> Iterator[Path]:
    """Files, OME-Zarr stores, and folders that have DICOM files directly in them."""
    try:
        entries = [entry for entry in os.scandir(folder) if not entry.name.startswith(".")]
    except OSError:
        return
    files = [Path(entry.path) for entry in entries if entry.is_file()]
    others = [
        path for path in files if not path.name.lower().endswith(_FILES) and path.name != "DICOMDIR"
    ]
    likely = [
        path for path in others if path.suffix.lower() in _DICOM or not path.suffix[1:].isalpha()
    ]
    if any(map(is_dicom, likely[:3])):
        yield folder
    for entry in sorted(entries, key=lambda entry: in_numeric_order(Path(entry.name))):
        path, name = Path(entry.path), entry.name.lower()
        if entry.is_file():
            header = re.sub(r"(?i)\.img(\.gz)?$", r".hdr\1", entry.path)  # Analyze has two files
            if name.endswith(_FILES) and (header == entry.path or not os.path.exists(header)):
                yield path
        elif is_zarr(path):
            yield path
        elif is_deep and not holds_results(path):
            is_loop = entry.is_symlink() and folder.resolve().is_relative_to(path.resolve())
            yield from () if is_loop else _images_in(path, True)


def holds_results(folder: Path) -> bool:
    marks = SETTINGS, ".measurements.sha256", "report.json"
    return folder.name == RESULTS or any((folder / name).exists() for name in marks)


def _rows(
    path: Path, name: str, settings: StudySettings, given: dict[str, Any], model: Path | None
) -> Iterator[CaseRow]:
    """A case's folder follows from its own path alone, so that it stays when files are added."""
    titles = settings.series.get(name, ("",))
    for number, title in enumerate(titles):
        series = (
            {"series": title if titles.count(title) == 1 else str(number)}
            if len(titles) > 1
            else {}
        )
        shown = " ".join([path.name if name == "." else name, *series.values()])
        mark = zlib.crc32(
            os.fsencode(" ".join([unicodedata.normalize("NFC", name), *series.values()]))
        )
        try:
            case: Case | str = Case.of(given | series | {"image": path}, model)
        except ValueError as error:
            case = str(error)
        stem = "series" if name == "." else safe_name(stem_of(path))
        yield CaseRow(shown, f"{stem}-{mark:08x}", case, {}, name)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", folded(re.sub(r"_0000$", "", name)))  # nnU-Net's channel


def _is_like_mask(name: str) -> bool:
    is_named = LABELS_NAME.search(name) or any(map(_MASK_WORD.fullmatch, _words(name)))
    return bool(is_named) or name.lower().endswith(_ONLY_MASKS)


def _role(mask: Path) -> str:
    return "seeds" if {"seed", "seeds"} & set(_words(mask.name)) else "start"


def _key(path: Path) -> tuple[str, ...]:
    """What an image's path shares with its mask's, such as 7 in images/7.tif and 7_masks.png."""
    words = _words(f"{path.parent.as_posix()}/{stem_of(path)}")
    return tuple(w for w in words if not (_MASK_WORD.fullmatch(w) or _OTHER_WORD.fullmatch(w)))
