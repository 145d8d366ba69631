from importlib.util import find_spec

import cases
import numpy as np
import pytest
from benchmarks import peers
from benchmarks.measure import in_own_process
from scenes import overlap

from napari_ccmf.segmentation.multiresolution import finest

pytestmark = cases.needs_data

# The learned prior may give up 0.02 of what the geodesic one, which was fitted to them, reaches.
TARGETS = {
    "liver": {"geodesic": 0.960, "learned": 0.943},
    "tumour": {"geodesic": 0.820, "learned": 0.801},
    "vein": {"geodesic": 0.734, "learned": 0.722},
    "organs": {"geodesic": 0.942, "learned": 0.923},
    "nuclei3d": {"geodesic": 0.765, "learned": 0.750},
    "nuclei2d": {"geodesic": 0.888, "learned": 0.885},
}


@pytest.mark.parametrize("prior", ["learned", "geodesic"])
@pytest.mark.parametrize("name", TARGETS)
def test_careful_strokes_reach_the_stated_dice(name, prior):
    case = cases.load(name)
    result = case.segment(prior=prior)
    assert case.dice(result.labels) >= TARGETS[name][prior]
    assert result.status in ("optimal", "optimal_in_band")
    assert result.gap <= 1e-2
    assert result.newton_steps > 0


@pytest.mark.parametrize(
    ("name", "peer"),
    [("tumour", "fast_grow_cut"), ("organs", "random_walker"), ("nuclei2d", "watershed")],
)
def test_default_settings_beat_the_best_peer(name, peer):
    """Each scan's best peer in docs/accuracy.md, at its best smoothing."""
    if peer == "fast_grow_cut" and not find_spec("itk"):
        pytest.skip("FastGrowCut comes with the extra `benchmark`")
    case = cases.load(name)
    best = in_own_process(peers.best_dice, peer, case)  # so that ITK does not stay loaded
    assert case.dice(case.segment().labels) > best > 0.7


def test_photographs():
    assert np.mean([case.dice(case.segment().labels) for case in cases.photographs()]) >= 0.870


def test_the_vein_survives_the_pyramid(monkeypatch):
    vein = cases.load("vein")
    default = vein.segment(prior="geodesic")
    # Only the last box is solved whole; the earlier ones only show how far it must grow.
    monkeypatch.setattr(finest, "SMALL", np.inf)
    whole = vein.segment(prior="geodesic", method="sweeps")
    assert whole.status == "optimal"
    assert overlap(default.labels > 0, whole.labels > 0) >= 0.98
