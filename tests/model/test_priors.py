"""The paper's own models, and ν as a matte."""

import numpy as np
import pytest
import trimesh
from cases import needs_data, photographs
from scenes import blob, distance_from, noisy, overlap, touching_pair
from scipy import ndimage

from napari_ccmf import segment


def spots(shape=(300, 320)):
    centres = np.multiply(shape, [[0.2] * len(shape), [0.75] * len(shape)])
    return np.min([distance_from(centre, shape) for centre in centres], axis=0) < min(shape) / 7


@needs_data
def test_the_plain_model_matches_the_paper_on_the_lasso():
    scores = [case.dice(case.segment(prior="none").labels) for case in photographs("lasso")]
    assert len(scores) == 50
    assert np.mean(scores) >= 0.953


@pytest.mark.parametrize("shape", [(60, 64), (300, 320), (44, 48, 52)])
def test_mean_values_need_no_seeds(shape):
    truth = spots(shape)
    image = noisy(40.0 + 60 * truth, 25)
    assert overlap(image > 70, truth) < 0.7
    result = segment(image, None, prior="appearance", means=(100, 40))
    assert result.objects == (1,)
    assert overlap(result.labels == 1, truth) > 0.93


def test_the_object_may_be_the_darker_one():
    truth = spots()
    labels = segment(noisy(1.0 * truth, 0.2), None, prior="appearance", means=(0, 1)).labels
    assert overlap(labels == 0, truth) > 0.98


def test_mean_colours():
    truth, colours = spots(), np.array([[200, 60, 60], [60, 200, 60]])
    image = noisy(colours[1 - truth], 40)
    result = segment(image, prior="appearance", means=colours, channel_axis=-1)
    assert overlap(result.labels == 1, truth) > 0.98


def test_a_value_far_from_both_means_is_pulled_neither_way():
    """The links are two-sided. A rule of the nearer mean would take the bright spot outside."""
    disc, image = distance_from((40, 40), (80, 120)) < 25, np.zeros((80, 120))
    image[disc], image[35:45, 35:45], image[35:45, 95:105] = 1, -6, 7
    labels = segment(noisy(image, 0.02), prior="appearance", means=(1, 0)).labels
    assert labels[40, 40] == 1
    assert labels[40, 100] == 0


def test_the_seeds_means_find_lookalikes_anywhere_on_request():
    truth, seeds = spots(), np.zeros((300, 320), np.uint8)
    seeds[55:65, 60:68], seeds[5:8, 20:100] = 2, 1
    image = noisy(1.0 * truth, 0.2)
    everywhere = segment(image, seeds, prior="appearance", connected=False).labels
    assert overlap(everywhere == 2, truth) > 0.98
    assert ndimage.label(segment(image, seeds, prior="appearance").labels)[1] == 1


@pytest.mark.parametrize("as_bytes", [False, True])
def test_a_noisy_probability_map_is_cleaned(as_bytes):
    truth = spots()
    probability = noisy(0.25 + 0.5 * truth, 0.25).clip(0, 1)
    assert overlap(probability > 0.5, truth) < 0.65
    prior = np.uint8(255 * probability) if as_bytes else probability
    assert overlap(segment(np.zeros(truth.shape), prior=prior).labels == 1, truth) > 0.97


def test_seeds_overrule_a_map_and_share_it_out():
    case = touching_pair()
    seeds = np.where(case.seeds == 1, 0, case.seeds)
    seeds[22:26, 12:15] = 1
    labels = segment(case.image, seeds, prior=0.1 + 0.8 * (case.truth > 0)).labels
    assert not labels[seeds == 1].any()
    assert case.dice(labels) > 0.9


@pytest.mark.parametrize("shape", [(30, 30), (10, 12, 14), (300, 300)])
def test_a_prior_may_find_nothing(shape):
    result = segment(noisy(np.zeros(shape), 0.05), prior="appearance", means=(1, 0))
    assert not result.labels.any()
    assert not any(len(part) for part in result.surface(1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "appearance"}, "seeds is None"),
        ({"means": (1, 0)}, 'only with prior="appearance"'),
        ({"prior": "appearance", "means": (1, 1)}, "Make them differ"),
        ({"prior": "appearance", "means": (1, 2, 3)}, r"\(object, background\)"),
        ({"prior": np.full((48, 56), 3.0)}, "from 0 to 1"),
        ({"prior": np.full((48, 56), np.nan)}, "from 0 to 1"),
        ({"prior": np.ones((4, 4))}, "prior has shape"),
    ],
)
def test_a_bad_prior_names_cause_and_cure(options, message):
    with pytest.raises(ValueError, match=message):
        segment(blob().image, None, **options)


@pytest.mark.parametrize("shape", [(48, 56), (44, 46, 48)])
def test_labels_and_surfaces_follow_the_level(shape):
    result, sizes = blob(shape, noise=0.3).segment(), []
    for level in (0.1, 0.5, 0.9):
        inside = result.labels_at(level) == 2
        assert np.array_equal(inside, result.nu > level)
        sizes.append(inside.sum())
        if len(shape) == 3:
            mesh = trimesh.Trimesh(*result.surface(2, level))
            assert mesh.is_watertight
            on_mesh = ndimage.map_coordinates(result.nu, mesh.vertices.T, order=1)
            assert np.median(np.abs(on_mesh - level)) < 1e-3
    assert sizes[0] > sizes[1] > sizes[2]
    with pytest.raises(ValueError, match="level is 1"):
        result.labels_at(1)


def test_a_dropped_part_leaves_no_ring_in_the_matte():
    distance = distance_from((40, 40), (80, 80))
    ring, seeds = (distance > 22) & (distance < 32), np.zeros((80, 80), np.uint8)
    seeds[12:15, 38:42] = 2
    prior = 0.1 + 0.8 * (ring | (distance < 9))
    assert segment(np.zeros((80, 80)), seeds, prior=prior).nu[distance < 15].max() <= 0.05
