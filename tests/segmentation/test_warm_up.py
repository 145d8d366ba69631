"""After installing, another process compiles the kernels."""

from unittest.mock import Mock

import pytest

from napari_ccmf.segmentation import warm_up
from napari_ccmf.segmentation.progress import Cancelled, Progress


@pytest.fixture
def stamp(tmp_path, monkeypatch):
    monkeypatch.setattr(warm_up, "_compilers", [])
    monkeypatch.setattr(warm_up, "_stamp", lambda: tmp_path / "warm")
    return tmp_path / "warm"


@pytest.fixture
def start(monkeypatch):
    monkeypatch.setattr(warm_up.subprocess, "Popen", popen := Mock())
    return popen


def test_one_process_compiles_and_a_run_can_stop_waiting_for_it(stamp, start):
    start.return_value.poll.return_value = None
    warm_up.compile_elsewhere()
    warm_up.compile_elsewhere()
    assert start.call_count == 1
    with pytest.raises(Cancelled):
        warm_up.wait_for_compiler(Progress(lambda stage, *_: "Compiling" not in stage))


def test_none_starts_once_the_cache_is_warm(stamp, start, monkeypatch):
    monkeypatch.setattr(warm_up, "_DONE", warm_up.Event())
    with monkeypatch.context() as real:
        real.setattr(warm_up, "segment", Mock(return_value=Mock(labels=0)))
        warm_up.warm_up(None)
    warm_up.compile_elsewhere()
    assert stamp.exists()
    assert not start.called


def test_a_process_that_cannot_start_holds_nothing_up(stamp, start):
    start.side_effect = PermissionError
    warm_up.compile_elsewhere()
    stages = []
    warm_up.wait_for_compiler(Progress(lambda stage, *_: stages.append(stage)))
    assert (start.called, stages) == (True, [])
