"""Write a file completely or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

DRAFT_PREFIX = ".ccmf-"


def check_destination(path: Path, *, overwrite: bool) -> None:
    """Raise if `path` may not be written, so that callers can find out before a long solve."""
    if path.is_dir() and not _is_store(path):
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(f"The folder {path.parent} is read-only. Choose another one.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} already exists.")


@contextmanager
def atomic_write(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a draft path, whose file becomes `path` if the block succeeds."""
    check_destination(path, overwrite=overwrite)
    # A rename is atomic only within one file system, so the draft lies beside its target.
    # It has the same name, from which the libraries choose the format.
    with TemporaryDirectory(dir=path.parent, prefix=DRAFT_PREFIX) as folder:
        draft = Path(folder) / path.name
        yield draft
        check_destination(path, overwrite=overwrite)
        publish(draft, path)


def publish(draft: Path, path: Path) -> None:
    """No rename replaces a folder, so an old one first moves beside the draft, and goes with it."""
    if not (path.exists() and (draft.is_dir() or path.is_dir())):
        draft.replace(path)
        return
    old = path.rename(draft.with_name(f"old {draft.name}"))
    try:
        draft.rename(path)
    except BaseException:
        old.rename(path)
        raise


def _is_store(path: Path) -> bool:
    """Whether a folder is one image, which may be replaced like a file."""
    return path.suffix.lower() == ".zarr" and is_zarr(path)


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))
