"""Objects that are solved side by side."""

import threading
import time

import numpy as np
import pytest
from scenes import blob

from napari_ccmf.core.kernels import shared_pool
from napari_ccmf.segmentation import threads
from napari_ccmf.segmentation.budget import Budget, OverBudget
from napari_ccmf.segmentation.single_object import ObjectSolver

TILE = blob((40, 40), 10)
ROW = TILE._replace(
    image=np.tile(TILE.image, (1, 6)),
    seeds=np.hstack([TILE.seeds + (TILE.seeds == 2) * k for k in range(6)]),
)


@pytest.fixture(autouse=True)
def _three_threads(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 3)


def test_they_give_the_bits_of_one_thread_and_report_from_the_callers(monkeypatch):
    solvers, reporters, solve = set(), set(), ObjectSolver.solve
    ident = threading.get_ident
    monkeypatch.setattr(ObjectSolver, "solve", lambda *a: solvers.add(ident()) or solve(*a))
    together = ROW.segment(progress=lambda *_: reporters.add(ident()))
    assert len(solvers) > 1
    assert reporters == {ident()}
    monkeypatch.setattr(threads, "thread_count", lambda: 1)
    assert np.array_equal(together.nu, ROW.segment().nu)


def test_an_object_too_large_for_its_share_is_solved_alone(monkeypatch):
    expected, require = ROW.segment(), Budget.require

    def only_alone(budget, *arguments):
        if budget.is_share:
            raise OverBudget(1, 2)
        require(budget, *arguments)

    monkeypatch.setattr(Budget, "require", only_alone)
    assert np.array_equal(ROW.segment().nu, expected.nu)


def test_cancel_stops_every_thread(monkeypatch):
    busy, solve = [], ObjectSolver.solve

    def watched(*arguments):
        busy.append(None)
        try:
            return solve(*arguments)
        finally:
            time.sleep(0.2 * (threading.current_thread() is not caller))
            busy.pop()

    caller = threading.current_thread()
    monkeypatch.setattr(ObjectSolver, "solve", watched)
    assert ROW.segment(progress=lambda stage, *_: "Newton" not in stage).status == "cancelled"
    assert not busy


def test_a_run_does_not_wait_for_a_pool_that_others_hold():
    released = threading.Event()
    others = [shared_pool(3).submit(released.wait, 60) for _ in range(3)]
    try:
        assert len(ROW.segment().objects) == 6
        assert not any(other.done() for other in others)
    finally:
        released.set()


def test_another_threads_error_reaches_the_caller(monkeypatch):
    solve = ObjectSolver.solve

    def fail_elsewhere(*arguments):
        if "ccmf-kernel" in threading.current_thread().name:
            raise RuntimeError("broken")
        return solve(*arguments)

    monkeypatch.setattr(ObjectSolver, "solve", fail_elsewhere)
    with pytest.raises(RuntimeError, match="broken"):
        ROW.segment()
