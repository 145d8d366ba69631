"""`segment(model=)`: with no prompt, with prompts, and in edits."""

from functools import cache

import numpy as np
import pytest
import zarr
from scipy import ndimage
from studies import (
    LEFT,
    RIGHT,
    SPACING,
    cell_model,
    cells,
    click,
    f1,
    organ_model,
    organs,
    worst_dice,
)  # fmt: skip

from napari_ccmf import Status, learn, segment

NEW, CELLS = organs(10), cells(10)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def by_model(image=NEW.image, seeds=None, **settings):
    settings = {"spacing": SPACING[image.ndim], "model": organ_model(image.ndim)} | settings
    return segment(image, seeds, **{"background": 9} | settings)


def in_cells(image=CELLS.image, seeds=None, **settings):
    return segment(image, seeds, channel_axis=-1, model=cell_model(), **settings)


@pytest.mark.parametrize("ndim", [2, 3])
def test_classes_come_back_under_their_ids_and_ccmf_draws_them(ndim):
    image, truth = organs(10, ndim)
    result = segment(image, spacing=SPACING[ndim], model=organ_model(ndim))
    assert (result.objects, worst_dice(result.labels, truth) > 0.9) == ((LEFT, RIGHT), True)
    assert result.status in (Status.OPTIMAL, Status.OPTIMAL_IN_BAND)
    assert 0 < result.gap <= 1e-2
    assert np.array_equal(result.nu > 0.5, result.labels > 0)
    assert len(result.surface(LEFT)[0]) > 20
    assert [row["label"] for row in result.table()] == [LEFT, RIGHT]
    assert 0.8 < result.confidence <= 1
    assert segment(image, click(truth, RIGHT)).confidence is None


def test_touching_instances_come_apart():
    image, truth = cells(11, 100)
    assert f1(in_cells(image).labels, truth) > 0.95 > 0.85 > f1(ndimage.label(truth)[0], truth)


def test_a_slide_is_seen_in_tiles_and_each_instance_is_found_once(monkeypatch):
    whole = in_cells().labels
    monkeypatch.setattr("napari_ccmf.model.trained.inference._TILE", {True: (1, 24, 24)})
    stages = set()
    tiled = in_cells(
        zarr.array(CELLS.image, chunks=(16, 16, 3)), progress=lambda s, *_: stages.add(s)
    )
    assert "Applying the model to tile 9 of 9" in stages
    assert f1(tiled.labels, whole) == 1
    assert worst_dice(by_model().labels, NEW.truth) > 0.9


def test_tiles_shrink_to_the_memory_budget():
    image, stages = np.tile(CELLS.image, (8, 8, 1)), set()

    def progress(stage, *_):
        stages.add(stage)
        return not stage.startswith("Object")

    in_cells(image, progress=progress)
    assert not [stage for stage in stages if "tile" in stage]
    in_cells(image, progress=progress, max_memory=150e6)
    assert "Applying the model to tile 4 of 4" in stages


def test_spacing_and_the_scale_of_values_may_differ():
    image, truth = (array.repeat(3, 0).repeat(3, 1) for array in NEW)
    assert worst_dice(by_model(image / 7 - 5, spacing=0.8 / 3).labels, truth) > 0.9
    for spacing in (None, 800):
        with pytest.warns(UserWarning, match="takes it to be like theirs: 0.8 x 0.8"):
            assert worst_dice(by_model(spacing=spacing).labels, NEW.truth) > 0.9


def test_thick_slices_may_lie_along_any_axis():
    images, labels = zip(*(organs(seed, 3) for seed in range(2)), strict=True)
    model = learn(
        [images[0], images[1].T], [labels[0], labels[1].T], [(5, 1, 1), (1, 1, 5)], effort=80
    )
    image, truth = organs(10, 3)
    assert worst_dice(segment(image.T, spacing=(1, 1, 5), model=model).labels.T, truth) > 0.85


def test_masks_holes_outputs_and_the_budget_work_as_ever():
    image, mask = NEW.image.copy(), np.indices(NEW.truth.shape)[1] > 30
    image[15, 44], out = np.nan, np.ones(mask.shape, np.uint16)
    with pytest.warns(UserWarning, match="1 NaN"):
        by_model(image, labels_out=out)
    assert (out[15, 44], NEW.truth[15, 44], worst_dice(out, NEW.truth) > 0.9) == (0, RIGHT, True)
    assert by_model(mask=mask).objects == (RIGHT,)
    mask = np.indices(mask.shape)[0] < 14  # which leaves out the organs' middles
    assert worst_dice(by_model(mask=mask).labels, NEW.truth * mask) > 0.85
    spoiled = np.ma.array(NEW.image, copy=True)
    spoiled.data[-4:], spoiled[-4:] = 1e9, np.ma.masked
    assert worst_dice(by_model(spoiled).labels, NEW.truth) > 0.9
    with pytest.raises(ValueError, match="labels_out"):
        by_model(labels_out=np.zeros(mask.shape, np.uint8))
    with pytest.raises(ValueError, match="max_memory allows 10 MB"):
        by_model(max_memory=1e7)


@pytest.mark.parametrize("adds", [False, True])
@pytest.mark.parametrize("seeds", [None, click(NEW.truth, RIGHT)])
def test_cancel_reaches_the_model(seeds, adds):
    result = by_model(seeds=seeds, find_similar=adds, progress=lambda s, *_: "model" not in s)
    assert result.status is Status.CANCELLED
    assert np.count_nonzero(result.labels) == (seeds is not None)


@pytest.mark.parametrize(
    "image",
    [
        np.full((50, 60), 3.0),
        np.random.default_rng(0).normal(size=(50, 60)),
        cells(0).image[..., 0],
    ],
)
def test_an_image_unlike_the_examples_gets_a_warning(image):
    with pytest.warns(UserWarning, match="unlike the model's examples"):
        result = by_model(image)
    assert result.confidence < by_model().confidence
    assert (result.labels.shape, result.nu.shape) == (image.shape, image.shape)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"image": CELLS.image, "channel_axis": -1},
            r"has 3 channel\(s\), but the model .* with 1",
        ),
        ({"image": organs(0, 3).image}, "is 3D, but the model learned from images in 2D"),
        ({"prior": "geodesic"}, 'only with the prior "learned"'),
        ({"model": "a.ccmf-model"}, "Pass what learn or load_model returned"),
    ],
)
def test_what_does_not_suit_the_model_is_refused_at_once(changes, message):
    with pytest.raises(ValueError, match=message):
        segment(**{"image": NEW.image, "model": organ_model(), "progress": pytest.fail} | changes)


def test_prompts_say_which_objects_are_wanted():
    assert by_model(seeds=click(NEW.truth, LEFT)).objects == (LEFT,)
    assert by_model(seeds=click(NEW.truth, LEFT), background=None).objects == (LEFT,)
    box = [[f(places) for places in np.nonzero(NEW.truth == RIGHT)] for f in (min, max)]
    assert worst_dice(by_model(boxes={RIGHT: box}).labels, NEW.truth * (NEW.truth > 1)) > 0.9
    one = in_cells(seeds=click(CELLS.truth, 4))
    assert worst_dice(one.labels, CELLS.truth * (CELLS.truth == 4)) > 0.85
    other = 5 * (ndimage.binary_erosion(NEW.image < 240, iterations=3))  # which is no class
    assert np.array_equal(by_model(seeds=other).labels, by_model(seeds=other, model=None).labels)


def test_background_strokes_alone_hold_the_models_answer_back():
    seeds = np.zeros_like(NEW.truth)
    seeds[:, 10:21] = 9  # over the middle of an organ
    labels = by_model(seeds=seeds).labels
    assert (labels[:, 12].any(), NEW.truth[:, 12].any()) == (False, True)
    assert worst_dice(labels, NEW.truth * (seeds == 0)) > 0.7
    others = CELLS.truth * (CELLS.truth != 4)
    assert f1(in_cells(seeds=click(CELLS.truth, 4) // 4).labels, others) == 1
    with pytest.warns(UserWarning, match="though the model has a class 1"):
        assert by_model(seeds=seeds // 9, background=1).objects == (LEFT, RIGHT)


def test_an_instance_is_removed_or_split_though_the_model_is_sure_of_it():
    start, seeds = in_cells().labels, click(CELLS.truth, 4) // 4
    label, (row, column) = start[seeds > 0][0], np.argwhere(seeds)[0]
    halves = np.zeros_like(seeds)
    halves[row, [column - 3, column + 3]] = label, 99
    for marks in (ndimage.binary_dilation(seeds, iterations=2).astype(int), halves):
        helped = in_cells(seeds=marks, start=start).labels
        assert np.array_equal(
            helped, segment(CELLS.image, marks, start=start, channel_axis=-1).labels
        )


def test_find_similar_adds_the_models_other_objects():
    start = NEW.truth * (NEW.truth == RIGHT)
    assert np.array_equal(by_model(start=start).labels, start)
    labels = by_model(start=start, find_similar=True).labels
    assert np.array_equal(labels == RIGHT, start > 0)
    assert worst_dice(labels, NEW.truth) > 0.9
    start = 50 * (CELLS.truth == 3)
    result = in_cells(start=start, find_similar=True)
    assert (result.objects[:2], f1(result.labels, CELLS.truth) > 0.9) == ((50, 51), True)


@cache
def halves():
    """A study in which only the upper half of each organ is wanted, which no image shows."""

    def halved(case):
        rows = np.indices(case.truth.shape)[0]
        for label in (LEFT, RIGHT):
            case.truth[(case.truth == label) & (rows > rows[case.truth == label].mean())] = 0
        return case

    images, labels = zip(*(halved(organs(seed)) for seed in range(4)), strict=True)
    return learn(images, labels, SPACING[2], effort=150), halved(organs(10)).truth


def test_a_click_and_an_edit_follow_what_the_model_has_learned():
    model, truth = halves()
    seeds, start = click(truth, LEFT, RIGHT), truth * (np.arange(truth.shape[1]) % 30 < 12)
    for settings in ({"seeds": seeds}, {"seeds": seeds, "start": start}):
        helped, alone = (by_model(model=own, **settings).labels for own in (model, None))
        assert worst_dice(helped, truth) > max(worst_dice(alone, truth) + 0.03, 0.8)


@pytest.mark.filterwarnings("ignore:This image is unlike")
@pytest.mark.parametrize("fault", ["untrained", "random labels", "mirrored image"])
def test_a_poor_model_makes_no_prompted_answer_worse(fault):
    images, labels = zip(*map(organs, range(3)), strict=True)
    image, truth, model = *NEW, organ_model()
    if fault == "mirrored image":
        image, truth = image[:, ::-1], truth[:, ::-1]
    elif fault == "untrained":
        model = learn(images, labels, SPACING[2], effort=2)
    else:
        moved = [np.roll(own, 7 * k - 7, (0, 1)) for k, own in enumerate(labels)]
        model = learn(images, moved, SPACING[2], effort=60)
    seeds = click(truth, LEFT, RIGHT)
    for start in (None, truth * (np.arange(len(truth)) < 13)[:, None]):
        helped, alone = (by_model(image, seeds, start=start, model=m).labels for m in (model, None))
        assert worst_dice(helped, truth) >= worst_dice(alone, truth) - 0.02
