"""The six rules of an edit, on random scenes and random marks."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scenes import distance_from, noisy
from scipy import ndimage

from napari_ccmf import Status, segment
from napari_ccmf.segmentation.single_object import ObjectSolver

BACKGROUND = 9


def random_scene(rng, ndim):
    """Balls that may touch, and labels for them that are shifted, merged or missing."""
    shape = tuple(rng.integers(*((30, 70) if ndim == 2 else (8, 28)), ndim))
    image, start = np.zeros(shape), np.zeros(shape, rng.choice(["u1", "i4", "f4"]))
    for _ in range(rng.integers(2, 6)):
        centre, radius = rng.uniform(0, shape), rng.uniform(3, 14 if ndim == 2 else 8)
        image[distance_from(centre, shape) < radius] = rng.uniform(0.5, 1.5)
        if rng.random() < 0.85:
            wrong = distance_from(centre + rng.normal(0, 2, ndim), shape)
            start[wrong < radius * rng.uniform(0.7, 1.3)] = rng.integers(1, 5)
    return noisy(image, rng.uniform(0, 0.3), rng.integers(99)), start


def random_seeds(rng, shape):
    """Dabs and lines on one slice each: for the background, for old labels and for new ones."""
    seeds = np.zeros(shape, np.uint8)
    for _ in range(rng.integers(1, 5)):
        plane, stroke = tuple(rng.integers(shape[:-2])), np.zeros(shape[-2:], bool)
        first = rng.uniform(0, shape[-2:])
        line = np.linspace(first, first + rng.normal(0, rng.choice([0, 7]), 2), 30).astype(int)
        stroke[tuple(line.clip(0, np.subtract(shape[-2:], 1)).T)] = True
        stroke = ndimage.maximum_filter(stroke, rng.integers(1, 4))
        seeds[plane][stroke] = rng.choice([BACKGROUND, BACKGROUND, 1, 2, 3, 4, 6, 7])
    return seeds


def assert_follows_the_rules(start, wanted, is_prompted, labels):
    """`wanted` is what the prompts say, wherever they say anything."""
    changed, is_mark = labels != start, is_prompted & (wanted != start)
    assert np.array_equal(labels[is_prompted], wanted[is_prompted]), "seeds are hard"
    for label in np.unique(labels[changed]):
        marks = is_mark & (wanted == label)
        parts = ndimage.label(changed & (labels == label))[0]
        for part in range(1, parts.max() + 1):
            region = parts == part
            assert (region & marks).any(), "each change is joined to a mark for its label"
            losers = set(start[region].tolist()) - {0}
            assert losers <= set(start[region & marks].tolist()), "a mark lies on each loser"


@given(
    st.integers(0, 2**32),
    st.sampled_from([2, 2, 3]),
    st.sampled_from(["learned"] * 4 + ["geodesic", "appearance", "none"]),
)
@example(450, 3, "learned")  # two strokes of one mark, each on another object
def test_random_marks_on_random_scenes(seed, ndim, prior):
    rng = np.random.default_rng(seed)
    image, start = random_scene(rng, ndim)
    seeds = random_seeds(rng, image.shape)
    options = {"background": BACKGROUND, "spacing": rng.choice([1, 1, 3], ndim)}
    options["prior"] = prior
    options["connected"], usable = rng.random() < 0.8, np.ones(image.shape, bool)
    if options["prior"] != "learned":
        seeds[tuple(np.unravel_index(np.argmin(start), start.shape))] = BACKGROUND
    if rng.random() < 0.2:
        options["mask"] = usable = (rng.random(image.shape) < 0.97) | (seeds > 0)
    before = [array.copy() for array in (image, seeds, start)]
    result = segment(image, seeds, start=start, **options)
    wanted = seeds * (seeds != BACKGROUND)
    assert_follows_the_rules(start, wanted, seeds > 0, result.labels)
    assert_follows_the_rules(start, wanted, seeds > 0, result.labels_at(rng.choice([0.1, 0.9])))
    assert np.array_equal(result.labels[~usable], start[~usable])
    assert np.array_equal(result.nu > 0.5, result.labels > 0)
    assert result.objects == tuple(np.setdiff1d(result.labels, 0))
    assert result.status in (Status.OPTIMAL, Status.OPTIMAL_IN_BAND)
    assert all(map(np.array_equal, before, (image, seeds, start)))
    if rng.random() < 0.3:
        assert np.array_equal(segment(image, seeds, start=start, **options).nu, result.nu)
    again = segment(image, seeds, start=result.labels, **options)
    assert np.array_equal(again.labels, result.labels), "with no mark, nothing changes"
    assert again.newton_steps == 0


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(0, 2))
def test_random_complete_slices(seed, axis):
    rng = np.random.default_rng(seed)
    image, start = random_scene(rng, 3)
    seeds, wanted = np.zeros((2, *image.shape), np.uint8)
    is_prompted = np.zeros(image.shape, bool)
    for place in rng.choice(image.shape[axis], 2, replace=False):
        plane, label = (slice(None),) * axis + (place,), rng.integers(1, 5)
        shape = seeds[plane].shape
        inside = distance_from(rng.integers(shape), shape) < rng.uniform(2, 7)
        seeds[plane] = wanted[plane] = label * inside
        is_prompted[plane] = inside | (start[plane] == label)
    labels = segment(image, seeds, start=start, background=BACKGROUND, complete_slices=axis).labels
    assert_follows_the_rules(start, wanted, is_prompted, labels)
    for painted, found in zip(*(np.moveaxis(a, axis, 0) for a in (seeds, labels)), strict=True):
        assert not painted.any() or np.array_equal(found == painted.max(), painted > 0)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("label", [1, 3, 4], ids=["background", "neighbour", "new"])
def test_a_graze_takes_little_even_from_labels_that_the_image_does_not_bear_out(ndim, label):
    shape = (21, 48, 64)[-ndim:]
    start = 2 * (distance_from((10, 24, 20)[-ndim:], shape) < 10).astype(np.uint8)
    start[..., 10:38, 50:60] = 3
    seeds = np.zeros(shape, np.uint8)
    seeds[(10,) * (ndim - 2)][23:26, 28:52] = label
    labels = segment(noisy(start == 3, 0.1), seeds, start=start).labels
    assert np.array_equal((start == 2) & (labels != 2), (start == 2) & (seeds > 0))


@pytest.mark.parametrize("prior", ["learned", "geodesic"])
def test_the_solve_is_as_small_among_a_thousand_objects_as_among_four(monkeypatch, prior):
    distance = distance_from((20, 20), (40, 40))
    sizes, close = [], ObjectSolver._close_gap
    monkeypatch.setattr(
        ObjectSolver, "_close_gap", lambda *a: sizes.append(a[1].grid.size) or close(*a)
    )
    for count in (2, 32):
        ids = np.kron(np.arange(count**2).reshape(count, count) + 2, np.ones((40, 40), int))
        start, seeds = ids * np.tile(distance < 10, (count, count)), np.zeros(ids.shape, np.uint8)
        start[:40, 22:40], seeds[20, 26] = 0, 2
        image = np.tile(noisy(distance < 10, 0.1), (count, count))
        assert np.sum(segment(image, seeds, start=start, prior=prior).labels == 2) > 280
    assert len(sizes) == 2
    assert sizes[0] == sizes[1] < 60**2
