import re
import tracemalloc

import numpy as np
import psutil
import pytest
from scenes import blob, overlap

from napari_ccmf import segment
from napari_ccmf.solver.newton import blocks


def least_budget(case, **settings):
    reports = []
    with pytest.raises(ValueError, match="max_memory allows 1 MB") as refusal:
        case.segment(max_memory=1e6, progress=lambda *report: reports.append(report), **settings)
    assert not reports, "the refusal came after work had begun"
    return int(re.search(r"max_memory=([\d_]+)", str(refusal.value))[1])


def peak_of(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def large_ball():
    return blob((190, 200, 200), 92)


def test_the_figure_in_a_refusal_works_and_is_kept(large_ball):
    figure = least_budget(large_ball)
    result, peak = peak_of(lambda: large_ball.segment(max_memory=figure))
    assert peak <= figure
    assert result.status == "optimal_in_band"


def test_under_a_tight_budget_newton_works_in_smaller_blocks(large_ball, monkeypatch):
    sizes, improve = [], blocks._improve
    monkeypatch.setattr(
        blocks, "_improve", lambda *a: sizes.append(a[3].stop - a[3].start) or improve(*a)
    )
    unlimited, free_peak = peak_of(large_ball.segment)
    usual = max(sizes)
    sizes.clear()
    limited, peak = peak_of(lambda: large_ball.segment(max_memory=200e6))
    assert peak < min(200e6, free_peak)
    assert max(sizes) < usual
    assert limited.status == "optimal_in_band"
    assert limited.gap <= 1e-2
    assert overlap(limited.labels > 0, unlimited.labels > 0) > 0.999


def test_results_too_large_for_the_budget_live_on_disk():
    small = blob((24, 30, 32), 9)
    padding = [(100, 100), (200, 200), (10, 400)]
    case = small._replace(image=np.pad(small.image, padding), seeds=np.pad(small.seeds, padding))
    expected = case.segment()
    result, peak = peak_of(lambda: case.segment(max_memory=60e6))
    assert peak <= 60e6 < result.nu.nbytes
    assert np.array_equal(result.labels, expected.labels)
    assert np.array_equal(result.nu, expected.nu)
    assert np.array_equal(result.surface(2)[0], expected.surface(2)[0])


def test_the_default_budget_follows_the_free_memory(monkeypatch):
    scarce = psutil.virtual_memory()._replace(available=10e6)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: scarce)
    with pytest.raises(ValueError, match="max_memory allows 6 MB"):
        blob().segment()


@pytest.mark.parametrize("bad", [0, -1, "2GB", float("nan")])
def test_a_budget_must_be_a_number_of_bytes(bad):
    case = blob()
    with pytest.raises(ValueError, match="number of bytes"):
        segment(case.image, case.seeds, max_memory=bad)
