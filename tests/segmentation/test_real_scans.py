from importlib.util import find_spec

import cases
import numpy as np
import pytest
from benchmarks import peers
from benchmarks.measure import in_own_process
from scenes import overlap
from scipy import ndimage

from napari_ccmf.segmentation import single_object

pytestmark = cases.needs_data

# Dice with the learned prior and with the geodesic one
DICE = {
    "liver": (0.952, 0.963),
    "tumour": (0.836, 0.821),
    "vein": (0.758, 0.742),
    "organs": (0.947, 0.943),
    "nuclei3d": (0.763, 0.770),
    "nuclei2d": (0.896, 0.905),
}
ROUNDING = 0.002  # of those, and between machines


@pytest.mark.parametrize("prior", ["learned", "geodesic"])
@pytest.mark.parametrize("name", DICE)
def test_careful_strokes_reach_the_stated_dice(name, prior):
    case = cases.load(name)
    result = case.segment(prior=prior)
    assert case.dice(result.labels) >= DICE[name][prior == "geodesic"] - ROUNDING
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
    scores = [case.dice(case.segment().labels) for case in cases.photographs()]
    assert np.mean(scores) >= 0.899 - ROUNDING


def test_the_vein_survives_the_pyramid(monkeypatch):
    vein = cases.load("vein")
    default = vein.segment(prior="geodesic")
    # Only the last box is solved whole; the earlier ones only show how far it must grow.
    monkeypatch.setattr(single_object, "SMALL", np.inf)
    whole = vein.segment(prior="geodesic", method="sweeps")
    assert whole.status == "optimal"
    assert overlap(default.labels > 0, whole.labels > 0) >= 0.98


def test_a_lone_click_takes_a_nucleus_and_not_its_colony():
    case, scores = cases.load("nuclei2d"), []
    for label in np.unique(case.truth)[1::3]:
        own = case.truth == label
        seeds = np.zeros(own.shape, np.uint8)
        seeds.flat[ndimage.distance_transform_edt(own).argmax()] = 2
        scores.append(overlap(case._replace(seeds=seeds).segment().labels == 2, own))
    assert np.mean(scores) > 0.8


def test_five_outlines_give_the_liver():
    case = cases.load("liver")
    labels, seeds = None, np.zeros_like(case.seeds)
    for _ in range(5):
        wrong = case.truth if labels is None else cases.as_truth(labels) != case.truth
        seeds[z] = case.truth[z := wrong.sum(axis=(1, 2)).argmax()] + 1
        labels = case._replace(seeds=seeds).segment(start=labels, complete_slices=0).labels
    assert case.dice(labels) >= 0.94
