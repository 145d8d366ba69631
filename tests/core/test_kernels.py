import os
import subprocess
import sys

import pytest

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
