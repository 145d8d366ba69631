"""Write a file completely or not at all."""

import os
import platform
import shutil
import stat
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

DRAFT_PREFIX = ".ccmf-"
_RETRIES = 0.05, 0.1, 0.2, 0.4


def check_destination(path: Path, *, overwrite: bool, is_folder: bool = False) -> None:
    """Raise if `path` may not be written, so that callers can find out before a long solve."""
    if path.is_dir() and not (is_folder or _is_store(path)):
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not (folder := _folder_for(path)).is_dir():
        raise FileNotFoundError(f"The folder {folder} does not exist. Create it first.")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"The folder {folder} is read-only. Choose another one.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} already exists.")
    with draft_folder(folder):  # on Windows, `os.access` does not know of permissions
        pass
    if path.is_file() and _is_held_open(path):
        raise _held_open(path)


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """Not by `tempfile`. On Windows that retries a refusal without end, and what is renamed out of
    its folders stays closed to everyone else."""
    machine = f"{DRAFT_PREFIX}{zlib.crc32(os.fsencode(platform.node())):08x}"
    for draft in parent.glob(f"{machine}-*-*"):  # of a process that was killed while it wrote
        is_dead = (pid := draft.name.split("-")[2]).isdecimal() and not psutil.pid_exists(int(pid))
        if is_dead and not any(draft.glob("old *")):  # that may be the only copy of a store
            shutil.rmtree(draft, ignore_errors=True)
    folder = parent / f"{machine}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    try:
        folder.mkdir()
    except PermissionError:
        raise PermissionError(f"The folder {parent} is read-only. Choose another one.") from None
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def atomic_write(path: Path, *, overwrite: bool, is_folder: bool = False) -> Iterator[Path]:
    """Yield a draft path, whose file becomes `path` if the block succeeds."""
    check_destination(path, overwrite=overwrite, is_folder=is_folder)
    # A rename is atomic only within one file system, so the draft lies beside its target.
    # It has the same name, from which the libraries choose the format.
    with draft_folder(_folder_for(path)) as folder:
        if path.exists() and os.name == "posix":  # what it replaces may be private
            with suppress(OSError):
                folder.chmod(folder.stat().st_mode & ~(stat.S_IRWXG | stat.S_IRWXO))
        draft = folder / path.name
        yield draft
        check_destination(path, overwrite=overwrite, is_folder=is_folder)
        path.parent.mkdir(exist_ok=True)
        publish(draft, path)


def publish(draft: Path, path: Path) -> None:
    """No rename replaces a folder, so an old one first moves beside the draft, and goes with it."""
    if path.exists() and path.is_dir() == draft.is_dir():
        _keep_permissions(path, draft)
    if not (path.exists() and (draft.is_dir() or path.is_dir())):
        try:
            _patiently(draft.replace, path)
        except PermissionError as error:
            raise _held_open(path) from error
        return
    old = path.rename(draft.with_name(f"old {draft.name}"))
    try:
        _patiently(draft.rename, path)
    except BaseException:
        old.rename(path)
        raise


def _patiently(rename: Callable[[Path], Path], target: Path) -> None:
    """On Windows, a virus scanner holds a new file for a moment."""
    for seconds in _RETRIES:
        with suppress(PermissionError):
            rename(target)
            return
        time.sleep(seconds)
    rename(target)


def _keep_permissions(old: Path, new: Path) -> None:
    """Within a folder, what is new takes those of an old file, or of the folder itself."""
    if new.is_dir():
        any_file = next(filter(Path.is_file, old.rglob("*")), None)
        for part in new.rglob("*"):
            twin = old / part.relative_to(new)
            if twin.exists() and twin.is_dir() == part.is_dir():
                _copy_permissions(twin, part)
            elif model := old if part.is_dir() else any_file:
                _copy_permissions(model, part)
    _copy_permissions(old, new)


def _copy_permissions(old: Path, new: Path) -> None:
    """The owner, the mode, and on Linux the access list. Some file systems have none of them."""
    before, own = old.stat(), new.stat()
    if hasattr(os, "chown"):
        for owner in ((-1, before.st_gid), (before.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.chown(new, *owner)
    with suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new, ns=(own.st_atime_ns, own.st_mtime_ns))
        if new.stat().st_gid != before.st_gid:  # another group gets no rights of the old one
            new.chmod(before.st_mode & ~stat.S_IRWXG)


def _folder_for(path: Path) -> Path:
    """A store gets its folder of labels with the first of them."""
    return path.parent.parent if is_labels_of_store(path) else path.parent


def _is_held_open(path: Path) -> bool:
    """Windows lets nobody rename a file that is open in Excel. Elsewhere, this does nothing."""
    try:
        path.replace(path)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _held_open(path: Path) -> PermissionError:
    return PermissionError(
        f"{path} is open in another program, or protected. Close it, or choose another name."
    )


def _is_store(path: Path) -> bool:
    """Whether a folder is one image, which may be replaced like a file."""
    return (path.suffix.lower() == ".zarr" or is_labels_of_store(path)) and is_zarr(path)


def is_labels_of_store(path: Path) -> bool:
    """Whether it names a label image inside an OME-Zarr image, as in `a.zarr/labels/cells`."""
    return path.parent.name == "labels" and is_zarr(path.parent.parent)


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))
