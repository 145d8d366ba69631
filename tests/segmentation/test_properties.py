"""What must hold for any input, on seeded random scenes and on odd ones."""

import numpy as np
import pytest
import trimesh
from cases import KnownCase
from scenes import blob, distance_from, noisy

from napari_ccmf import segment
from napari_ccmf.core import kernels

SHAPES = [(40, 52), (18, 22, 26), (1, 45, 38), (250, 270), (36, 42, 48), (30, 1, 41)]
PRIORS = ["learned", "geodesic", "appearance", "none"]


def scene(seed):
    """Two blobs in noise, in whole numbers that every dtype can hold."""
    rng, shape = np.random.default_rng(seed), SHAPES[seed % len(SHAPES)]
    spacing, long = rng.uniform(0.7, 1.5, len(shape)), [n for n in shape if n > 1]
    radius, truth, seeds = min(long) / 5, np.zeros(shape, np.uint8), np.zeros(shape, np.uint8)
    for label, place in ((1, 0.3), (2, 0.7)):
        centre = np.floor(np.multiply(shape, place + rng.uniform(-0.04, 0.04, len(shape))))
        distance = distance_from(centre, shape, spacing)
        truth[distance < radius], seeds[distance < radius / 2] = label, label + 1
    seeds[..., 0] = seeds[..., -1] = 1
    image = np.rint(noisy(30.0 + 35 * truth, 5, seed)).clip(0, 127)
    return KnownCase(image, seeds, truth, tuple(spacing))


def assert_sound(case, **settings):
    """Everything that is promised of any result."""
    given = [case.image, case.seeds, settings.get("mask", np.ones(case.seeds.shape, bool))]
    before, bounds = [array.copy() for array in given], []
    result = case.segment(progress=lambda _, *pair: bounds.append(pair), **settings)
    assert all(map(np.array_equal, given, before))

    seeded, background = (case.seeds != 0) & given[2], settings.get("background", 1)
    expected = np.where(case.seeds == background, 0, case.seeds)
    assert np.array_equal(result.labels[seeded], expected[seeded])
    assert not result.labels[~given[2]].any()
    assert 0 <= result.nu.min() <= result.nu.max() <= 1
    assert all(0 <= lower <= upper * (1 + 1e-9) for lower, upper in bounds)
    assert 0 <= result.gap <= (1e-2 if result.status.startswith("optimal") else 1)
    for surface in map(result.surface, result.objects):
        if case.seeds.ndim == 3:
            mesh = trimesh.Trimesh(*surface)
            assert mesh.is_watertight
            assert mesh.volume > 0
        else:
            assert all(np.array_equal(contour[0], contour[-1]) for contour in surface)
    return result


def assert_same_but_for_ties(labels, result):
    differ = labels != result.labels
    assert differ.sum() <= 0.01 * np.count_nonzero(result.labels)
    assert np.sum(differ & (np.abs(result.nu - 0.5) > 0.49)) <= 0.002 * np.count_nonzero(labels)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("seed", range(6))
def test_a_random_scene_under_a_random_mask_is_sound(seed, prior):
    case = scene(seed)
    assert_sound(case, prior=prior, mask=np.random.default_rng(seed).random(case.seeds.shape) > 0.1)


def strided(array):
    return np.repeat(np.flip(array), 2, axis=-1)[..., ::2][(slice(None, None, -1),) * array.ndim]


def read_only(array):
    return np.broadcast_to(array, array.shape)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_dtype_byte_order_and_memory_layout_change_nothing(seed):
    case = scene(seed)
    expected = case.segment()
    for image_type, seeds_type, arrange in (
        (">f4", ">u2", np.asfortranarray),
        (">i2", "f4", strided),
        ("f2", "f2", read_only),
        ("u1", ">f8", strided),
        ("i1", "u8", np.asfortranarray),
        ("u8", "i1", read_only),
        ("g", "i8", np.array),
    ):
        image, seeds = (
            arrange(case.image.astype(image_type)),
            arrange(case.seeds.astype(seeds_type)),
        )
        result = segment(image, seeds, spacing=case.spacing)
        assert np.array_equal(result.labels, expected.labels), image_type


def test_a_boolean_image_is_zeros_and_ones():
    case = blob()
    results = [segment((case.image > 0.5).astype(kind), case.seeds) for kind in (bool, "f4")]
    assert np.array_equal(results[0].labels, results[1].labels)


@pytest.mark.parametrize("seed", range(12))
def test_the_result_follows_flips_and_transposes(seed):
    case, rng = scene(seed), np.random.default_rng(seed)
    order = np.roll(np.arange(case.seeds.ndim), 1 + seed // 6)
    flipped = tuple(np.flatnonzero(rng.random(case.seeds.ndim) < 0.7))
    image, seeds = (np.flip(array, flipped).transpose(order) for array in case[:2])
    turned = segment(image, seeds, spacing=np.take(case.spacing, order))
    back = np.flip(turned.labels.transpose(np.argsort(order)), flipped)
    assert_same_but_for_ties(back, case.segment())


@pytest.mark.parametrize("ids", [(9, 700, 3), (2**40, 70_000, 1), (2, 2**63 - 1, 65_536)])
def test_the_result_follows_relabelling(ids):
    case = scene(1)
    seeds = np.array([0, *ids])[case.seeds]
    result = assert_sound(case._replace(seeds=seeds), background=ids[0])
    assert np.array_equal(result.labels, np.array([0, 0, *ids[1:]])[case.segment().labels])


def test_the_number_of_threads_changes_no_label(monkeypatch):
    case, results = blob((70, 130, 140), 30, noise=0.4), []
    for threads in (1, 5):
        for module in (kernels, "napari_ccmf.segmentation.budget"):
            target = f"{getattr(module, '__name__', module)}.thread_count"
            monkeypatch.setattr(target, lambda threads=threads: threads)
        results.append(case.segment())
    assert np.array_equal(results[0].labels, results[1].labels)
    assert np.array_equal(results[0].nu, results[1].nu)


def two_voxels(shape, apart):
    seeds = np.zeros(shape, np.uint8)
    seeds.flat[[seeds.size // 2 - apart, seeds.size // 2]] = 1, 2
    return seeds


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("noise", [0, 1], ids=["constant", "noise"])
@pytest.mark.parametrize("shape", [(1, 2), (30, 1), (1, 1, 25), (21, 23), (9, 1, 11), (7, 9, 11)])
def test_one_voxel_seeds_that_touch_or_not_are_sound(shape, noise, prior):
    for apart in {1, max(np.prod(shape) // 3, 1)}:
        case = KnownCase(noisy(np.full(shape, 7.0), noise), two_voxels(shape, apart), None, None)
        assert_sound(case, prior=prior)
        assert_sound(case, prior=prior, background=None)


@pytest.mark.parametrize("shape", [(281, 301), (41, 43, 45)])
def test_a_large_constant_image_is_sound(shape):
    seeds = two_voxels(shape, 1)
    seeds.flat[[0, -1]] = 1
    assert_sound(KnownCase(np.zeros(shape), seeds, None, None))


@pytest.mark.parametrize("spacing", [(50, 1), (50, 1, 1), (1, 50, 1), (50, 50, 1)])
def test_spacing_ratios_of_50_are_sound(spacing):
    case = blob((36, 44, 48)[-len(spacing) :])._replace(spacing=spacing)
    assert assert_sound(case).status.startswith("optimal")


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_extreme_intensities_change_nothing(scale):
    case = blob()
    assert_same_but_for_ties(
        segment(scale * np.float64(case.image), case.seeds).labels, case.segment()
    )


def test_a_masked_array_brings_its_mask():
    case, hidden = blob(), np.indices((48, 56))[1] == 35
    result = segment(np.ma.masked_array(case.image, hidden), case.seeds)
    assert np.array_equal(result.labels, case.segment(mask=~hidden).labels)
