"""What is unfinished is never taken for background."""

import warnings

import numpy as np
import pytest
import zarr
from scipy import ndimage
from studies import SPACING, cells, f1, organs, worst_dice

from napari_ccmf import learn, segment

STACK = organs(0, 3)


def weights(*arguments, **settings):
    return learn(*arguments, effort=3, **settings)._networks


def test_a_region_of_a_slide_is_enough_and_little_else_is_read():
    reads = []

    class Slide:
        """Its finished corner is like the rest, which holds cells with no label."""

        shape, chunks, dtype, tile = (6400, 6400, 3), (320, 320, 3), np.dtype("u1"), cells(0, 320)

        def __getitem__(self, where):
            reads.append(where)
            rows, columns = (np.arange(6400)[side] % 320 for side in where[:2])
            return self.tile.image[np.ix_(rows, columns)]

    labels, finished = (zarr.zeros((6400, 6400), chunks=(640, 640), dtype="u2") for _ in range(2))
    labels[:80, :80], finished[:80, :80] = Slide.tile.truth[:80, :80], 1
    model = learn([Slide()], [labels], None, -1, "instances", finished=[finished], effort=100)
    assert len({(rows.start, columns.start) for rows, columns, _ in reads}) < 0.8 * 20**2
    new = cells(1)
    assert f1(segment(new.image, channel_axis=-1, model=model).labels, new.truth) > 0.85


def test_nothing_outside_the_finished_part_counts():
    image, truth = organs(0)
    finished = np.arange(truth.shape[1]) < np.full((len(truth), 1), 30)
    stray = np.where(finished, truth, 9)
    masked = weights([image], [np.ma.array(stray, mask=~finished)])
    assert masked == weights([image], [truth * finished], finished=[finished])
    assert masked != weights([image], [truth * finished])


@pytest.mark.parametrize("axis", [0, 2])
def test_a_few_slices_teach_the_whole_stack(axis):
    """The slices between them have the same organs, and no labels."""
    image, truth = (np.moveaxis(array, 0, axis) for array in STACK)
    sparse, spacing = np.zeros_like(truth), np.roll(SPACING[3], -1 if axis else 0)
    for place in (5, 8, 11):
        np.moveaxis(sparse, axis, 0)[place] = STACK.truth[place]
    with pytest.warns(UserWarning, match="on slices that lie apart, so the rest"):
        model = learn([image], [sparse], spacing, effort=100)
    assert worst_dice(segment(image, spacing=spacing, model=model).labels, truth) > 0.85


def test_a_crowd_in_one_corner_is_taken_as_a_finished_region():
    image, truth = cells(0, 200)
    labels, corner = truth * (np.indices(truth.shape).max(axis=0) < 80), np.zeros(truth.shape, bool)
    corner[ndimage.find_objects(np.sign(labels))[0]] = True
    case = [image], [labels], None, -1, "instances"
    with pytest.warns(UserWarning, match="in one small region"):
        assert weights(*case) == weights(*case, finished=[corner])
    assert weights(*case, finished=[corner]) != weights(*case, finished=[corner | True])


def test_complete_slices_says_the_same_as_a_mask():
    block = (np.arange(len(STACK.truth)) // 4 == 2)[:, None, None] & (STACK.truth >= 0)
    case = [STACK.image], [STACK.truth * block]
    assert weights(*case, complete_slices=0) == weights(*case, finished=[block]) != weights(*case)


def test_an_object_on_one_thick_slice_is_whole():
    labels = STACK.truth * (np.arange(len(STACK.truth)) == 8)[:, None, None]
    with warnings.catch_warnings(action="error", category=UserWarning):
        thick = weights([STACK.image], [labels], (8, 1, 1))
    assert thick == weights([STACK.image], [labels], (8, 1, 1), finished=[np.ones(labels.shape)])
