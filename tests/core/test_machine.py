"""A container's limits, as under Docker or Slurm."""

import builtins
import io
import sys

import pytest

from napari_ccmf.core import machine
from napari_ccmf.core.kernels import thread_count
from napari_ccmf.core.memory import memory_limit


@pytest.mark.skipif(sys.platform != "linux", reason="cgroups are Linux's")
@pytest.mark.parametrize("name", ["memory.max", "memory/memory.limit_in_bytes"])
def test_the_budget_stays_within_a_containers_memory(monkeypatch, name):
    limit, real = machine.psutil.Process().memory_info().rss + 10**8, builtins.open

    def limited(path, *arguments, **more):
        is_it = str(path) == f"/sys/fs/cgroup/{name}"
        return io.StringIO(str(limit)) if is_it else real(path, *arguments, **more)

    assert memory_limit(None) > 10**8
    monkeypatch.setattr(builtins, "open", limited)
    assert 3e7 < memory_limit(None) < 10**8


def test_the_threads_stay_within_a_containers_cores(tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, microseconds in (("quota", 250_000), ("period", 100_000)):
        (tmp_path / f"cpu/cpu.cfs_{name}_us").write_text(str(microseconds))
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_quota", machine._quota.__wrapped__)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 64)
    monkeypatch.delitem(sys.modules, "dask.system", raising=False)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert thread_count() == 3
