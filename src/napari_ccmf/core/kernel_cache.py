"""numba's cache of compiled kernels, made safe against upgrades, races and locked folders."""

import hashlib
import pickle
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

_COMPILED_PACKAGES = "core", "solver", "model", "segmentation", "learning"


@cache
def source_digest() -> str:
    """numba looks only at a kernel's own file, but compiles in parts and constants from others."""
    root, digest = Path(__file__).parents[1], hashlib.sha256(numba.__version__.encode())
    for package in _COMPILED_PACKAGES:
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


class _ProbesOnce:
    """numba tries a folder with `tempfile`, which on Windows retries a refusal without end."""

    def ensure_cache_path(self: Any) -> None:
        folder = Path(self.get_cache_path())
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / uuid.uuid4().hex).touch()
        probe.unlink()


class _Locating(caching.CompileResultCacheImpl):
    _locator_classes = [
        type(usual.__name__, (_ProbesOnce, usual), {})  # type: ignore[misc]
        for usual in caching.CacheImpl._locator_classes
    ]


class _Entries:
    """A file for each signature. With numba's shared index, two processes lose each other's."""

    def __init__(self, stem: Path, stamp: Any) -> None:
        self._stem, self._stamp = stem, stamp

    def load(self, key: Any) -> Any:
        with self._path(key).open("rb") as file:
            return pickle.load(file) if pickle.load(file) == self._stamp else None

    def save(self, key: Any, compiled: Any) -> None:
        draft = self._stem.with_name(uuid.uuid4().hex)
        try:
            draft.write_bytes(pickle.dumps(self._stamp) + serialize.dumps(compiled))
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")


class KernelCache(caching.FunctionCache):
    """Whatever cannot be loaded is compiled, and whatever cannot be saved still runs."""

    _impl_class = _Locating

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = source_digest(), self._impl.locator.get_source_stamp()
        self._cache_file: Any = _Entries(Path(self.cache_path, self._impl.filename_base), stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
