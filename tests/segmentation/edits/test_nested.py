"""Objects inside others, through `segment`."""

import numpy as np
import pytest
from scenes import (
    cells_with_nuclei,
    distance_from,
    finds_each_once,
    middle_of,
    noisy,
    only,
    overlap,
)

from napari_ccmf import segment

IMAGE, CELLS, NUCLEI = cells_with_nuclei()


def organ(ndim):
    """An image, the organ and the lesion in it."""
    shape = (30, 48, 56)[-ndim:]
    whole = distance_from((15, 24, 28)[-ndim:], shape) < (20 if ndim == 2 else 13)
    lesion = distance_from((15, 24, 32)[-ndim:], shape) < 6
    return noisy(1.0 * whole + lesion, 0.08), whole, lesion


def dab(shape, place, label):
    return np.uint8(label) * (distance_from(place[-len(shape) :], shape) < 1.5)


@pytest.mark.parametrize("ndim", [2, 3])
def test_an_inner_object_takes_from_its_container_and_gives_back(ndim):
    image, whole, lesion = organ(ndim)
    seeds = dab(whole.shape, (15, 24, 32), 3)
    first = segment(image, seeds, start=2 * whole, inside={3: 2})
    assert (first.inside, first.objects) == ({3: 2}, (2, 3))
    assert overlap(first.labels == 3, lesion) > 0.9
    assert np.array_equal(first.labels > 0, whole)
    seeds += dab(whole.shape, (15, 24, 36), 1)
    second = segment(image, seeds, start=first.labels, inside={3: 2}).labels
    assert np.all(second[seeds == 1] == 2)
    assert np.array_equal(second > 0, whole)


def test_an_inner_object_stops_at_its_container_unless_it_is_painted_outside():
    image, whole, lesion = organ(2)
    start, seeds = 2 * whole * (np.arange(56) < 34), dab(whole.shape, (24, 30), 3)
    assert np.array_equal(segment(image, seeds, start=start, inside={3: 2}).labels > 0, start > 0)
    seeds[24, 30:37] = 3
    assert overlap(segment(image, seeds, start=start, inside={3: 2}).labels == 3, lesion) > 0.9


def test_an_inner_object_never_takes_all_of_its_container():
    seeds = dab(CELLS.shape, middle_of(CELLS, 2), 9)
    labels = segment(IMAGE[..., 0], seeds, start=only(CELLS, 2), inside={9: 2}).labels
    assert set(np.unique(labels)) == {0, 2, 9}


def test_correcting_a_container_leaves_what_lies_in_it():
    image, whole, lesion = organ(2)
    start = np.where(lesion, 3, 2 * (whole | (distance_from((24, 6), whole.shape) < 6)))
    labels = segment(image, dab(whole.shape, (24, 3), 1), start=start, inside={3: 2}).labels
    assert overlap(labels > 0, whole) > 0.98
    assert np.array_equal(labels == 3, lesion)


def test_find_similar_puts_each_nucleus_in_its_cell():
    start = np.where(known := only(NUCLEI, 102, 104), known, CELLS)
    result = segment(IMAGE[..., 1], start=start, inside={102: 2, 104: 4}, find_similar=True)
    assert finds_each_once(only(result.labels, *result.inside), NUCLEI)
    assert all(np.all(CELLS[result.labels == k] == cell) for k, cell in result.inside.items())
    assert np.array_equal(result.labels > 0, CELLS > 0)


def test_two_masks_are_paired_and_measured_with_and_without_each_other():
    result = segment(IMAGE, start=CELLS, inner=(NUCLEI - 100) * (NUCLEI > 0), channel_axis=-1)
    assert sorted(result.inside.values()) == np.unique(CELLS)[1:].tolist()
    cell = result.table(channels=["actin", "DAPI"])[0]
    whole, inner, dapi = CELLS == 2, NUCLEI == 102, IMAGE[..., 1]
    expected = {
        "label": 2, "objects inside": 1, "total area (px²)": whole.sum(),
        "area (px²)": whole.sum() - inner.sum(), "share inside": inner.sum() / whole.sum(),
        "mean intensity (DAPI)": dapi[whole & ~inner].mean(),
        "total mean intensity (DAPI)": dapi[whole].mean(),
        "inner mean intensity (DAPI)": dapi[inner].mean(),
        "inner intensity ratio (DAPI)": dapi[inner].mean() / dapi[whole & ~inner].mean(),
    }  # fmt: skip
    assert cell["container"] is None
    assert {title: cell[title] for title in expected} == pytest.approx(expected, rel=1e-4)


def test_an_outline_works_beside_a_mask():
    """The rest of its slice is background, of which the part outside the mask has no values."""
    image, _, lesion = organ(3)
    seeds, mask = np.zeros(lesion.shape, np.uint8), distance_from((15, 24, 32), lesion.shape) < 9
    seeds[15] = 2 * lesion[15]
    labels = segment(image, seeds, start=0 * seeds, mask=mask, complete_slices=0).labels
    assert overlap(labels == 2, lesion) > 0.85


@pytest.mark.parametrize(
    ("inside", "words"),
    [({2: 3, 3: 2}, "inside itself"), ({2: 2}, "inside itself"), ({2: 99}, "no object"),
     ([3, 2], "Pass a dict"), ({3: 0}, "from 1 up")],
)  # fmt: skip
def test_a_nesting_that_cannot_be_is_refused(inside, words):
    with pytest.raises(ValueError, match=words):
        segment(IMAGE[..., 0], start=CELLS, inside=inside)
