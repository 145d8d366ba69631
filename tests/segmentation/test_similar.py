import dask.array as da
import numpy as np
import pytest
from scenes import colony, distance_from, finds_each_once, noisy, only
from scipy import ndimage

from napari_ccmf import segment
from napari_ccmf.model.similar import drafts
from napari_ccmf.segmentation.budget import OverBudget

IMAGE, TRUTH = colony()
START = only(TRUTH, 3, 9, 14)


@pytest.mark.parametrize(("shape", "radius"), [((150, 190), 9), ((42, 62, 62), 6)])
def test_one_example_finds_all_the_others_and_stays_as_it_is(shape, radius):
    image, truth = colony(shape, radius)
    start = only(truth, 5)
    result = segment(image, start=start, find_similar=True)
    assert finds_each_once(result.labels, truth)
    np.testing.assert_array_equal(result.labels == 5, start == 5)
    assert result.objects == tuple(range(5, 4 + truth.max()))
    assert result.newton_steps > 0
    assert result.gap <= 0.01


def test_clicks_serve_as_examples():
    seeds = START * ndimage.binary_erosion(START, iterations=6)
    labels = segment(IMAGE, seeds, find_similar=True).labels
    assert finds_each_once(labels, TRUTH)
    np.testing.assert_array_equal(labels[seeds > 0], seeds[seeds > 0])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_examples_choose_between_two_kinds(sign):
    kinds = np.where(TRUTH % 2, 1, -1) * (TRUTH > 0)
    wanted = TRUTH * (kinds == sign)
    start = only(wanted, *np.unique(wanted)[1:4])
    labels = segment(noisy(1000 + 30.0 * kinds, 3), start=start, find_similar=True).labels
    assert finds_each_once(labels, wanted)


def test_touching_cells_come_apart():
    centres = [(25, 25), (25, 75), (70, 30), (70, 47), (62, 85), (78, 91)]
    distances = np.array([distance_from(centre, (100, 115)) for centre in centres])
    truth = (distances.min(axis=0) < 10) * (distances.argmin(axis=0) + 2)
    labels = segment(noisy(1.0 * (truth > 0), 0.05), start=only(truth, 2), find_similar=True).labels
    assert finds_each_once(labels, truth)


def test_a_mask_and_background_strokes_rule_objects_out():
    mask, seeds = ~ndimage.binary_dilation(TRUTH == 4, iterations=3), np.uint8(TRUTH == 7)
    labels = segment(IMAGE, seeds, start=START, mask=mask, find_similar=True).labels
    assert finds_each_once(labels, TRUTH - only(TRUTH, 4, 7))


def test_no_object_is_cut_or_doubled_at_a_seam(monkeypatch):
    monkeypatch.setitem(drafts._TILE, 2, 2.3)
    stages = set()
    labels = segment(
        da.from_array(IMAGE, 64), start=START, find_similar=True,
        progress=lambda stage, *_: stages.add(stage),
    ).labels  # fmt: skip
    assert sum("tile" in stage for stage in stages) >= 16
    assert finds_each_once(labels, TRUTH)


def test_if_nothing_is_alike_it_says_so_and_adds_nothing():
    start = only(TRUTH, 9)
    with pytest.warns(UserWarning, match="Nothing else resembles"):
        result = segment(noisy(1.0 * (start > 0), 0.08), start=start, find_similar=True)
    np.testing.assert_array_equal(result.labels, start)


def test_a_cancelled_search_adds_nothing():
    def progress(stage, *_):
        return "Newton" not in stage

    result = segment(IMAGE, start=START, find_similar=True, progress=progress)
    assert result.status == "cancelled"
    np.testing.assert_array_equal(result.labels, START)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({}, "Click two or three"),
        ({"start": 0 * START}, "Click two or three"),
        ({"start": START, "prior": "geodesic"}, '"learned"'),
        ({"start": 250 * (TRUTH == 9), "labels_out": np.zeros(TRUTH.shape, "u1")}, "Widen it"),
    ],
)
def test_what_cannot_be_done_is_refused(more, message):
    with pytest.raises(ValueError, match=message):
        segment(IMAGE, find_similar=True, **more)


def test_tiles_shrink_to_fit_the_memory_and_then_are_refused():
    image, truth = colony((280, 280))
    given, stages = {"start": only(truth, 12, 40), "find_similar": True}, set()
    with pytest.raises(OverBudget, match="max_memory"):
        segment(image, max_memory=30e6, **given)
    labels = segment(image, max_memory=110e6, progress=lambda s, *_: stages.add(s), **given).labels
    assert "Searching tile 4 of 4" in stages
    assert finds_each_once(labels, truth)


@pytest.mark.parametrize(
    ("change", "more"),
    [
        (lambda image: np.dstack([image, -image, 0 * image]), {"channel_axis": -1}),
        (lambda image: 1e22 - 1e20 * image, {"spacing": (1e-9, 1e-9)}),
        (lambda image: np.where(np.arange(190) == 62, np.nan, image), {}),
    ],
)
@pytest.mark.filterwarnings("ignore:image has")
def test_colours_units_and_holes_change_nothing(change, more):
    labels = segment(change(IMAGE), start=START, find_similar=True, **more).labels
    assert finds_each_once(labels, TRUTH)
