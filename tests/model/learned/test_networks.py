import os
import shutil
import subprocess
import sys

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


def test_the_runtime_loads_with_its_telemetry_off(tmp_path):
    stand_in = "import os; print(os.environ['ORT_DISABLE_TELEMETRY'], flush=True); os._exit(0)"
    (tmp_path / "onnxruntime.py").write_text(stand_in)
    code = f"from {networks.__name__} import network; network('finder', 2)"
    environment = os.environ | {"ORT_DISABLE_TELEMETRY": "0", "PYTHONPATH": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"1"


def test_a_runtime_that_cannot_load_names_the_cure(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    monkeypatch.setattr(networks, "load", networks.load.__wrapped__)
    case = blob()
    with pytest.raises(ValueError, match="onnxruntime.*does not load.*geodesic"):
        case.segment()
    assert case.dice(case.segment(prior="geodesic").labels) > 0.98


def test_the_weights_fit_their_allowance():
    assert 1e6 < sum(path.stat().st_size for path in networks.WEIGHTS.iterdir()) <= 20e6
