import re
from importlib.util import find_spec
from pathlib import Path

import cases
import numpy as np
import pytest
from benchmarks import peers
from benchmarks.measure import in_own_process
from scenes import overlap
from scipy import ndimage

from napari_ccmf.segmentation import single_object

pytestmark = cases.needs_data

ROWS = {
    "liver": "liver, CT",
    "tumour": "tumour, CT",
    "vein": "vein, CT",
    "organs": "4 organs, 3 mm CT",
    "nuclei3d": "54 nuclei, 3D",
    "nuclei2d": "125 nuclei, 2D",
}
ROUNDING = 0.002  # of the table, and between machines


def stated(row, prior="learned"):
    page = (Path(__file__).parents[2] / "docs/accuracy.md").read_text("utf-8")
    (line,) = (line for line in page.splitlines() if line.startswith(f"| {row} |"))
    return float(re.findall(r"(0\.\d{3}) /", line)[["learned", "geodesic"].index(prior)])


@pytest.mark.parametrize("prior", ["learned", "geodesic"])
@pytest.mark.parametrize("name", ROWS)
def test_careful_strokes_reach_the_stated_dice(name, prior):
    case = cases.load(name)
    result = case.segment(prior=prior)
    assert case.dice(result.labels) >= stated(ROWS[name], prior) - ROUNDING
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
    assert np.mean(scores) >= stated("50 photographs") - ROUNDING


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
