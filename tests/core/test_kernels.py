import os
import subprocess
import sys

import pytest

from napari_ccmf.core import kernel_cache
from napari_ccmf.core.kernels import kernel

MODULE = """
from napari_ccmf.core.kernels import kernel

@kernel
def twice(x):
    return 2 * x

print(twice(21), sum(twice.stats.cache_hits.values()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cache folder is set by XDG_CACHE_HOME")
@pytest.mark.parametrize(("home_is_writable", "hits"), [(True, "1"), (False, "0")])
def test_kernels_are_cached_when_the_install_is_read_only(tmp_path, home_is_writable, hits):
    (tmp_path / "module.py").write_text(MODULE)
    (tmp_path / "__pycache__").touch()  # a file in the folder's place stops even root
    if not home_is_writable:
        (tmp_path / "cache").touch()
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, str(tmp_path / "module.py")]
    runs = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    assert [run.split() for run in runs] == [["42", "0"], ["42", hits]]


@kernel
def one():
    return 1


def fresh():
    """As a new process has it."""
    return kernel(one.py_func)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert fresh()() == 1
    return tmp_path


def is_from_the_cache():
    assert (again := fresh())() == 1
    return bool(sum(again.stats.cache_hits.values()))


@pytest.mark.usefixtures("cache")
def test_a_change_in_another_file_outdates_a_kernel(tmp_path, monkeypatch):
    assert is_from_the_cache()
    (other := tmp_path / "solver/other.py").parent.mkdir()
    monkeypatch.setattr(kernel_cache, "__file__", str(tmp_path / "core/kernel_cache.py"))
    monkeypatch.setattr(kernel_cache, "source_digest", kernel_cache.source_digest.__wrapped__)
    for text in ("a = 1", "a = 2"):
        other.write_text(text)
        assert [is_from_the_cache(), is_from_the_cache()] == [False, True]


def test_a_damaged_or_unwritable_cache_only_costs_time(cache, monkeypatch):
    (entry,) = cache.rglob("*.nbc")
    entry.write_bytes(entry.read_bytes()[:200])
    with monkeypatch.context() as patch:
        patch.setattr("os.replace", no_space)
        assert [is_from_the_cache(), is_from_the_cache()] == [False, False]
    assert [is_from_the_cache(), is_from_the_cache()] == [False, True]


@pytest.mark.usefixtures("cache")
def test_two_processes_keep_each_others_entries(monkeypatch):
    monkeypatch.setattr("tempfile.TemporaryFile", None)  # which can spin on Windows

    def twice(x):
        return 2 * x

    first, second, later = (kernel(twice) for _ in range(3))
    assert (first(1), second(1.5), later(1), later(1.5)) == (2, 3, 2, 3)
    assert sum(later.stats.cache_hits.values()) == 2


def no_space(*_):
    raise OSError(28, "No space left on device")
