"""Objects that are solved side by side."""

import threading

import numpy as np
import pytest
from scenes import blob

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


def test_cancel_stops_every_thread():
    assert ROW.segment(progress=lambda stage, *_: "Newton" not in stage).status == "cancelled"
    assert not [thread for thread in threading.enumerate() if "ccmf-object" in thread.name]


def test_another_threads_error_reaches_the_caller(monkeypatch):
    solve = ObjectSolver.solve

    def fail_elsewhere(*arguments):
        if "ccmf-object" in threading.current_thread().name:
            raise RuntimeError("broken")
        return solve(*arguments)

    monkeypatch.setattr(ObjectSolver, "solve", fail_elsewhere)
    with pytest.raises(RuntimeError, match="broken"):
        ROW.segment()
