"""Turn every way in which a library fails on a file into one line that names the file."""

import logging
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from math import prod
from pathlib import Path
from typing import Any

from ..core.machine import free_memory

DEFLATE_RATIO = 1032  # the most that gzip can compress
MAKERS_TIFF = ".svs", ".ndpi", ".scn", ".bif", ".qptiff", ".ptif", ".lsm", ".stk"

_COMPILED = "highdicom", "pylibCZIrw"  # pyproject.toml leaves them out where they have no wheels
_STDERR_LOCK = threading.Lock()
_PREAMBLE = re.compile(r"\): |ERROR: |\[nrrd\] \w+: ")  # ITK first names places in its own source
# How a file starts, and the suffixes that such a file may have.
_SIGNATURES: tuple[tuple[bytes, str, tuple[str, ...]], ...] = (
    (rb"\x89PNG", "PNG", (".png",)),
    (rb"\xff\xd8\xff", "JPEG", (".jpg", ".jpeg")),
    (rb".{128}DICM", "DICOM", ()),  # which may have any
    (rb"II[*+]\0|MM\0[*+]", "TIFF", (".tif", ".tiff", ".btf", ".tf8", *MAKERS_TIFF)),
    (rb"NRRD0", "NRRD", (".nrrd", ".nhdr")),
    (rb".{344}n\+1\0", "uncompressed NIfTI", (".nii",)),
    (rb"\x1f\x8b", "gzip", (".gz", ".mrc", ".map", ".mgz")),
)


class UnreadableFile(ValueError):  # noqa: N818
    """Already in words for the user."""


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except UnreadableFile:
        raise
    except PermissionError as error:
        raise PermissionError(
            f"{error.filename or path} may not be read. Close the program that has it open, or "
            "check its permissions."
        ) from error
    except MemoryError:
        raise UnreadableFile(
            f"{path} does not fit in memory. Crop it, or store it as OME-Zarr."
        ) from None
    except Exception as error:  # each codec has its own exception for damaged data
        if other := _something_else(path):
            raise UnreadableFile(f"{path} {other}") from error
        cause = (
            " ".join(_PREAMBLE.split(str(error).strip())[-1].split())[:200] or type(error).__name__
        )
        raise UnreadableFile(
            f"{path} is not a readable {kind} file ({cause.rstrip('.')}). Copy or export it again."
        ) from error


def _something_else(path: Path) -> str | None:
    """What a file is, if it is not what its name says."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(348)
    if not start:
        return "is empty. Copy or export it again."
    if re.match(rb"(?i)\s*(version https://git-lfs|<!doctype html|<html|/annex/)", start):
        return "is only a link or a web page that stands for the file. Download it again."
    for signature, name, suffixes in _SIGNATURES:
        if re.match(signature, start, re.DOTALL):
            is_misnamed = suffixes and path.suffix.lower() not in suffixes
            return f"is really {name}. Rename it to end in {suffixes[0]}." if is_misnamed else None
    return None


def optional_library(module: str, path: Path) -> Any:
    """One that the extra `microscopy` brings, or that is not built for every Python."""
    try:
        return import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        package = name if name == "highdicom" else '"napari-ccmf[microscopy]"'
        cure = f"Install it with: python -m pip install {package}"
        if name in _COMPILED and sys.version_info >= (3, 14):
            cure = f"Use Python 3.13, or with a C++ compiler: python -m pip install {name}"
        raise UnreadableFile(f"{path} needs the library {name}. {cure}") from error


def check_size(path: Path, shape: tuple[int, ...], itemsize: int, ratio: float = 1e9) -> None:
    """Before anything is allocated. `ratio` is the most that the format can compress."""
    check_claim(shape, itemsize, ratio * path.stat().st_size)
    check_fits(path, shape, itemsize)


def check_claim(shape: tuple[int, ...], itemsize: float, room: float) -> None:
    """`room` is the most bytes that the file can come to, once it is unpacked."""
    shape = tuple(map(int, shape))
    if min(shape, default=0) < 1 or prod(shape) * itemsize > room:
        raise ValueError(f"its header claims {shape} voxels, which it cannot hold")


def check_fits(path: Path, shape: tuple[int, ...], itemsize: int) -> None:
    if (size := prod(map(int, shape)) * itemsize) > free_memory():
        raise UnreadableFile(
            f"{path} would take {size / 1e9:.3g} GB for {shape} voxels, which is more than the "
            "free memory. If that is its true size, crop it, or use OME-Zarr files on one grid."
        )


@contextmanager
def complaints_of(logger: str) -> Iterator[list[logging.LogRecord]]:
    """Collect what a library logs from this thread, in place of printing it."""
    records, thread = list[logging.LogRecord](), threading.get_ident()

    def divert(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            records.append(record)
        return record.thread != thread

    logging.getLogger(logger).addFilter(divert)
    try:
        yield records
    finally:
        logging.getLogger(logger).removeFilter(divert)


@contextmanager
def muted_c_library() -> Iterator[None]:
    """MetaIO and GDCM print from C, whatever ITK is told, and then raise as well."""
    if sys.__stderr__ is None:  # a windowed program has none
        yield
        return
    with _STDERR_LOCK, tempfile.TemporaryFile() as sink:
        original = os.dup(2)
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
