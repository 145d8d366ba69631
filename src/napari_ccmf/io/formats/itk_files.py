"""The text headers of NRRD and MetaImage files, and a way round ITK's trouble with file names."""

import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ...core.atomic import draft_folder
from ..read_errors import DEFLATE_RATIO

_LONGEST_LINE = 1 << 20
_MOST_FILES = 10**5
_DATA_FILE = re.compile(rb"(data ?file: |ElementDataFile *= *)(.*?)\s*", re.IGNORECASE)
_FIELD = re.compile(r"([^#].*?)(?::=|: | *= *)(.*)", re.DOTALL)
_NUMBERED = re.compile(r"(\S*%0?\d?d\S*) +(-?\d+) +(-?\d+)(?: +(-?\d+))?(?: +\d+)?")


@dataclass(frozen=True)
class TextHeader:
    """SimpleITK drops some fields, such as the units, and garbles those that are not UTF-8."""

    path: Path
    lines: list[bytes]

    @classmethod
    def of(cls, path: Path) -> Self:
        lines, is_nrrd = list[bytes](), path.name.lower().endswith((".nrrd", ".nhdr"))
        with path.open("rb") as file:
            while (line := file.readline(_LONGEST_LINE)) and (line.strip(b"\r\n") or not is_nrrd):
                lines.append(line)
                if (data := _DATA_FILE.fullmatch(line)) and data[2].upper() == b"LOCAL":
                    break
        return cls(path, lines)

    @property
    def fields(self) -> dict[str, str]:
        found = (_FIELD.fullmatch(_text(line).rstrip("\r\n")) for line in self.lines)
        return {field[1]: _unescaped(field[2]) for field in found if field}

    @property
    def data_files(self) -> list[str]:
        """As the header names them. There are none if the voxels follow it."""
        for number, line in enumerate(self.lines):
            if not (data := _DATA_FILE.fullmatch(line)) or data[2].upper() == b"LOCAL":
                continue
            if (name := os.fsdecode(data[2])).split()[:1] == ["LIST"]:
                return [os.fsdecode(own.strip()) for own in self.lines[number + 1 :] if own.strip()]
            if not (run := _NUMBERED.fullmatch(name)):
                return [name]
            first, last, step = (int(word or 1) for word in run.groups()[1:])
            return [run[1] % k for k in range(first, last + step, step)[:_MOST_FILES]]
        return []

    def room(self) -> int:
        """The most bytes that its voxels can come to.

        A compressed MetaImage is unpacked to count them: ITK would leave the rest uninitialised.
        """
        files = [self.path.parent / name for name in self.data_files] or [self.path]
        fields = {key: text.strip().lower() for key, text in self.fields.items()}
        if fields.get("CompressedData", "").startswith(("t", "1")) and "HeaderSize" not in fields:
            start = 0 if self.data_files else sum(map(len, self.lines))
            return sum(_unpacked_size(file, start) for file in files)
        is_raw = fields.get("encoding") == "raw" or fields.get("CompressedData") == "false"
        return sum(file.stat().st_size for file in files) * (1 if is_raw else DEFLATE_RATIO)

    def copy_to(self, path: Path, fields: bytes, pairs: bytes) -> None:
        """A NRRD file with more lines: fields after its own, and then pairs of key and value."""
        with self.path.open("rb") as source, path.open("wb") as copy:
            header = source.read(sum(map(len, self.lines)))
            # ITK calls a segmentation's layers a vector, and Slicer takes them only as a list.
            copy.write(header.replace(b"\nkinds: vector ", b"\nkinds: list ") + fields + pairs)
            shutil.copyfileobj(source, copy)

    @contextmanager
    def under_plain_name(self) -> Iterator[Path]:
        """ITK fails on Windows if a path is not ASCII, and aborts anywhere if it is not UTF-8."""
        names, suffix = self.data_files, self.path.suffix.lower()
        if all(name.isascii() for name in (str(self.path), *names)) and self.path.suffix == suffix:
            yield self.path
            return
        with plain_folder() as folder:
            if not names:
                _link(self.path, folder / f"image{suffix}")
            else:
                plain = [f"{k}.data" for k in range(len(names))]
                for name, alias in zip(names, plain, strict=True):
                    _link(self.path.parent / name, folder / alias)
                (folder / f"image{suffix}").write_bytes(self._naming(plain))
            yield folder / f"image{suffix}"

    def _naming(self, files: list[str]) -> bytes:
        number, field = next(
            (k, found[1])
            for k, line in enumerate(self.lines)
            if (found := _DATA_FILE.fullmatch(line))
        )
        before, after = self.lines[:number], self.lines[number + 1 :]
        others = [] if self.lines[number][len(field) :].startswith(b"LIST") else after
        named = "\n".join(files if len(files) == 1 else ["LIST", *files])
        return b"".join([*before, *others]).rstrip() + b"\n" + field + named.encode() + b"\n"


@contextmanager
def plain_folder() -> Iterator[Path]:
    """A private one whose path is ASCII. On Windows, the usual place lies under the user's name."""
    places = tempfile.gettempdir(), os.environ.get("PUBLIC", ""), "/tmp"
    with ExitStack() as stack:
        for place in filter(str.isascii, filter(None, places)):
            try:
                folder = stack.enter_context(draft_folder(Path(place)))
            except OSError:
                continue
            folder.chmod(0o700)
            yield folder
            return
    raise OSError("No temporary folder has a plain English name. Set TEMP to one that has")


def _unpacked_size(path: Path, start: int) -> int:
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)  # zlib's header or gzip's
    with path.open("rb") as file:
        file.seek(start)
        return sum(len(stream.decompress(piece)) for piece in iter(lambda: file.read(4096), b""))


def _link(source: Path, alias: Path) -> None:
    with suppress(OSError):  # Windows lets few users make links
        return alias.symlink_to(source.absolute())
    shutil.copyfile(source, alias)


def _text(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:  # older versions of Slicer wrote the system's code page
        return line.decode("cp1252", "replace")


def _unescaped(text: str) -> str:
    return re.sub(r"\\([n\\])", lambda found: "\n" if found[1] == "n" else "\\", text)
