"""Write a file completely or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory


def check_destination(path: Path, *, overwrite: bool) -> None:
    """Raise if `path` may not be written, so that callers can find out before a long solve."""
    if path.is_dir():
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
    with TemporaryDirectory(dir=path.parent, prefix=".ccmf-") as folder:
        draft = Path(folder) / path.name
        yield draft
        check_destination(path, overwrite=overwrite)
        draft.replace(path)
