import cases
import numpy as np
import pytest
from scenes import overlap

from napari_ccmf.segmentation import finest

pytestmark = cases.needs_data

TARGETS = {
    "liver": 0.960,
    "tumour": 0.820,
    "vein": 0.734,
    "organs": 0.942,
    "nuclei3d": 0.765,
    "nuclei2d": 0.888,
}


@pytest.mark.parametrize("name", TARGETS)
def test_default_settings_beat_the_best_peer(name):
    case = cases.load(name)
    result = case.segment()
    assert case.dice(result.labels) >= TARGETS[name]
    assert result.status in ("optimal", "optimal_in_band")
    assert result.gap <= 1e-2
    assert result.newton_steps > 0


@pytest.mark.slow
def test_photographs():
    assert np.mean([case.dice(case.segment().labels) for case in cases.photographs()]) >= 0.870


@pytest.mark.slow
def test_the_vein_survives_the_pyramid(monkeypatch):
    vein = cases.load("vein")
    default = vein.segment()
    # Only the last box is solved whole; the earlier ones only show how far it must grow.
    monkeypatch.setattr(finest, "SMALL", np.inf)
    whole = vein.segment(method="sweeps")
    assert whole.status == "optimal"
    assert overlap(default.labels > 0, whole.labels > 0) >= 0.98
