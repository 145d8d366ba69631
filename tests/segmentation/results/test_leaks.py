import numpy as np
import pytest
from scenes import distance_from, noisy

from napari_ccmf.core.boxes import whole
from napari_ccmf.segmentation.results.leaks import has_leaked


def leaked(inside, bright):
    image = noisy(bright, 0.1)[..., None]
    return has_leaked(inside, image, whole(inside.shape), inside.shape)


@pytest.mark.parametrize("shape", [(80, 80), (6, 80, 80), (70, 70, 70)])
def test_an_organ_that_fills_the_scan_and_is_cut_by_it_is_no_leak(shape):
    organ = distance_from(np.array(shape) // 2 - (0, 0, 15)[-len(shape) :], shape) < 37
    assert organ.mean() > 0.4
    assert not leaked(organ, organ)


@pytest.mark.parametrize("shape", [(100, 100), (50, 50, 50)])
def test_an_outline_in_even_tissue_is_a_leak_though_it_touches_no_border(shape):
    distance = distance_from(np.array(shape) // 2, shape)
    assert leaked(distance < 20, distance < 8)
    assert not leaked(distance < 20, distance < 20)


def test_the_background_is_a_leak_though_edges_hold_it():
    cell = distance_from((40, 40), (80, 80)) < 20
    assert leaked(~cell, cell)
