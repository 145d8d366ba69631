"""Where unsaved work is kept: session files in a folder that is ours alone."""

import hashlib
import os
import re
import time
import uuid
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs
import psutil
from napari.layers import Image

from ..layers.geometry import full_resolution

_NAME = re.compile(r"([0-9a-f]{16})-(\d+)-(\d+)-[0-9a-f]{8}\.ccmf")  # image, process, its start
_KEPT_SECONDS = 30 * 24 * 3600
_SAMPLES = 16  # along each axis
_LAZY_KEYS: dict[tuple[object, int], str] = {}  # by layer and array, so that each is read once


def folder() -> Path:
    return platformdirs.user_state_path("napari-ccmf", appauthor=False) / "autosave"


class Autosave:
    """A file for each image that was worked on. One that outlives its process is offered back."""

    def __init__(self) -> None:
        process = psutil.Process()
        self._owner = f"{process.pid}-{int(process.create_time())}-{uuid.uuid4().hex[:8]}"
        self._written: set[Path] = set()

    def path_for(self, image: Image) -> Path:
        folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        self._written.add(path := folder() / f"{image_key(image)}-{self._owner}.ccmf")
        return path

    def keep(self, image: Image) -> None:
        """Its file holds work that is saved nowhere else, so `discard` must leave it."""
        self._written -= {path for path in self._written if path.name.startswith(image_key(image))}

    def discard(self) -> None:
        while self._written:
            remove(self._written.pop())


def left_behind(image: Image) -> Path | None:
    """The newest file for this image. Those that nobody has wanted for a month are removed."""
    found, key = [], image_key(image)
    for path in folder().glob("*.ccmf"):
        with suppress(OSError):
            if (name := _NAME.fullmatch(path.name)) and not _is_alive(int(name[2]), int(name[3])):
                if time.time() - (changed := path.stat().st_mtime) > _KEPT_SECONDS:
                    remove(path)
                elif name[1] == key:
                    found.append((changed, path))
    return max(found)[1] if found else None


def remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _is_alive(pid: int, started: int) -> bool:
    try:
        return abs(psutil.Process(pid).create_time() - started) < 5  # a number may be reused
    except psutil.Error:
        return False


def image_key(image: Image) -> str:
    """By a sample of the pixels, since many scans share a name and a shape."""
    if isinstance(data := full_resolution(image), np.ndarray):
        sample = data[tuple(slice(None, None, n // _SAMPLES + 1) for n in data.shape)]
        return _digest(sample.tobytes(), data.shape)
    if (known := (image.unique_id, id(data))) not in _LAZY_KEYS:
        _LAZY_KEYS[known] = _digest(_facts_of_lazy(image), data.shape)
    return _LAZY_KEYS[known]


def _facts_of_lazy(image: Image) -> bytes:
    """One block, since an even sample would read all over it. If that is blank, it could be of any
    scan, and the file's path counts too."""
    data = image.data[-1] if image.multiscale else image.data
    middles = [int(n) // 2 for n in data.shape]
    sides = [1] * (image.ndim - 2) + [4 * _SAMPLES] * (len(middles) - image.ndim + 2)
    block = np.asarray(data[tuple(map(slice, middles, np.add(middles, sides).tolist()))])
    is_blank = len(np.unique(block)) <= (4 if image.rgb else 1)
    return block.tobytes() + os.fsencode(image.source.path or image.name) * is_blank


def _digest(facts: bytes, shape: tuple[int, ...]) -> str:
    return hashlib.sha256(facts + repr(tuple(shape)).encode()).hexdigest()[:16]
