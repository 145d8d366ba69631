"""The command that makes the shipped weights, for a few steps."""

import json
import zipfile

import numpy as np
import pytest
import torch
from scenes import blob

from ccmf_training.__main__ import main
from ccmf_training.detector.train import DetectorTraining
from ccmf_training.export import export, load_exported
from ccmf_training.network import UNet
from ccmf_training.prompts import BACKGROUND, User
from ccmf_training.scenes import generated
from ccmf_training.scenes.real import Library
from ccmf_training.train import EditorTraining, Training
from napari_ccmf.model.learned import networks
from napari_ccmf.model.learned.inputs.blocks import from_blocks, to_blocks
from napari_ccmf.model.learned.inputs.detector_channels import FEATURES, Tones, fit_template, zones

NETWORKS = [(role, ndim) for role in ("finder", "refiner", "editor") for ndim in (2, 3)]


@pytest.fixture(autouse=True)
def _usual_arithmetic_afterwards():
    yield
    torch.set_flush_denormal(False)


def test_segment_works_in_a_process_that_flushes_denormals():
    case = blob((20, 28, 32), 7)
    case.seeds[0] = 1  # most of the background then has a coordinate of exactly 0
    torch.set_flush_denormal(True)
    assert case.dice(case.segment(prior="geodesic").labels) > 0.95


@pytest.fixture
def data(tmp_path):
    """A volume to train on, and a corpus case that may not be."""
    case = blob((40, 44, 48), 12)
    for folder in ("training", "corpus"):
        (tmp_path / "data" / folder).mkdir(parents=True)
    np.savez(
        tmp_path / "data/training/ball.npz", image=case.image, truth=case.truth, spacing=[1.0] * 3
    )
    (tmp_path / "data/corpus/secret.npz").write_text("reading this would fail")
    (tmp_path / "data/corpus/about.json").write_text(json.dumps({"secret": {"may_train": False}}))
    return tmp_path / "data"


def train(data, folder, ndim, steps=4):
    flags = f"--dimensions {ndim} --steps {steps} --round 2 --seed 3".split()
    main([*flags, "--data", str(data), "--checkpoints", str(folder), "--out", str(folder)])
    return (folder / networks.file_name("finder", ndim)).read_bytes()


def assert_agrees(network, path, side):
    look = np.random.default_rng(0).normal(0, 0.5, (network.channels, *side)).astype("f4")
    with torch.no_grad():
        expected = network(torch.from_numpy(look)[None])
    assert expected[0].std() > 0
    for ours, theirs in zip(networks.load(path)(look), expected, strict=True):
        # The file holds half-precision weights.
        np.testing.assert_allclose(ours, theirs[0], atol=5e-3 * float(theirs.abs().max()) + 1e-5)


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_command_trains_and_its_export_agrees_with_torch(data, tmp_path, ndim):
    train(data, tmp_path / "run", ndim)
    training = Training(ndim, 3, tmp_path / f"run/{ndim}d.pt")
    finder = training.learners["finder"].mean
    assert training.step == 4
    assert finder.head.weight.abs().max() > 0, "it starts at zero"
    assert_agrees(finder, tmp_path / "run" / networks.file_name("finder", ndim), (32,) * ndim)


def test_the_editor_trains_on_from_the_finder(data, tmp_path):
    flags = ["--editor", "--dimensions", "2", "--steps", "2", "--round", "2"]
    main([*flags, "--data", str(data), "--checkpoints", str(tmp_path), "--out", str(tmp_path)])
    training = EditorTraining(2, 0, tmp_path / "editor-2d.pt")
    editor, untrained = training.learners["editor"].mean, UNet("editor", 2)
    load_exported(untrained, networks.WEIGHTS / networks.file_name("finder", 2))
    assert training.step == 2
    assert 0 < (editor.head.weight - untrained.head.weight).abs().max() < 0.01
    assert_agrees(editor, tmp_path / networks.file_name("editor", 2), (32, 32))


def test_the_detector_trains_and_fits_the_template_that_the_product_fits(data, tmp_path):
    flags = ["--detector", "--steps", "2", "--round", "2"]
    main([*flags, "--data", str(data), "--checkpoints", str(tmp_path), "--out", str(tmp_path)])
    detector = DetectorTraining(2, 0, tmp_path / "detector.pt").learners["detector"].mean
    assert detector.head.weight.abs().max() > 0, "it starts at zero"
    torch.nn.init.normal_(detector.head.weight)  # or half precision would round it away
    export(detector, tmp_path / "loud.onnx")
    exported, case = networks.load(tmp_path / "loud.onnx"), blob((48, 64), 11)
    channels = Tones([case.image[None]], [case.truth > 0]).channels(case.image[None].astype("f4"))
    shares, blank = zones(case.truth > 0), [v[0].numpy() for v in detector.inputs().values()][1:]
    features = exported(channels, *blank)[2].reshape(FEATURES, -1).T
    rows = np.pad(features, [(0, 0), (0, 1)], constant_values=1)
    template = fit_template(rows, shares[:, ::2, ::2].reshape(4, -1).T, np.linalg.solve, np.asarray)
    with torch.no_grad():
        blocks = detector(torch.from_numpy(to_blocks(np.vstack([channels, shares])))[None])[0]
    expected = from_blocks(blocks[0].numpy())
    assert expected.std() > 0
    np.testing.assert_allclose(
        exported(channels, *template)[:2], expected, atol=0.02 * abs(expected).max()
    )


def test_an_interrupted_run_resumes_to_the_same_weights(data, tmp_path):
    (tmp_path / "broken").mkdir()
    Training(2, 3, tmp_path / "broken/2d.pt").run_round(Library(data, 2), steps=4, length=2)
    assert train(data, tmp_path / "broken", 2) == train(data, tmp_path / "whole", 2)


@pytest.mark.parametrize(("role", "ndim"), NETWORKS)
def test_the_shipped_weights_are_those_of_todays_architecture(role, ndim, tmp_path):
    network, path = UNet(role, ndim), networks.WEIGHTS / networks.file_name(role, ndim)
    load_exported(network, path)
    assert_agrees(network, path, (32, 48, 40)[:ndim])
    export(network, tmp_path / "again.onnx")
    assert_agrees(network, tmp_path / "again.onnx", (32, 48, 40)[:ndim])


def test_a_corpus_case_is_read_only_if_it_may_be_trained_on(data):
    Library(data, 3)
    with zipfile.ZipFile(data / "corpus/allowed.npz", "w"):
        pass
    (data / "corpus/about.json").write_text(json.dumps({"allowed": {"may_train": True}}))
    with pytest.raises(KeyError, match="truth"):
        Library(data, 3)


@pytest.mark.parametrize("ndim", [2, 3])
def test_simulated_prompts_tell_the_truth_but_for_slips(ndim):
    rng, habits, right = np.random.default_rng(0), set(), []
    for maker in (generated.organs, generated.parts, generated.nuclei, generated.vessels):
        example = maker(rng, ndim)
        for target in rng.choice(example.targets, 15):
            user = User(rng, example, target)
            seeds, box = user.prompts.seeds, user.prompts.boxes.get(target + 1)
            habits.add(user.habit)
            assert box is not None or (seeds == target + 1).any()
            assert not user.truth[seeds == BACKGROUND].any()
            right += (seeds == user.truth + 1)[seeds > BACKGROUND].tolist()
            if user.habit == "box":
                assert np.sum(user.truth[box] == target) == np.sum(user.truth == target)
    assert np.mean(right) > 0.98
    assert len(habits) >= (4 if ndim == 2 else 6)
