"""Each rule between the networks and the result, on a scene that needs it."""

import numpy as np
import pytest
from benchmarks.ablation import switched_off
from scenes import blob, colony, distance_from, noisy, overlap

from napari_ccmf import segment
from napari_ccmf.model.learned.search import Search


def clicked(image, *places, **options):
    seeds = np.zeros(image.shape[: len(places[0])], np.uint16)
    for label, place in enumerate(places, start=2):
        seeds[tuple(place)] = label
    return segment(image, seeds, **options).labels


@pytest.fixture
def looks(monkeypatch):
    """The window of each look that has no earlier answer to go by."""
    windows, look = [], Search.look

    def noted(self, window, previous, **options):
        windows.extend([window] if previous is None else [])
        return look(self, window, previous, **options)

    monkeypatch.setattr(Search, "look", noted)
    return windows


@pytest.mark.parametrize("radius", [4, 12, 40, 150])
def test_a_click_finds_an_object_of_any_size(radius):
    disc = distance_from((250, 260), (500, 520)) < radius
    assert overlap(clicked(noisy(disc, 0.1), (250, 260)) == 2, disc) > 0.95


@pytest.mark.parametrize("shape", [(200, 220), (70, 76, 80)])
def test_a_click_near_the_edge_finds_the_whole_object(shape):
    middle, radius = np.array(shape) // 2, 0.3 * shape[0]
    ball = distance_from(middle, shape) < radius
    place = (*middle[:-1], middle[-1] + int(0.75 * radius))
    assert overlap(clicked(noisy(ball, 0.1), place) == 2, ball) > 0.97


def test_the_windows_stop_growing_long_before_a_large_image_ends(looks):
    disc = distance_from((700, 700), (1400, 1400)) < 10
    clicked(noisy(disc, 0.1), (700, 700))
    assert max(window.high[0] - window.low[0] for window in looks) < 100


def test_a_crowd_gives_its_members_their_size(looks):
    image, truth = colony()
    places = [np.argwhere(truth == k).mean(axis=0).astype(int) for k in np.unique(truth)[1:]]
    assert overlap(clicked(image, *places) > 0, truth > 0) > 0.97
    assert len(looks) == len(places)


def test_the_finder_is_not_shown_white_noise(looks):
    labels = clicked(noisy(np.zeros((300, 300)), 1), (150, 150))
    assert len(looks) == 1
    assert np.sum(labels == 2) < 300


def test_a_neighbouring_click_gives_the_same_answer():
    y, x = np.indices((160, 160)) - 80
    nested = sum(0.3 * (np.hypot(y, x) < radius) for radius in (9, 22, 50))
    first, *others = (clicked(noisy(nested, 0.15), (80 + k, 80 - k)) == 2 for k in (0, 1, -1))
    assert min(overlap(first, other) for other in others) > 0.95


@pytest.mark.parametrize("shape", [(90, 100), (40, 44, 48)])
def test_a_second_channel_helps_or_does_no_harm(shape):
    case = blob(shape, 14, noise=0.6)

    def dice_with(second):
        both = np.stack([case.image, second], axis=-1)
        return case.dice(segment(both, case.seeds, channel_axis=-1).labels)

    alone = case.dice(case.segment().labels)
    assert dice_with(noisy(np.zeros(shape), 50, seed=1)) > alone - 0.02
    assert dice_with(np.ones(shape)) > alone - 0.02
    assert dice_with(noisy(case.truth, 0.1, seed=1)) > max(alone, 0.98)


def test_a_close_shell_of_background_does_not_swell_a_plain_ball():
    distance = distance_from((9, 12, 18), (20, 28, 32))
    seeds = np.select([distance < 2.5, abs(distance - 11) < 0.8], [2, 1])
    assert overlap(segment(noisy(distance < 6.5, 0.05), seeds).labels == 2, distance < 6.5) > 0.99


def test_a_long_plain_tube_is_followed_to_both_ends():
    y, x = np.indices((200, 1500))
    tube = abs(y - 100 - 40 * np.sin(x / 90)) < 5
    assert overlap(clicked(noisy(tube, 0.05), (135, 660)) == 2, tube) > 0.95


@pytest.fixture
def cell_with_a_process():
    cell, process = distance_from((60, 60), (120, 400)) < 30, np.zeros((120, 400), bool)
    process[59:62, 95:300] = True
    image = cell | process
    image[59:62, 80:95] = True
    return image, process


def test_a_thin_branch_is_followed_beyond_the_finders_window(cell_with_a_process):
    image, process = cell_with_a_process
    assert (clicked(noisy(image, 0.05), (60, 60))[process] == 2).mean() > 0.95


def test_a_branch_does_not_bring_in_the_neighbour_that_it_leads_to(cell_with_a_process):
    image, _ = cell_with_a_process
    neighbour = distance_from((60, 320), image.shape) < 30
    assert not clicked(noisy(image | neighbour, 0.05), (60, 60))[neighbour].any()


def test_a_branch_is_not_followed_through_a_mask(cell_with_a_process):
    image, _ = cell_with_a_process
    mask = abs(np.indices(image.shape)[1] - 200) > 5
    labels = clicked(noisy(image, 0.05), (60, 60), mask=mask)
    assert labels[60, 190] == 2
    assert not labels[:, 200:].any()


def test_strokes_on_both_sides_carry_a_noisy_tree_to_its_tips():
    tree = np.zeros((700, 700), bool)
    tree[348:353, 30:670] = True
    for x in range(60, 660, 70):
        tree[60:640, x : x + 4] = True
    seeds = np.zeros(tree.shape, np.uint8)
    seeds[350, 40:660], seeds[100:600, 62], seeds[[30, 670], 30:670] = 2, 2, 1
    assert overlap(segment(noisy(tree, 0.25), seeds).labels == 2, tree) > 0.98


def test_in_heavy_noise_a_ring_of_background_does_not_set_the_size():
    distance = distance_from((50, 50), (100, 100))
    seeds = np.select([distance < 2.5, abs(distance - 30) < 0.7], [2, 1])
    assert overlap(segment(noisy(distance < 10, 1), seeds).labels == 2, distance < 10) > 0.85


def test_a_box_round_another_finds_a_wall_that_cannot_be_seen():
    distance = distance_from((18, 19, 20), (36, 38, 40))
    cavity, wall = distance < 10, (distance >= 10) & (distance < 14)
    boxes = {2: [(4, 5, 6), (32, 33, 34)], 3: [(8, 9, 10), (28, 29, 30)]}
    assert overlap(segment(noisy(cavity, 0.1), boxes=boxes).labels == 2, wall) > 0.85


@pytest.mark.parametrize(
    ("rule", "check"),
    [
        ("blank windows", test_the_finder_is_not_shown_white_noise),
        ("early end", test_the_windows_stop_growing_long_before_a_large_image_ends),
        ("plain objects", test_a_long_plain_tube_is_followed_to_both_ends),
        ("paths in a ring", test_in_heavy_noise_a_ring_of_background_does_not_set_the_size),
        ("paths in noise", test_in_heavy_noise_a_ring_of_background_does_not_set_the_size),
        ("worse look at a box", test_a_box_round_another_finds_a_wall_that_cannot_be_seen),
    ],
)
def test_a_rule_that_earns_little_on_the_corpus_is_needed_by_its_scene(rule, check, looks):
    with switched_off(rule), pytest.raises(AssertionError):
        check(*[looks][: check.__code__.co_argcount])
