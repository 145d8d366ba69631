import numpy as np
import pytest
from scenes import blob, distance_from, overlap
from scipy.special import ndtr

from napari_ccmf import segment
from napari_ccmf.segmentation import budget, single_object


def last_bounds(case, **settings):
    reports = []
    result = case.segment(progress=lambda *report: reports.append(report), **settings)
    return result, *reports[-1][1:]


@pytest.mark.parametrize("method", ["newton", "sweeps"])
def test_certified_bounds_hold_on_the_whole_box(method, monkeypatch):
    case = blob((44, 46, 48), 15, noise=0.6)
    result, lower, upper = last_bounds(case, certify=True, method=method)
    assert result.status == "optimal"
    assert 1 - lower / upper == pytest.approx(result.gap)
    assert result.gap <= 1e-2
    monkeypatch.setattr(single_object, "_TINY", np.inf)
    _, true_lower, true_upper = last_bounds(case, tol=1e-4)
    assert lower <= true_upper
    assert true_lower <= upper


def test_a_better_surface_outside_the_first_band_is_found():
    """Coarse levels see only the blurred edge. A hairline further out is cheaper to cut along."""
    radius = distance_from((250, 250), (500, 500))
    image = ndtr((100 - radius) / 7) + 0.25 * (np.abs(radius - 130) < 0.6)
    seeds = 2 * (radius < 70) + (radius > 170)
    banded, certified = (segment(image, seeds, prior="none", certify=c) for c in (False, True))
    assert banded.status == "optimal_in_band"
    assert overlap(banded.labels == 2, radius < 100) > 0.95
    assert certified.status == "optimal"
    assert overlap(certified.labels == 2, radius < 130) > 0.98


def test_a_certificate_that_outgrows_the_budget_says_so(monkeypatch):
    case, sizes, require = blob((44, 46, 48), 15, noise=0.6), [], budget.Budget.require

    def only_one_band(self, box, nodes=None):
        sizes.extend([nodes] if nodes else [])
        require(self, box, nodes if len(sizes) < 2 else 1e15)

    monkeypatch.setattr(budget.Budget, "require", only_one_band)
    result = case.segment(certify=True)
    assert result.status == "memory_limit"
    assert result.gap > 1e-2
    assert case.dice(result.labels) > 0.9
