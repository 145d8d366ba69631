import shutil

import pytest
from scenes import blob

from napari_ccmf.model.learned import networks


def flip_a_bit(path):
    weights = bytearray(path.read_bytes())
    weights[len(weights) // 2] ^= 1
    path.write_bytes(weights)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (flip_a_bit, "damaged"),
        (lambda p: p.write_bytes(b""), "damaged"),
        (lambda p: p.unlink(), "missing"),
    ],
)
def test_spoiled_weights_are_refused_and_the_other_priors_go_on(
    spoil, message, tmp_path, monkeypatch
):
    monkeypatch.setattr(networks, "WEIGHTS", shutil.copytree(networks.WEIGHTS, tmp_path / "w"))
    spoil(tmp_path / "w/finder-2d.onnx")
    case = blob()
    with pytest.raises(ValueError, match=f"{message}.*Install napari-ccmf again"):
        case.segment()
    assert case.dice(case.segment(prior="geodesic").labels) > 0.98


def test_the_weights_fit_their_allowance():
    assert 1e6 < sum(path.stat().st_size for path in networks.WEIGHTS.iterdir()) <= 12e6
