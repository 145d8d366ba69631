"""What the default model promises, on images whose right answer is known."""

from itertools import pairwise

import numpy as np
import pytest
from scenes import blob, distance_from, noisy, overlap, touching_pair
from scipy import ndimage
from skimage.measure import perimeter
from skimage.segmentation import find_boundaries

from napari_ccmf import segment
from napari_ccmf.model.classical import proposer


@pytest.mark.parametrize(
    ("gain", "offset"), [(1000, -1024), (-1, 0), (1e-20, 0), (1e20, 0), (1, 1e9)]
)
def test_units_offset_and_sign_of_intensity_do_not_matter(gain, offset):
    case = blob(noise=0.4)
    changed = case._replace(image=gain * case.image.astype(float) + offset)
    assert np.array_equal(changed.segment().labels, case.segment().labels)


@pytest.mark.parametrize("unit", [1e-6, 1000])
def test_the_unit_of_spacing_does_not_matter(unit):
    case = blob((14, 40, 40), 13, noise=0.4, spacing=(2.5, 1.0, 1.0))
    changed = case._replace(spacing=np.multiply(case.spacing, unit))
    assert np.array_equal(changed.segment().labels, case.segment().labels)


@pytest.mark.parametrize(("noise", "least"), [(0, 0.995), (0.2, 0.98), (0.5, 0.96), (0.8, 0.93)])
def test_smoothing_follows_the_noise(noise, least):
    case = blob((96, 110), 30, noise)
    assert case.dice(case.segment().labels) >= least


def test_a_small_object_is_as_good_in_a_huge_box():
    case = blob((2400, 2400), 9, noise=0.1)
    assert case.dice(case.segment().labels) > 0.95


@pytest.mark.parametrize("channels", [2, 3, 6])
@pytest.mark.parametrize("telling", [0, -1])
def test_any_one_channel_can_tell_the_object_whatever_its_units(channels, telling):
    case = blob()
    image = 1000 * noisy(np.zeros((channels, 48, 56)), 1, seed=1)
    image[telling] = case.image
    assert case.dice(segment(image, case.seeds, channel_axis=0).labels) > 0.96


def test_colours_of_equal_brightness_differ():
    case = blob()
    image = noisy(np.array([[0.6, 0.4, 0.5], [0.4, 0.6, 0.5]])[case.truth], 0.03)
    assert case.dice(case._replace(image=image).segment().labels) > 0.98


def test_each_object_has_its_own_appearance():
    case = touching_pair()
    case = case._replace(image=noisy(np.array([0, 1, -1.0])[case.truth], 0.15))
    assert case.dice(case.segment().labels) > 0.97


@pytest.mark.parametrize("shape", [(48, 72), (36, 36, 64)])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_touching_objects_split_at_the_neck_with_no_gap(shape, noise):
    case = touching_pair(shape, noise=noise)
    labels = case.segment().labels
    assert case.dice(labels) > 0.97
    assert labels[ndimage.binary_erosion(case.truth > 0, iterations=2)].all()


def test_many_objects_need_only_one_distant_background_stroke():
    centres = [(y, x) for y in range(40, 200, 40) for x in range(40, 200, 40)]
    distances = np.array([distance_from(centre, (200, 200)) for centre in centres])
    truth = (distances.min(axis=0) < 12) * (distances.argmin(axis=0) + 2)
    seeds = truth * (distances.min(axis=0) < 2.5)
    seeds[3:6, 3:30] = 1
    labels = segment(noisy(truth > 0, 0.1), seeds).labels
    assert min(overlap(labels == k, truth == k) for k in range(2, 18)) > 0.93


def test_membranes_are_tiled_without_a_background():
    rng = np.random.default_rng(0)
    centres = np.indices((4, 4)).reshape(2, -1).T * 30 + rng.integers(7, 23, (16, 2))
    distances = np.array([distance_from(centre, (120, 120)) for centre in centres])
    truth, seeds = distances.argmin(axis=0) + 1, np.zeros((120, 120), int)
    for label in range(1, 17):  # off the centres, so that plain distance would go wrong
        depth = ndimage.distance_transform_edt(truth == label)
        seeds[distance_from(rng.choice(np.argwhere(depth > 5)), seeds.shape) < 2] = label
    image = noisy(ndimage.gaussian_filter(1.0 * find_boundaries(truth), 1), 0.05)
    labels = segment(image, seeds, background=None).labels
    assert labels.all()
    assert np.mean(labels == truth) > 0.96


def test_cost_follows_the_objects_and_not_the_image(monkeypatch):
    tile, areas, fit = blob((40, 40), 10), [], proposer.SeededReader

    def record(scene, label, box, *rest):
        areas.append(np.prod([side.stop - side.start for side in box]))
        return fit(scene, label, box, *rest)

    monkeypatch.setattr(proposer, "SeededReader", record)
    seeds = np.block(
        [[tile.seeds + (tile.seeds == 2) * (5 * y + x) for x in range(5)] for y in range(5)]
    )
    assert len(segment(np.tile(tile.image, (5, 5)), seeds, prior="geodesic").objects) == 25
    assert 0 < sum(areas) < 3 * seeds.size


@pytest.mark.parametrize(("shape", "radius"), [((48, 56), 14), ((400, 420), 130)])
def test_a_mask_limits_the_object_even_where_it_is_seeded(shape, radius):
    case = blob(shape, radius)
    mask = np.indices(shape)[1] <= shape[1] // 2
    result = case.segment(mask=mask)
    assert not result.labels[~mask].any()
    assert not result.nu[~mask].any()
    assert overlap(result.labels == 2, (case.truth == 1) & mask) > 0.98


def test_a_seed_walled_in_by_the_mask_comes_back():
    case = blob()
    mask = np.abs(distance_from((24, 28), (48, 56)) - 6) > 1.5
    labels = case.segment(mask=mask).labels
    assert labels[case.seeds == 2].all()
    assert not labels[distance_from((24, 28), (48, 56)) > 5].any()


@pytest.fixture
def branched_ball():
    case = blob((80, 100, 160), 20, noise=0.05)
    branch = np.zeros(case.truth.shape, bool)
    branch[41:44, 49:52, 80:140] = True
    branch &= case.truth == 0
    return case._replace(image=case.image + branch), branch


def test_a_thin_branch_survives_the_pyramid(branched_ball):
    case, branch = branched_ball
    assert np.mean(case.segment().labels[branch] == 2) > 0.95


def test_a_dab_on_a_thin_branch_adds_all_of_it(branched_ball):
    case, branch = branched_ball
    case.seeds[42, 50, 124:128] = 2
    assert np.mean(case.segment().labels[branch] == 2) > 0.95


@pytest.mark.parametrize("prior", ["learned", "geodesic"])
def test_a_stroke_mends_its_neighbourhood_and_nothing_else(prior):
    case = touching_pair((60, 120), radius=22)
    seeds = np.where(case.seeds == 3, 0, case.seeds)
    if prior == "learned":  # it stops at the neck, unless a slip of the brush crosses that
        seeds[30, 50:72] = 2
    before = segment(case.image, seeds, prior=prior).labels
    seeds[30, 60:72], seeds[20:40, 76:79] = 0, 1
    after = segment(case.image, seeds, prior=prior).labels
    assert np.mean(before[case.truth == 2] == 2) > 0.5
    assert np.mean(after[case.truth == 2] == 2) < 0.15
    assert overlap(before[:, :48] == 2, after[:, :48] == 2) > 0.995


def test_smoothness_steadily_shortens_the_outline():
    y, x = np.indices((120, 120)) - 60
    star = np.hypot(y, x) < 32 + 9 * np.sin(9 * np.arctan2(y, x))
    case = blob((120, 120), 36)._replace(image=noisy(star, 0.4))
    outlines = [perimeter(case.segment(smoothness=s).labels == 2) for s in (0.25, 0.5, 1, 2, 4)]
    assert all(rough > smooth for rough, smooth in pairwise(outlines))
    assert outlines[-1] < 0.85 * outlines[0]


def test_edge_strength_steadily_draws_the_outline_to_edges():
    y, x = np.indices((120, 120)) - 60
    star = np.hypot(y, x) < 32 + 9 * np.sin(9 * np.arctan2(y, x))
    case = blob((120, 120), 36)._replace(image=noisy(star, 0.1), truth=star.astype(np.uint8))
    scores = [case.dice(case.segment(edge_strength=e, tol=1e-4).labels) for e in (0, 0.1, 0.25, 1)]
    assert all(loose < tight for loose, tight in pairwise(scores))
