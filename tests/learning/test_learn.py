"""`learn`: what it takes, what it refuses, and what it leaves behind."""

import subprocess
import sys
import tempfile
import threading
import weakref
from concurrent.futures import CancelledError

import numpy as np
import pytest
import torch
import zarr
from studies import LEFT, NAMES, RIGHT, SPACING, cell_model, cells, organ_model, organs, worst_dice

from napari_ccmf import learn, segment

IMAGES, LABELS = map(list, zip(*map(organs, range(3)), strict=True))
NEW = organs(10)


def saved(model, path):
    model.save(path, overwrite=True)
    return path.read_bytes()


def test_a_model_tells_its_classes_and_its_score():
    model = organ_model()
    assert (model.kind, model.labels, model.names) == ("classes", (LEFT, RIGHT), NAMES)
    assert model.colours == {LEFT: (250, 120, 0)}
    assert model.score == pytest.approx(np.mean(list(model.scores.values())), abs=1e-3)
    assert model.score > 0.85
    assert (cell_model().labels, cell_model().score > 0.8) == ((), True)


def test_the_score_is_of_cases_that_were_not_learned_from():
    """Each case's label lies elsewhere, on nothing that can be seen. It can only be memorised."""
    rng, images, labels = np.random.default_rng(0), [], []
    for row in (2, 18):
        images.append(rng.normal(size=(32, 32)))
        labels.append(np.pad(np.ones((12, 12), int), ((row, 20 - row), (row, 20 - row))))
    assert learn(images, labels, effort=100).score < 0.5


def test_one_case_is_enough_but_gives_no_score_even_if_listed_twice():
    model = learn(IMAGES[:1] * 2, LABELS[:1] * 2, SPACING[2], effort=100)
    assert (model.score, model.scores) == (None, {})
    assert worst_dice(segment(NEW.image, spacing=SPACING[2], model=model).labels, NEW.truth) > 0.85


def test_a_result_repeats_and_leaves_torch_and_the_inputs_as_they_were(tmp_path):
    before = torch.get_rng_state(), torch.get_num_threads(), IMAGES[0].copy(), LABELS[0].copy()
    lazy = [zarr.array(array, chunks=(16, 16)) for array in (IMAGES[0], LABELS[0])]
    first, again, other = (
        saved(learn([image], [labels], effort=4, seed=seed), tmp_path / "a")
        for image, labels, seed in ((IMAGES[0], LABELS[0], 0), (*lazy, 0), (*lazy, 1))
    )
    assert first == again != other
    after = torch.get_rng_state(), torch.get_num_threads(), IMAGES[0], LABELS[0]
    assert all(map(np.array_equal, before, after))


def test_only_a_few_cases_are_in_memory_at_once():
    alive, most = [], []

    class Loader:
        def __len__(self):
            return 12

        def __getitem__(self, number):
            image = organs(number).image
            alive.append(weakref.ref(image))
            most.append(sum(reference() is not None for reference in alive))
            return image

    learn(Loader(), [organs(number).truth for number in range(12)], effort=2)
    assert len(most) >= 24
    assert max(most) <= 3


def test_it_goes_on_from_an_earlier_model_and_takes_a_new_class():
    going_on, afresh = (
        learn(IMAGES, LABELS, SPACING[2], model=model, effort=5) for model in (organ_model(), None)
    )
    result = segment(NEW.image, spacing=SPACING[2], model=going_on)
    assert worst_dice(result.labels, NEW.truth) > 0.9
    with pytest.warns(UserWarning, match="unlike"):
        assert segment(NEW.image, spacing=SPACING[2], model=afresh).confidence < 0.7
    assert result.confidence > 0.9
    more = [np.where(image < 240, 5, truth) for image, truth in zip(IMAGES, LABELS, strict=True)]
    model = learn(IMAGES, more, SPACING[2], model=organ_model(), effort=60)
    assert (model.labels, model.names) == ((LEFT, 5, RIGHT), NAMES)
    assert model.scores == organ_model().scores  # it has seen every case, so nothing new is known
    labels = segment(NEW.image, spacing=SPACING[2], model=model).labels
    assert worst_dice(labels, np.where(NEW.image < 240, 5, NEW.truth)) > 0.8


@pytest.mark.parametrize("stop", [False, KeyboardInterrupt])
def test_cancelling_leaves_no_thread_and_no_pixels(stop, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    seen = []

    def progress(stage, done, total):
        seen.append((stage, total, len(list(tmp_path.glob("ccmf-*/*")))))
        if stage == "Learning" and done > 1 and stop:
            raise stop
        return not (stage == "Learning" and done > 1)

    with pytest.raises(stop or CancelledError):
        learn(IMAGES, LABELS, effort=100_000, progress=progress)
    assert seen[-1] == ("Learning", 100_000, 6)
    assert not list(tmp_path.glob("ccmf-*"))
    assert not [thread for thread in threading.enumerate() if "learning" in thread.name]


BLANK = [0 * truth for truth in LABELS]
COLOUR = cells(0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"images": []}, "images is empty"),
        ({"images": IMAGES[0]}, "Pass a list with an array for each case"),
        ({"labels": None}, "labels is None"),
        ({"labels": LABELS[:2]}, "There are 3 images, but labels has 2"),
        ({"labels": [*LABELS[:2], LABELS[2][1:]]}, r"Case 3: labels has shape \(.*but image has"),
        ({"labels": [LABELS[0], None, LABELS[2]]}, "Case 2: It has no labels"),
        ({"labels": BLANK}, "No case has any labels"),
        ({"labels": [truth / 3 for truth in LABELS]}, "Case 1: labels has fractional"),
        ({"labels": [t - 1.0 for t in LABELS]}, "Case 1: labels has negative"),
        ({"labels": [np.arange(t.size).reshape(t.shape) for t in LABELS]}, 'kind "instances"'),
        ({"finished": BLANK}, "Case 1: No voxel of it is finished"),
        ({"spacing": [(1, 1)] * 2}, "but spacing has 2"),
        ({"spacing": (1, 1, 1)}, "for 2 axes"),
        ({"complete_slices": 0}, "complete_slices is for a volume"),
        ({"kind": "cells"}, "Choose 'classes' or 'instances'"),
        ({"effort": 0.5}, "Give a number of steps"),
        ({"seed": -1}, "seed is -1"),
        ({"names": ["Liver"]}, "Pass a dict"),
        ({"names": {9: "Liver"}}, "the label 9, which no case has"),
        ({"colours": {1: "red"}}, "Pass a dict"),
        ({"model": "heart.ccmf-model"}, "Pass what learn or load_model returned"),
        (
            {"images": [COLOUR.image, COLOUR.image[..., :2]], "labels": [COLOUR.truth] * 2,
             "channel_axis": -1},
            r"Case 2: The image has 2 channel\(s\), but Case 1 is an image with 3",
        ),
        (
            {"images": [IMAGES[0], organs(0, 3).image], "labels": [LABELS[0], organs(0, 3).truth]},
            "Case 2: The image is 3D, but Case 1 is an image in 2D",
        ),
    ],
)  # fmt: skip
def test_bad_cases_are_refused_before_any_long_work(changes, message):
    stages = set()
    arguments = {"images": IMAGES, "labels": LABELS, "progress": lambda s, *_: stages.add(s)}
    with pytest.raises(ValueError, match=message):
        learn(**arguments | changes)
    assert stages <= {"Checking the cases"}


def test_an_earlier_model_must_suit_the_cases():
    with pytest.raises(ValueError, match="the model to go on from has instances"):
        learn(IMAGES, LABELS, model=cell_model())
    with pytest.raises(ValueError, match=r"Case 1: The image has 1 channel\(s\), but the model"):
        learn(IMAGES, LABELS, kind="instances", model=cell_model())


def test_without_torch_a_model_works_and_learning_names_the_command(tmp_path):
    organ_model().save(tmp_path / "a.ccmf-model")
    np.save(tmp_path / "image.npy", NEW.image)
    script = """
import sys, numpy
sys.modules["torch"] = sys.modules["onnx"] = None
from napari_ccmf import learn, load_model, segment
image = numpy.load("image.npy")
result = segment(image, spacing=0.8, model=load_model("a.ccmf-model"))
print(result.objects)
learn([image], [result.labels])
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"(1, 700)"
    assert b"python -m pip install torch onnx" in done.stderr.splitlines()[-1]
