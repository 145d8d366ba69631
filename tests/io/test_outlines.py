import numpy as np
from hypothesis import given
from hypothesis.extra.numpy import arrays

from napari_ccmf.io.outlines import filled, traced


@given(arrays(bool, (9, 11)).filter(np.any))
def test_any_mask_comes_back_from_its_outlines(mask):
    np.testing.assert_array_equal(filled(traced(mask), mask.shape), mask)


def test_an_outline_inside_another_is_a_hole():
    square = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
    inside = filled([4 + 3.5 * square, 4 + 1.5 * square, 4 + 0.5 * square], (9, 9))
    assert (inside.sum(), inside[4].tolist()) == (49 - 9 + 1, [0, 1, 1, 0, 1, 0, 1, 1, 0])
