"""The command that makes the shipped weights, for a few steps."""

import json
import zipfile

import numpy as np
import onnx
import pytest
import torch
from scenes import blob

from ccmf_training.__main__ import RUNS, main
from ccmf_training.export import export
from ccmf_training.learner import _disagreement
from ccmf_training.prompts import BACKGROUND, User
from ccmf_training.samples import TrainingSample, packed, unpacked
from ccmf_training.scenes import generated
from ccmf_training.scenes.real import Library
from napari_ccmf.model.learned import networks
from napari_ccmf.model.learned.inputs.blocks import from_blocks, to_blocks
from napari_ccmf.model.learned.inputs.detector_channels import FEATURES, Tones, fit_template, zones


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


def train(data, folder, run, steps=4):
    flags = f"--runs {run} --steps {steps} --round 2 --seed 3".split()
    main([*flags, "--data", str(data), "--checkpoints", str(folder), "--out", str(folder)])
    return resumed(folder, run)


def resumed(folder, run):
    kind, ndim, _ = RUNS[run]
    return kind(ndim, 3, folder / f"{run}.pt")


@pytest.mark.parametrize("run", ["2d", "3d"])
def test_the_command_trains_and_its_export_agrees_with_torch(data, tmp_path, run):
    training = train(data, tmp_path, run)
    assert training.step == 4
    assert training.learners["finder"].mean.head.offset.weight.abs().max() > 0, "it starts at zero"
    for role, learner in training.learners.items():
        network, side = learner.mean, (32, 48, 40 if role == "refiner" else 32)[: training.ndim]
        look = np.random.default_rng(0).normal(0, 0.5, (network.channels, *side)).astype("f4")
        with torch.no_grad():
            blocks, *others = network(torch.from_numpy(to_blocks(look))[None])
        expected = [from_blocks(blocks[0].numpy())[0], *(out[0].numpy() for out in others)]
        exported = networks.load(tmp_path / networks.file_name(role, training.ndim))
        assert expected[0].std() > 0
        for ours, theirs in zip(exported(look), expected, strict=True):
            # The file holds half-precision weights.
            np.testing.assert_allclose(ours, theirs, atol=5e-3 * abs(theirs).max() + 1e-5)


def test_the_detector_trains_and_fits_the_template_that_the_product_fits(data, tmp_path):
    detector = train(data, tmp_path, "detector", steps=2).learners["detector"].mean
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
    torch.set_flush_denormal(True)
    resumed(tmp_path / "broken", "2d").run_round(Library(data, 2), steps=4, length=2)
    weights = []
    for folder in (tmp_path / "broken", tmp_path / "whole"):
        train(data, folder, "2d")
        weights.append((folder / networks.file_name("finder", 2)).read_bytes())
    assert weights[0] == weights[1]


def test_the_shipped_weights_are_those_of_todays_architecture(tmp_path):
    def layers(path):
        graph = onnx.load(path).graph
        return [node.op_type for node in graph.node if node.op_type in ("Conv", "Gemm")], {
            tuple(weights.dims) for weights in graph.initializer
        }

    for run in RUNS:
        training = resumed(tmp_path, run)
        for role, learner in training.learners.items():
            name = networks.file_name(role, training.ndim)
            export(learner.mean, tmp_path / name)
            assert layers(tmp_path / name) == layers(networks.WEIGHTS / name)
    assert {path.name for path in networks.WEIGHTS.iterdir()} == {
        p.name for p in tmp_path.iterdir()
    }


@pytest.mark.parametrize("axes", [[0], [1], [0, 2], [0, 1, 2]])
def test_a_sample_in_blocks_is_mirrored_as_its_cells_would_be(axes):
    cells = np.random.default_rng(0).integers(-9, 9, (3, 4, 6, 8)).astype("f4")
    mirrored = TrainingSample.of(cells, cells[:1], cells[1:2]).mirrored(axes)
    np.testing.assert_array_equal(unpacked(mirrored.look), np.flip(cells, np.add(axes, 1)))
    logit, twin = packed(cells[:1]).float(), mirrored.truth.float()
    assert _disagreement(logit, twin, axes) == 0
    assert _disagreement(logit, -twin, axes) > 0.5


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
