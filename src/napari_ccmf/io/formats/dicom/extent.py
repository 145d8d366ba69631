"""How many frames a file really holds, found without reading its pixels."""

import struct
from typing import Any, NamedTuple

from pydicom import uid
from pydicom.encaps import parse_fragments

_UNDEFINED = 0xFFFFFFFF  # the length of compressed pixels
_MARK = 8  # bytes, of a fragment's tag and length, and of the mark after the last one


class Extent(NamedTuple):
    """Of the pixels. Compressed ones have fragments, and the others a size."""

    start: int = 0
    size: int = 0
    fragments: int = 0
    next_group: int = 0
    """Of the tag that follows them."""


def extent_of(stream: Any, header: Any) -> Extent:
    """`stream` stands at the tag of the pixels."""
    is_implicit, is_little = header.original_encoding
    start, order = stream.tell(), "<" if is_little else ">"
    if len(head := stream.read(12)) < _MARK:
        return Extent()
    is_implicit = not head[4:6].isalpha() or (is_implicit and head[6:8] != b"\0\0")
    first = start + (_MARK if is_implicit else 12)
    (length,) = struct.unpack_from(f"{order}I", head.ljust(12, b"\0"), first - start - 4)
    stream.seek(0, 2)
    size, fragments = min(length, stream.tell() - first), 0
    stream.seek(first)
    if length == _UNDEFINED:
        count, places = parse_fragments(stream)
        stream.seek(places[-1] + 4)
        stream.seek(int.from_bytes(stream.read(4), "little") + _MARK, 1)
        size, fragments = 0, count - 1  # the first is a table of the frames
    stream.seek(size, 1)
    return Extent(start, size, fragments, int.from_bytes(stream.read(2), "little"))


def frame_count(header: Any) -> tuple[int, bool]:
    """As the header claims, and whether there are pixels for more. It raises if for fewer."""
    count, extent = int(header.get("NumberOfFrames") or 1), header.extent
    samples = int(header.get("SamplesPerPixel") or 1)
    if header.get("PhotometricInterpretation") == "YBR_FULL_422":
        samples = 2
    frame = header.Rows * header.Columns * samples * header.BitsAllocated / 8
    if (syntax := header.file_meta.TransferSyntaxUID) in uid.MPEGTransferSyntaxes:
        return 1, False  # enough for it to be listed, and refused if it is chosen
    is_plain = syntax in uid.UncompressedTransferSyntaxes
    held = extent.fragments or int(extent.size // (frame if is_plain else _MARK))
    held = min(held, len(header.get("PerFrameFunctionalGroupsSequence") or ()) or held)
    if not 0 < count <= held:
        claim = f"its header claims {count} frames, and it holds {held}"
        raise ValueError("it is cut short" if count == 1 else claim)
    return count, is_plain and extent.size > max(count * frame + 2, (count + 1) * frame - 1)
