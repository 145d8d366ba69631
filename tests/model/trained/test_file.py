"""Model files: what they hold, and that a stranger's can do no harm."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import onnx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import LEFT, NAMES, RIGHT, SPACING, organ_model, organs, worst_dice

from napari_ccmf import load_model, segment

RELEASED = Path(__file__).with_name("version-1.ccmf-model")  # with narrow layers, to be small
NEW = organs(10)


def members(path=RELEASED):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewritten(path, changes):
    with zipfile.ZipFile(path, "w") as archive:
        for name, contents in (members() | changes).items():
            if contents is not None:
                archive.writestr(name, contents)
    return path


def record_with(**changes):
    record = json.loads(members()["model.json"])
    for key, value in changes.items():
        (record if key in record else record["plan"])[key] = value
    return {"model.json": json.dumps(record)}


def labels_by(model):
    return segment(NEW.image, spacing=SPACING[2], model=model).labels


def test_a_saved_model_is_weights_and_json_and_gives_the_same_labels(tmp_path):
    organ_model().save(path := tmp_path / "a.ccmf-model")
    assert sorted(members(path)) == ["model.json", "network-0.onnx", "network-1.onnx"]
    assert path.stat().st_size < 20e6
    assert len(members(path)["model.json"]) < 4000  # which leaves no room for pixels
    onnx.checker.check_model(members(path)["network-0.onnx"])
    for copy in (load_model(str(path)), pickle.loads(pickle.dumps(organ_model()))):
        assert (copy.names, copy.score) == (NAMES, organ_model().score)
        assert np.array_equal(labels_by(copy), labels_by(organ_model()))
    with pytest.raises(FileExistsError):
        organ_model().save(path)


def test_the_released_format_opens():
    model = load_model(RELEASED)
    assert (model.labels, model.names, model.colours) == ((LEFT, RIGHT), NAMES, {1: (250, 120, 0)})
    assert worst_dice(labels_by(model), NEW.truth) > 0.9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (record_with(version=2), "version 2, from a newer napari-ccmf.*Upgrade"),
        (record_with(format="other"), "another format"),
        (record_with(cell=[1, 0, 1]), "settings are impossible"),
        (record_with(patch="large"), "damaged.*patch"),
        (record_with(channels=2), "damaged"),
        ({"model.json": b"{"}, "damaged"),
        ({"model.json": None}, "holds no model.json"),
        ({"network-1.onnx": None}, "holds no network-1.onnx"),
        ({"network-0.onnx": members()["network-0.onnx"][:-99]}, "damaged"),
        ({"network-0.onnx": pickle.dumps(print)}, "damaged"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(tmp_path, changes, message):
    with pytest.raises(ValueError, match=message):
        load_model(rewritten(tmp_path / "a.ccmf-model", changes))


@given(st.integers(0, RELEASED.stat().st_size - 1), st.integers(1, 255), st.booleans())
def test_any_spoiled_byte_is_noticed_or_harmless(tmp_path_factory, place, bits, is_cut):
    contents = bytearray(RELEASED.read_bytes())
    contents[place] ^= bits
    path = tmp_path_factory.mktemp("model") / "a.ccmf-model"
    path.write_bytes(contents[:place] if is_cut else contents)
    try:
        model, released = load_model(path), load_model(RELEASED)
    except ValueError as error:
        model, released = str(path) in str(error), True
    assert model is released or vars(model) == vars(released)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="There is no model file"):
        load_model(tmp_path / "nothing")


def test_a_network_may_name_no_other_file_and_no_other_operator(scratch):
    outside, custom, other = (onnx.load_from_string(members()["network-0.onnx"]) for _ in range(3))
    onnx.save(outside, "a.onnx", save_as_external_data=True, location="weights", size_threshold=0)
    custom.graph.node[2].domain = "com.microsoft"
    other.graph.node[2].op_type = "Tanh"
    for network in (Path("a.onnx").read_bytes(), *(m.SerializeToString() for m in (custom, other))):
        with pytest.raises(ValueError, match="more than plain layers"):
            load_model(rewritten(scratch / "a.ccmf-model", {"network-0.onnx": network}))
