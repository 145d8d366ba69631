"""Clicks with no background, boxes and complete slices, under the learned prior."""

import dask.array as da
import numpy as np
import pytest
from scenes import blob, distance_from, noisy, overlap, touching_pair

from napari_ccmf import segment
from napari_ccmf.segmentation.inputs.image import make_scene
from napari_ccmf.segmentation.inputs.prompts import add_prompts

BALLS = [((60, 64), 9), ((300, 320), 90), ((30, 34, 36), 8), ((80, 84, 90), 28)]


def click(shape, *places):
    seeds = np.zeros(shape, np.uint8)
    for label, place in enumerate(places or [np.array(shape) // 2], start=2):
        seeds[tuple(place)] = label
    return seeds


def box_round(mask, slack=2):
    where = np.argwhere(mask)
    return where.min(axis=0) - slack, where.max(axis=0) + slack


@pytest.mark.parametrize(("shape", "radius"), BALLS)
def test_one_click_finds_an_object_of_any_size(shape, radius):
    case = blob(shape, radius, noise=0.2)
    result = segment(case.image, click(shape))
    assert case.dice(result.labels) > 0.95
    assert result.status.startswith("optimal")
    assert result.newton_steps > 0


def test_clicks_take_only_the_objects_that_were_clicked():
    centres = [(y, x) for y in (30, 70) for x in (30, 70, 110)]
    discs = [distance_from(centre, (100, 140)) < 14 for centre in centres]
    labels = segment(noisy(np.any(discs, axis=0), 0.1), click((100, 140), *centres[:2])).labels
    assert overlap(labels == 2, discs[0]) > 0.95
    assert overlap(labels == 3, discs[1]) > 0.95
    assert not labels[np.any(discs[2:], axis=0)].any()


@pytest.mark.parametrize(("shape", "radius"), BALLS)
def test_a_box_needs_no_seeds(shape, radius):
    case = blob(shape, radius, noise=0.2)
    result = segment(case.image, boxes={7: box_round(case.truth)})
    assert result.objects == (7,)
    assert overlap(result.labels == 7, case.truth == 1) > 0.95


@pytest.mark.parametrize("axis", range(3))
def test_a_box_on_one_slice_says_nothing_of_depth(axis):
    case = blob((44, 48, 52), 14)
    low, high = box_round(case.truth)
    low[axis] = high[axis] = case.truth.shape[axis] // 2
    assert case.dice(segment(case.image, boxes={2: (low, high)}).labels) > 0.95


@pytest.mark.parametrize("corners", [((3, 4), (9, 12)), ((1, 3, 4), (4, 9, 12))])
def test_both_corners_of_a_box_are_inside(corners):
    scene = add_prompts(make_scene(np.zeros(np.add(corners[1], 4))), boxes={2: corners})
    sides = scene.axis_order.outward_box(scene.prompts.boxes[2])
    assert [*zip(*(np.r_[side][[0, -1]] for side in sides), strict=True)] == [*corners]


def test_a_box_holds_its_object():
    bar = np.zeros((60, 200), bool)
    bar[20:40, 10:190] = True
    labels = segment(noisy(bar, 0.05), boxes={2: ((17, 60), (42, 100))}).labels
    columns = np.flatnonzero(labels.any(axis=0))
    assert 60 <= columns[0] < columns[-1] <= 100
    assert labels[25:35, 66:95].all()
    assert segment(bar[18:42], boxes={2: ((0, 0), (23, 199))}).labels[bar[18:42]].mean() > 1.9


@pytest.mark.parametrize("shape", [(60, 200), (14, 30, 100)])
def test_only_what_is_painted_outside_a_box_joins_its_object(shape):
    bar, seeds = np.zeros(shape), np.zeros(shape, np.uint8)
    middle = tuple(n // 2 for n in shape[:-1])
    bar[tuple(slice(n // 3, -n // 3) for n in shape[:-1])] = 1
    seeds[(*middle, -8)], last = 2, (*(n - n // 3 + 1 for n in shape[:-1]), 40)
    labels = segment(
        noisy(bar, 0.05), seeds, boxes={2: ((*(n // 3 - 2 for n in shape[:-1]), 2), last)}
    ).labels
    assert np.array_equal(labels[..., 41:], seeds[..., 41:])
    assert labels[(*middle, slice(10, 35))].all()


def test_a_sloppy_box_finds_the_object_in_it():
    case = blob((120, 130), 18)
    assert case.dice(segment(case.image, boxes={2: box_round(case.truth, 14)}).labels) > 0.95


@pytest.mark.parametrize("shape", [(90, 96), (50, 54, 58)])
def test_a_box_round_another_takes_the_wall_between_them(shape):
    distance = distance_from(np.array(shape) / 2, shape)
    cavity, whole = distance < 15, distance < 21
    image = noisy(np.select([cavity, whole], [1.0, 0.1], 0.2), 0.05)
    labels = segment(image, boxes={2: box_round(whole, 1), 3: box_round(cavity, 1)}).labels
    assert overlap(labels == 2, whole & ~cavity) > 0.85
    assert overlap(labels == 3, cavity) > 0.95


def test_boxes_and_strokes_combine_and_strokes_win():
    case = touching_pair()
    seeds = np.where(case.seeds == 3, 3, 0)
    seeds[20:28, 12:14], seeds[1, 1] = 1, 2
    result = segment(case.image, seeds, boxes={2: box_round(case.truth == 1, 1)})
    assert result.objects == (2, 3)
    assert not result.labels[seeds == 1].any()
    assert result.labels[1, 1] == 2
    assert overlap(result.labels == 3, case.truth == 2) > 0.9


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_complete_slices_are_kept_and_filled_between_with_no_help_from_the_image(axis):
    truth = blob((44, 48, 52), 17).truth
    seeds, painted = np.zeros_like(truth), truth.shape[axis] // 2 + np.array([-15, -8, 0, 8, 15])
    np.moveaxis(seeds, axis, 0)[painted] = 2 * np.moveaxis(truth, axis, 0)[painted]
    labels = segment(noisy(0 * truth, 1), seeds, complete_slices=axis).labels
    assert np.array_equal(labels.take(painted, axis), seeds.take(painted, axis))
    assert overlap(labels == 2, truth == 1) > 0.93


def test_complete_slices_give_the_other_priors_their_background():
    case = blob((30, 34, 36), 10)
    seeds = np.zeros_like(case.seeds)
    seeds[[9, 15, 21]] = 2 * case.truth[[9, 15, 21]]
    spelled_out = seeds.copy()
    spelled_out[[9, 15, 21]] |= case.truth[[9, 15, 21]] == 0
    implied = segment(case.image, seeds, complete_slices=0, prior="geodesic")
    assert np.array_equal(implied.labels, segment(case.image, spelled_out, prior="geodesic").labels)


def test_lazy_arrays_take_every_prompt():
    case = blob((40, 44, 48), 12)
    painted = 2 * case.truth * (np.arange(40) % 8 == 4)[:, None, None]
    for seeds, more in (
        (click(painted.shape), {}),
        (0 * painted, {"boxes": {2: box_round(case.truth)}}),
        (painted, {"complete_slices": 0}),
    ):
        lazy = segment(da.from_array(case.image, 17), da.from_array(seeds, 13), **more)
        assert np.array_equal(lazy.nu, segment(case.image, seeds, **more).nu)


@pytest.mark.parametrize("shape", [(300, 320), (90, 100, 110), (8, 200, 200)])
@pytest.mark.parametrize("noise", ["none", "normal", "uniform", "poisson"])
def test_a_click_on_nothing_floods_nothing(shape, noise):
    rng = np.random.default_rng(0)
    image = np.full(shape, 7.0) if noise == "none" else getattr(rng, noise)(size=shape)
    labels = segment(image, click(shape)).labels
    assert 1 <= np.count_nonzero(labels) < 0.01 * labels.size


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"boxes": {2: ((5, 5), (48, 20))}}, r"outside the image. Give .* \[47, 55\]"),
        ({"boxes": {2: ((-1, 5), (9, 20))}}, "outside the image"),
        ({"boxes": {2: ((30, 5), (9, 20))}}, "inside out"),
        ({"boxes": {2: ((1, 5, 5), (2, 9, 20))}}, "each of 2 whole"),
        ({"boxes": {2: ((5.5, 5), (9, 20))}}, "whole voxel"),
        ({"boxes": {2: ((np.nan, 5), (9, 20))}}, "whole voxel"),
        ({"boxes": {1: ((5, 5), (9, 20))}}, "other than the background's 1"),
        ({"boxes": {"liver": ((5, 5), (9, 20))}}, "label 'liver'"),
        ({"boxes": [(5, 5), (9, 20)]}, "Pass a dict"),
        ({"boxes": {}}, "seeds is None"),
        ({"boxes": {2: ((5, 5), (9, 20))}, "background": None}, "background is None"),
        ({"boxes": {2: ((5, 5), (9, 20))}, "prior": "geodesic"}, '"learned" takes boxes'),
        ({"seeds": click((48, 56)) // 2}, "no object seeds. Paint"),
        ({"seeds": click((48, 56)), "prior": "geodesic"}, "no background seeds. Paint"),
        ({"seeds": click((48, 56)), "complete_slices": 0}, "for a volume"),
    ],
)
def test_a_bad_prompt_names_cause_and_cure(given, message):
    with pytest.raises(ValueError, match=message):
        segment(blob().image, **given)


@pytest.mark.parametrize("axis", [3, True, "z", 0.5])
def test_complete_slices_must_be_an_axis(axis):
    with pytest.raises(ValueError, match="Give the axis"):
        segment(np.zeros((5, 6, 7)), click((5, 6, 7)), complete_slices=axis)
