import subprocess
import sys

import numpy as np
import pytest
from scenes import blob, distance_from, noisy, overlap, touching_pair

from napari_ccmf import segment


@pytest.mark.parametrize("method", ["newton", "sweeps"])
@pytest.mark.parametrize(
    ("shape", "radius", "status"),
    [
        ((48, 56), 14, "optimal"),
        ((24, 30, 32), 9, "optimal"),
        ((400, 420), 130, "optimal_in_band"),
        ((70, 80, 84), 26, "optimal_in_band"),
    ],
)
def test_a_dab_grows_into_the_ball(shape, radius, status, method):
    case = blob(shape, radius)
    result = case.segment(method=method)
    assert case.dice(result.labels) > 0.98
    assert result.status == status
    assert result.gap <= 1e-2
    assert (result.cg_iterations >= result.newton_steps > 0) == (method == "newton")
    assert result.nu.dtype == np.float32
    assert (result.nu.min(), result.nu.max()) == (0, 1)
    assert np.array_equal(result.nu > 0.5, result.labels == 2)


def test_a_tighter_tolerance_is_met():
    assert blob((70, 80, 84), 26).segment(tol=1e-5).gap <= 1e-5


def test_the_appearance_prior_finds_a_clear_disc():
    case = blob(noise=0.02)
    assert case.dice(case.segment(prior="appearance").labels) > 0.97


def test_the_plain_model_cuts_along_a_clear_edge():
    """The pixels on both sides of a step have the least capacity, so either may be cut."""
    case = blob(noise=0.02)
    wrong = (case.segment(prior="none").labels == 2) != case.truth
    assert np.all(np.abs(distance_from((24, 28), (48, 56))[wrong] - 14) <= 1)


@pytest.mark.parametrize("prior", ["learned", "geodesic"])
def test_thick_slices_are_physical(prior):
    """With no edge to follow, two objects meet halfway in millimetres, and not in voxels."""
    shape, places, spacing = (16, 50, 50), ((4, 15, 25), (10, 39, 25)), (4.0, 1.0, 1.0)
    seeds = np.zeros(shape, np.uint8)
    seeds[places[0]], seeds[places[1]] = 2, 3
    labels = segment(np.zeros(shape), seeds, spacing=spacing, background=None, prior=prior).labels
    in_mm, in_voxels = (
        np.less(*(distance_from(place, shape, steps) for place in places)) for steps in (spacing, 1)
    )
    assert overlap(labels == 2, in_mm) > 0.9
    assert overlap(labels == 2, in_voxels) < 0.8


def test_a_ball_in_thick_slices_is_found():
    case = blob((14, 60, 60), 20, spacing=(4.0, 1.0, 1.0))
    assert case.dice(case.segment().labels) > 0.97


def test_seed_ids_come_back():
    case = touching_pair()
    seeds = np.array([0, 9, 3, 70_000])[case.seeds]
    result = segment(case.image, seeds, background=9)
    assert result.objects == (3, 70_000)
    assert set(np.unique(result.labels)) == {0, 3, 70_000}
    assert overlap(result.labels == 70_000, case.truth == 2) > 0.95


def test_the_region_grows_until_it_holds_the_object():
    truth = np.zeros((60, 400), bool)
    truth[22:38, 10:390] = True
    seeds = np.zeros(truth.shape, np.uint8)
    seeds[29:32, 15:40], seeds[[10, 50], 10:45] = 2, 1
    assert overlap(segment(noisy(truth, 0.02), seeds).labels == 2, truth) > 0.97


@pytest.mark.parametrize("choice", [{}, {"prior": "appearance"}])
def test_distant_lookalikes_are_kept_only_on_request(choice):
    case = blob((60, 120), 12, noise=0.02)
    twin = distance_from((30, 20), (60, 120)) < 10
    case = case._replace(image=case.image + twin)
    kept, dropped = case.segment(**choice, connected=False), case.segment(**choice)
    assert kept.labels[twin].mean() > 1.9
    assert not dropped.labels[twin].any()
    assert dropped.nu[twin].max() < 0.5


def test_a_fully_seeded_image_comes_back():
    case = blob()
    assert np.array_equal(segment(case.image, case.truth + 1).labels, 2 * case.truth)


def test_inputs_are_never_changed():
    case, mask = blob(), np.ones((48, 56), bool)
    for array in (case.image, case.seeds, mask):
        array.setflags(write=False)
    assert case.dice(case.segment(mask=mask).labels) > 0.98


def test_holes_are_left_out_with_a_warning():
    case = blob()
    case.image[20, 18:21] = np.nan, np.inf, -np.inf
    with pytest.warns(UserWarning, match="3 NaN or infinite"):
        result = case.segment()
    assert not result.labels[20, 18:21].any()
    assert np.isfinite(result.nu).all()
    assert case.dice(result.labels) > 0.98


def test_progress_names_the_stage_and_brackets_the_optimum():
    reports = []
    result = blob((70, 80, 84), 26).segment(progress=lambda *report: reports.append(report))
    assert len({stage for stage, _, _ in reports}) >= 3
    assert all(lower <= upper for _, lower, upper in reports)
    _, lower, upper = reports[-1]
    assert 1 - lower / upper == pytest.approx(result.gap)


@pytest.mark.parametrize("stage", ["Learning", "Finding", "Newton"])
def test_cancelling_stops_at_once_and_keeps_the_seeds(stage):
    case, refusals = blob((70, 80, 84), 26), []

    def progress(name, lower, upper):
        if stage in name:
            refusals.append(name)
        return not refusals

    result = case.segment(progress=progress)
    assert result.status == "cancelled"
    assert len(refusals) == 1
    assert np.array_equal(result.labels == 2, case.seeds == 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: {"seeds": 0 * c.seeds}, "no seeds. Paint"),
        (lambda c: {"seeds": c.seeds == 1}, "no object seeds. Paint"),
        (
            lambda c: {"seeds": 2 * (c.seeds == 2), "prior": "geodesic"},
            "no background seeds. Paint",
        ),
        (lambda c: {"seeds": c.seeds == 2, "background": None}, "two or more"),
        (lambda c: {"seeds": None}, "seeds is None"),
        (lambda c: {"seeds": c.seeds[1:]}, "seeds has shape"),
        (lambda c: {"seeds": c.seeds / 2}, "fractional"),
        (lambda c: {"seeds": c.seeds - 1.0}, "negative"),
        (lambda c: {"image": np.dstack([c.image] * 3)}, "channel_axis=-1"),
        (lambda c: {"image": c.image[0]}, "2D or 3D"),
        (lambda c: {"image": c.image * 1j}, "real numbers"),
        (lambda c: {"mask": c.seeds != 2}, "no object seeds on unmasked"),
        (lambda c: {"channel_axis": 2}, "channel_axis is 2"),
        (lambda c: {"spacing": (1, 0)}, "positive"),
        (lambda c: {"spacing": (1, 1, 1)}, "for 2 axes"),
        (lambda c: {"background": 0}, "background is 0"),
        (lambda c: {"prior": "best"}, "'geodesic'"),
        (lambda c: {"method": "best"}, "'newton'"),
        (lambda c: {"smoothness": 0}, "smoothness is 0"),
        (lambda c: {"edge_strength": -1}, "edge_strength is -1"),
        (lambda c: {"tol": 0}, "tol is 0"),
        (lambda c: {"tol": "small"}, "tol is 'small'"),
        (lambda c: {"smoothness": None}, "smoothness is None"),
        (lambda c: {"background": 1.5}, "background is 1.5"),
        (lambda c: {"spacing": (1, np.nan)}, "positive"),
        (lambda c: {"progress": True}, "progress is True"),
        (lambda c: {"client": "tcp://somewhere"}, "client is"),
        (lambda c: {"image": [[1, 2], [3]]}, "image has rows of different"),
        (lambda c: {"image": "scan.nii"}, "image holds"),
        (lambda c: {"mask": c.seeds[:, 1:]}, "mask has shape"),
    ],
)
def test_bad_input_names_cause_and_cure(change, message):
    case = blob()
    with pytest.raises(ValueError, match=message):
        segment(**{"image": case.image, "seeds": case.seeds, **change(case)})


def test_the_library_imports_neither_qt_nor_napari():
    code = (
        "import sys; from napari_ccmf import segment, solve_graph, solve_grid;"
        "print({'napari', 'qtpy', 'PyQt6', 'magicgui'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_huge_edge_strength_ends_truthfully():
    result = blob().segment(edge_strength=1e40)
    assert 0 <= result.nu.min() <= result.nu.max() <= 1
    assert (result.status == "optimal") == (result.gap <= 1e-2)
