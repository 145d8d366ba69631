"""Open a TIFF with the OME metadata that it has or points to, or without any that is broken."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from html import unescape
from math import prod
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from ...read_errors import check_claim
from ..stated import side_part, text_of

_SMALLEST_PLANE = 8  # bytes, for its share of a page's tags


@contextmanager
def open_tiff(path: Path, notes: list[str], **flags: Any) -> Iterator[tifffile.TiffFile]:
    """A Micro-Manager stack is read by its OME metadata, in which each position is a series."""
    with tifffile.TiffFile(path, is_mmstack=False, **flags) as file:
        if (own := file.ome_metadata) is None or (xml := _usable(own, path, notes)) is own:
            yield file
            return
    flags |= {"omexml": xml} if xml else {"is_ome": False}
    with tifffile.TiffFile(path, is_mmstack=False, **flags) as file:
        yield file


def companion_of(path: Path, xml: str) -> Path | None:
    """The file that has this one's OME metadata, if that is another."""
    found = re.search(r"""<(?:\w+:)?BinaryOnly[^>]*MetadataFile=(["'])(.*?)\1""", xml)
    return path.parent / unescape(found[2]) if found else None


def _usable(xml: str, path: Path, notes: list[str]) -> str | None:
    if (other := companion_of(path, xml)) and not other.is_file():
        notes.append(
            f"{path} has its axes and spacing in the companion file {other.name}, which is "
            "missing. Put that beside it."
        )
        return None
    root = None
    with side_part(path, "OME metadata", notes):
        if other:
            is_text = other.suffix.lower() in (".ome", ".xml")
            xml = other.read_text("utf-8") if is_text else text_of(tifffile.tiffcomment(other))
        root = ElementTree.fromstring(xml)
    if root is None:
        return None
    _check_planes(root, path)
    return xml


def _check_planes(root: ElementTree.Element, path: Path) -> None:
    """tifffile would make a list of all that are claimed."""
    names = {one.get("FileName", "") for one in root.iterfind(".//{*}UUID")}
    files = filter(Path.is_file, {path, *(path.parent / name for name in names)})
    room = sum(file.stat().st_size for file in files)
    for pixels in root.iterfind(".//{*}Pixels"):
        shape = tuple(int(pixels.get(f"Size{axis}", 1)) for axis in "TCZYX")
        check_claim(shape, _SMALLEST_PLANE / max(prod(shape[-2:]), 1), room)
        for run in pixels.iterfind("{*}TiffData[@PlaneCount]"):
            if (count := int(run.attrib["PlaneCount"])) * _SMALLEST_PLANE > room:
                raise ValueError(f"its header claims {count} planes, which it cannot hold")
