import numpy as np
import pytest
import trimesh
from scenes import blob, touching_pair
from skimage.measure import points_in_poly

from napari_ccmf import segment
from napari_ccmf.segmentation.results.surface import isosurface


def closed_mesh(surface):
    mesh = trimesh.Trimesh(*surface, process=False)
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    return mesh


def test_the_mesh_encloses_the_labels():
    result = blob((24, 30, 36), 9).segment()
    mesh = closed_mesh(result.surface(2))
    assert mesh.volume == pytest.approx(np.count_nonzero(result.labels), rel=0.03)
    assert mesh.center_mass == pytest.approx((12, 15, 18), abs=0.1)


@pytest.mark.parametrize("kept", [slice(12, None), slice(12, 13)])
def test_an_object_cut_by_the_border_is_closed(kept):
    case = blob((24, 30, 36), 9)
    mesh = closed_mesh(segment(case.image[kept], case.seeds[kept]).surface(2))
    assert mesh.bounds[0, 0] == pytest.approx(-0.5, abs=0.01)
    assert mesh.volume > 0


@pytest.mark.parametrize("seed", range(5))
def test_ties_and_ambiguous_cubes_leave_no_hole(seed):
    nu = np.random.default_rng(seed).choice([0, 0.5, 1], (9, 9, 9))
    for values in (nu, np.ceil(nu - 0.6)):
        assert closed_mesh(isosurface(values, values >= 0.5, np.zeros(3), 0.5)).volume > 0


def test_contours_in_2d_enclose_exactly_the_labels():
    result = touching_pair().segment()
    pixels = np.indices(result.labels.shape).reshape(2, -1).T
    for label in (2, 3):
        (contour,) = result.surface(label)
        assert np.array_equal(contour[0], contour[-1])
        assert np.array_equal(points_in_poly(pixels, contour), result.labels.ravel() == label)


def test_an_unknown_label_is_refused():
    with pytest.raises(ValueError, match=r"Choose from \(2,\)"):
        blob().segment().surface(1)


def test_the_slabs_of_a_large_mesh_are_welded():
    nu = np.zeros((40, 400, 400), np.float32)
    nu[:, 150:190, 150:190] = np.random.default_rng(0).choice([0, 0.3, 0.5, 1], (40, 40, 40))
    nu[10:25] = 0  # so that one slab is empty
    small = nu[:, 150:190, 150:190]
    whole, in_slabs = (closed_mesh(isosurface(a, a >= 0.5, np.zeros(3), 0.5)) for a in (small, nu))
    assert len(in_slabs.vertices) == len(whole.vertices)
    assert in_slabs.volume == pytest.approx(whole.volume)
