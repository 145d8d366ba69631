"""What each kind of mark does, on images whose right answer is known."""

from unittest import mock

import dask.array
import numpy as np
import pytest
import trimesh
import zarr
from scenes import blob, distance_from, noisy, overlap, touching_pair
from scipy import ndimage

from napari_ccmf import Status, segment
from napari_ccmf.model.learned import editor

SHAPES = [(64, 96), (30, 40, 64)]


def at(shape, *place):
    """A voxel on the middle slice."""
    return (*(n // 2 for n in shape[:-2]), *place)


def dabs(shape, marks):
    seeds = np.zeros(shape, np.uint16)
    for place, label in marks.items():
        seeds[at(shape, *place)[:-2]][distance_from(place, shape[-2:]) < 2] = label
    return seeds


def ball(shape, y, x, radius):
    return distance_from(at(shape, y, x), shape) < radius


def bitten(shape):
    """A ball's image and mask, and labels that lack its right third."""
    truth = ball(shape, 20, 24, 13)
    start = np.uint8(2) * truth
    start[..., 28:] = 0
    return noisy(truth, 0.15), truth, start


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("prior", ["learned", "geodesic", "appearance"])
def test_a_dab_adds_what_is_missing_and_reports_its_gap(shape, prior):
    image, truth, start = bitten(shape)
    result = segment(image, dabs(shape, {(20, 33): 2}), start=start, prior=prior)
    assert overlap(result.labels == 2, truth) > 0.97
    assert 0 < result.gap <= 0.01
    assert result.newton_steps > 0
    assert result.cg_iterations > 0


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("prior", ["learned", "geodesic", "appearance"])
def test_a_background_dab_removes_a_leak_and_leaves_another_alone(shape, prior):
    truth, near, far = ball(shape, 20, 30, 12), ball(shape, 20, 45, 8), ball(shape, 20, 16, 6)
    start = np.uint8(5) * (truth | near | far)
    labels = segment(
        noisy(truth, 0.15), dabs(shape, {(20, 48): 1}), start=start, prior=prior
    ).labels
    assert overlap(labels == 5, truth | far) > 0.98
    assert labels[far].all()


def test_a_probability_map_proposes_the_change():
    image, truth, start = bitten(SHAPES[0])
    seeds = dabs(SHAPES[0], {(20, 33): 2})
    labels = segment(noisy(0 * image, 1), seeds, start=start, prior=0.05 + 0.9 * truth).labels
    assert overlap(labels == 2, truth) > 0.97


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("label", [2, 7], ids=["a second part", "a new object"])
def test_a_click_on_free_ground_far_away_finds_what_is_there(shape, label):
    first, second = ball(shape, 20, 12, 8), ball(shape, 20, 50, 9)
    seeds = dabs(shape, {(20, 50): label})
    labels = segment(noisy(first | second, 0.1), seeds, start=2 * first).labels
    assert np.array_equal(labels[..., :30], 2 * first[..., :30])
    assert overlap((labels == label)[..., 30:], second[..., 30:]) > 0.93


@pytest.mark.parametrize(("shape", "radius"), [((48, 72), 15), ((26, 28, 48), 10)])
@pytest.mark.parametrize("labels", [(5, 6), (2, 3), (0, 6)], ids=["own", "two new", "one new"])
def test_a_click_in_each_half_splits_an_object_and_leaves_no_rind(shape, radius, labels):
    case = touching_pair(shape, radius)
    start, seeds = 5 * (case.truth > 0), np.uint8([0, 0, *labels])[case.seeds]
    found = segment(case.image, seeds, start=start).labels
    halves = labels[0] or 5, labels[1]
    assert np.array_equal(np.isin(found, halves), start > 0)
    for half, label in enumerate(halves, start=1):
        assert overlap(found == label, case.truth == half) > 0.94
        assert ndimage.label(found == label)[1] == 1


def test_new_labels_on_lesions_leave_the_organ_round_them():
    shape = (120, 140)
    organ, one, other = ball(shape, 60, 70, 52), ball(shape, 50, 45, 9), ball(shape, 70, 95, 11)
    seeds = dabs(shape, {(50, 45): 3, (70, 95): 4})
    labels = segment(noisy(organ - 0.6 * (one | other), 0.1), seeds, start=2 * organ).labels
    assert min(overlap(labels == 3, one), overlap(labels == 4, other)) > 0.9
    assert overlap(labels == 2, organ & ~one & ~other) > 0.98


def test_a_stroke_on_a_neighbour_moves_their_wall():
    image = np.zeros((60, 90))
    image[10:50, 10:45], image[10:50, 45:80] = 1, 2
    start = np.uint8(image > 0) * np.where(np.arange(90) < 33, 2, 3)
    labels = segment(noisy(image, 0.1), dabs(image.shape, {(30, 39): 2}), start=start).labels
    assert np.mean((labels == image + 1)[image > 0]) > 0.98


def test_object_1_is_painted_for_under_another_background_label():
    image, truth, start = bitten(SHAPES[0])
    for background in (9, None):
        seeds = dabs(image.shape, {(20, 33): 1})
        labels = segment(image, seeds, start=start // 2, background=background).labels
        assert overlap(labels == 1, truth) > 0.97
    erased = segment(image, dabs(image.shape, {(20, 13): 1}), start=start // 2).labels
    assert erased[20, 13] == 0
    assert erased.sum() > 0.5 * np.count_nonzero(start)


@pytest.mark.parametrize("options", [{}, {"prior": "geodesic"}, {"background": None}])
def test_on_blank_labels_an_edit_is_a_fresh_solve(options):
    case = touching_pair()
    assert np.array_equal(
        case.segment(start=0 * case.seeds, **options).labels, case.segment(**options).labels
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_a_box_makes_a_new_object_and_trims_an_old_one(shape):
    truth, other = ball(shape, 20, 16, 10), ball(shape, 20, 50, 9)
    start = np.uint8(2) * (truth | ball(shape, 20, 30, 7))
    boxes = {k: np.argwhere(m) for k, m in {2: truth, 3: other}.items()}
    boxes = {k: (voxels.min(axis=0) - 1, voxels.max(axis=0) + 1) for k, voxels in boxes.items()}
    seeds = dabs(shape, {(20, 33): 2})
    labels = segment(noisy(truth | other, 0.1), seeds, start=start, boxes=boxes).labels
    outside = (..., slice(boxes[2][1][-1] + 1, None))
    assert np.array_equal(labels[outside] == 2, seeds[outside] == 2)
    assert min(overlap(labels == 2, truth), overlap(labels == 3, other)) > 0.92


def test_an_outline_moves_the_slices_beside_it_and_speaks_only_for_its_own_label():
    shape = SHAPES[1]
    truth, other = ball(shape, 20, 24, 12), ball(shape, 20, 54, 6)
    start = 2 * ball(shape, 20, 19, 12) + 3 * other
    seeds = np.zeros(shape, np.uint8)
    seeds[15] = 2 * truth[15]
    labels = segment(noisy(truth | other, 0.2), seeds, start=start, complete_slices=0).labels
    assert np.array_equal(labels[15] == 2, truth[15])
    assert np.array_equal(labels == 3, other)
    assert overlap(labels == 2, truth) > 0.93 > 0.75 > overlap(start == 2, truth)


def test_the_slices_between_two_outlines_follow_both():
    truth = np.broadcast_to(ball((40, 40), 20, 20, 9), (90, 40, 40))
    start, seeds = np.zeros((2, *truth.shape), np.uint8)
    start[:12], seeds[[6, 84]] = 2 * truth[:12], 2 * truth[0]
    labels = segment(noisy(truth, 0.5), seeds, start=start, complete_slices=0).labels
    assert overlap(labels[12:84] == 2, truth[12:84]) > 0.93


@pytest.mark.parametrize(("width", "searches"), [(2, 0), (12, 1)])
def test_only_an_outline_that_differs_much_has_the_object_found_afresh(width, searches):
    truth = np.broadcast_to(ball((40, 40), 20, 20, 9), (30, 40, 40))
    start, seeds = 2 * truth.astype(np.uint8), np.zeros(truth.shape, np.uint8)
    start[:12, 14 : 14 + width, 26:34], seeds[[6, 24]] = 2, 2 * truth[0]
    with mock.patch.object(editor, "Search", wraps=editor.Search) as search:
        labels = segment(noisy(truth, 0.2), seeds, start=start, complete_slices=0).labels
    assert np.array_equal(labels[[6, 24]], seeds[[6, 24]])
    assert search.call_count == searches


def test_keeping_a_slice_as_it_is_only_pins_it():
    image, _, start = bitten(SHAPES[1])
    seeds = np.zeros_like(start)
    seeds[17] = start[17]
    assert np.array_equal(segment(image, seeds, start=start, complete_slices=0).labels, start)


def test_seeds_outside_the_mask_are_ignored_with_a_warning_and_labels_there_stay():
    image, _, start = bitten(SHAPES[0])
    mask = np.zeros(image.shape, bool)
    mask[:, 20:34] = True
    with pytest.warns(UserWarning, match="9 seed voxels lie outside the mask"):
        result = segment(
            image, dabs(image.shape, {(20, 31): 2, (20, 14): 1}), start=start, mask=mask
        )
    assert np.array_equal(result.labels[~mask], start[~mask])
    assert result.labels[20, 33] == 2


def test_channels_and_lazy_arrays():
    image, truth, start = bitten(SHAPES[1])
    channels = np.stack([noisy(0 * image, 1, seed=1), 100 * image])
    seeds = dabs(image.shape, {(20, 33): 2})
    labels = segment(channels, seeds, start=start, channel_axis=0).labels
    assert overlap(labels == 2, truth) > 0.97
    lazy = [dask.array.from_array(array, 16) for array in (channels, seeds, start)]
    out = zarr.create_array({}, shape=start.shape, chunks=(16,) * 3, dtype="u1")
    segment(*lazy[:2], start=lazy[2], channel_axis=0, labels_out=out)
    assert np.array_equal(out[:], labels)


def test_the_level_moves_only_what_the_edit_solved():
    case = blob((64, 96), 20, noise=0.6)
    start = 2 * case.truth * (np.arange(96) < 52) + 3 * ball((64, 96), 10, 10, 6)
    result = segment(case.image, dabs(start.shape, {(32, 60): 2}), start=start)
    wide, narrow = result.labels_at(0.02), result.labels_at(0.98)
    assert np.sum(wide == 2) > np.sum(result.labels == 2) > np.sum(narrow == 2)
    for labels in (wide, narrow):
        assert np.array_equal(labels[start > 0], start[start > 0])
        assert np.array_equal(labels == 3, start == 3)


@pytest.mark.parametrize("radius", [6, 20])
def test_an_untouched_object_gets_a_mesh_without_stairs(radius):
    start = 70_000 * (distance_from((24.3, 23.6, 24), (48, 48, 48)) < radius)
    result = segment(np.zeros(start.shape), start=start)
    assert np.array_equal(result.labels, start)
    assert (result.objects, result.status, result.gap) == ((70_000,), Status.OPTIMAL, 0)
    assert result.nu[24, 24, 24] == 1
    assert result.nu[0, 0, 0] == 0
    mesh = trimesh.Trimesh(*result.surface(70_000))
    assert mesh.is_watertight
    assert mesh.area == pytest.approx(4 * np.pi * radius**2, rel=0.02)  # stairs would add 8 %
    assert mesh.volume == pytest.approx(np.count_nonzero(start), rel=0.02)
    outward = (mesh.triangles_center - (24.3, 23.6, 24)) / radius
    assert np.mean(np.sum(outward * mesh.face_normals, axis=1)) > 0.99


@pytest.mark.parametrize(("x", "stays"), [(20, False), (22, True)])
def test_only_a_dab_in_its_middle_removes_a_whole_object(x, stays):
    shape = (30, 40, 40)
    start = np.uint8(2) * (distance_from((15, 20, 20), shape) < 3.5)
    seeds = np.uint8(distance_from((15, 20, x), shape) < 1.5)
    assert segment(noisy(0 * start, 0.1), seeds, start=start).labels.any() == stays


def test_a_deleted_object_is_gone_and_blank_labels_are_a_result():
    start = np.uint8(2) * ball((30, 30), 15, 15, 2)
    result = segment(noisy(start, 0.1), start // 2, start=start)
    assert result.objects == ()
    assert not result.labels.any()
    assert not result.nu.any()


def test_cancel_leaves_the_marks_painted_and_nothing_else_changed():
    image, _, start = bitten(SHAPES[0])
    seeds = dabs(image.shape, {(20, 33): 2})
    result = segment(image, seeds, start=start, progress=lambda *_: False)
    assert result.status is Status.CANCELLED
    assert np.array_equal(result.labels, np.maximum(start, seeds))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: {"start": s[1:]}, r"start has shape \(63, 96\).*same grid"),
        (lambda s: {"start": s / 4}, "start has fractional.*whole labels"),
        (lambda s: {"start": np.where(s, np.nan, 0)}, "start has fractional or non-finite"),
        (lambda s: {"start": s - 1.0}, "start has negative values"),
        (lambda s: {"start": s.astype(str)}, "start holds"),
        (lambda s: {"start": s, "labels_out": s}, "labels_out is one of the inputs"),
        (lambda s: {"start": 300 * s.astype(int), "labels_out": 0 * s}, "such as 600"),
        (lambda s: {"start": 0 * s, "prior": "geodesic"}, "needs background seeds"),
        (lambda s: {"start": s, "prior": "none", "boxes": {2: ((0, 0), (9, 9))}}, "takes boxes"),
    ],
)
def test_bad_input_names_cause_and_cure(change, message):
    image, _, start = bitten(SHAPES[0])
    with pytest.raises(ValueError, match=message):
        segment(image, dabs(image.shape, {(20, 33): 2}), **change(start))
    assert np.array_equal(start, bitten(SHAPES[0])[2])
