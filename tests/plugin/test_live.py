"""With Live on, each prompt is an edit of the labels that are shown."""

import numpy as np
import pytest
from qtpy.QtWidgets import QFileDialog
from scenes import blob, overlap

from napari_ccmf import Status
from napari_ccmf.segmentation.single_object import ObjectSolver

BALL = blob((40, 60, 60), 16, noise=0.4)


@pytest.fixture
def seeds(widget, add_ball, gate, settle):
    """The seeds layer of a 2D image, after a first result."""
    _, seeds = add_ball(ndim=2)
    seeds.brush_size = 3
    widget.live.value = True
    settle()
    return seeds


@pytest.fixture
def volume(viewer, widget, settle):
    """The seeds layer of a volume, after a first result."""
    viewer.add_image(BALL.image, name="ball")
    seeds = viewer.add_labels(BALL.seeds.copy())
    viewer.dims.set_current_step(0, 20)
    widget.live.value = True
    settle()
    return seeds


def test_a_new_widget_is_live(viewer, add_ball, wait_until):
    add_ball()
    _, widget = viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")
    wait_until(lambda: "ball surface" in viewer.layers)
    assert "gap" in widget._controls.gap.value
    assert viewer.layers["ball labels"].metadata["ccmf"]["gap"] <= 0.01
    assert len(viewer.layers["ball surface"].faces)
    assert widget._controls.objects.model().rowCount() == 1


def test_nothing_runs_when_it_is_not(widget, add_ball, gate, settle, viewer):
    _, seeds = add_ball(ndim=2)
    seeds.paint((1, 1), 3)
    settle()
    assert (gate.calls, len(viewer.layers)) == ([], 2)


def test_a_stroke_and_its_undo_each_update_the_labels(viewer, seeds, gate, settle):
    labels = viewer.layers["ball labels"]
    seeds.paint((1, 1), 3)
    settle()
    assert labels.data[1, 1] == 3
    seeds.undo()
    settle()
    assert labels.data[1, 1] == 0
    assert len(gate.calls) == 2, "taking a stroke back needs no solve"


def test_a_burst_of_settings_makes_one_run(widget, seeds, gate, settle):
    for value in (2, 3, 4):
        widget._controls.settings["smoothness"].value = value
    settle()
    assert [call["smoothness"] for call in gate.calls] == [1, 4]


def test_a_redraw_is_not_a_change(viewer, seeds, gate, settle):
    seeds.refresh()
    settle()
    assert len(gate.calls) == 1


def test_a_stroke_during_a_solve_waits_and_each_is_one_step_of_undo(
    viewer, widget, seeds, gate, settle, wait_until, click
):
    labels = viewer.layers["ball labels"]
    gate.shut()
    seeds.paint((1, 1), 3)
    wait_until(lambda: len(gate.calls) == 2)
    seeds.paint((26, 1), 4)
    wait_until(lambda: not widget._pause.isActive())
    gate.open()
    settle()
    for ids in ((3, 4), (3, 0), (0, 0)):
        assert tuple(labels.data[[1, 26], 1]) == tuple(seeds.data[[1, 26], 1]) == ids
        click("undo")
    assert Status.CANCELLED not in gate.statuses


def test_a_stroke_solves_only_the_object_that_it_marks(viewer, widget, settle, monkeypatch):
    tile, solved, close = blob((40, 40), 10), [], ObjectSolver._close_gap
    viewer.add_image(np.tile(tile.image, (1, 5)), name="cells")
    seeds = viewer.add_labels(np.hstack([tile.seeds + (tile.seeds == 2) * k for k in range(5)]))
    widget.live.value = True
    settle()
    before = viewer.layers["cells labels"].data.copy()
    monkeypatch.setattr(
        ObjectSolver, "_close_gap", lambda *a: solved.append(a[1].energy.reader.label) or close(*a)
    )
    seeds.brush_size = 3
    seeds.paint((20, 31), 2)
    settle()
    assert solved == [2]
    assert np.array_equal(viewer.layers["cells labels"].data[:, 40:], before[:, 40:])


def test_accept_waits_for_the_stroke_before_it(viewer, widget, volume, click):
    volume.paint((20, 42, 30), 1)
    click("accept")
    assert viewer.layers["ball labels"].data[20, 42, 30] == 0
    assert [row.is_locked for row in widget._session.listing()] == [True]


def test_nothing_replaces_the_result_of_segment(viewer, seeds, gate, settle, press_segment):
    seeds.paint((1, 1), 3)
    press_segment()
    count = len(gate.calls)
    seeds.refresh()
    settle()
    assert len(gate.calls) == count


def test_an_erased_stroke_leaves_no_trace(viewer, volume, settle):
    fresh = BALL.segment()
    for label in (1, 0):
        volume.paint((20, 30, 40), label)
        settle()
        assert np.array_equal(viewer.layers["ball labels"].data, fresh.labels) == (label == 0)
    assert np.array_equal(viewer.layers["ball ν"].data, fresh.nu)


def test_a_changed_setting_agrees_with_a_fresh_run(viewer, widget, volume, settle):
    before = viewer.layers["ball labels"].data.copy()
    widget._controls.settings["smoothness"].value = 4
    settle()
    assert np.array_equal(viewer.layers["ball labels"].data, BALL.segment(smoothness=4).labels)
    assert not np.array_equal(viewer.layers["ball labels"].data, before)


def test_new_mean_values_update_the_result(viewer, widget, settle):
    case, means = blob(), widget._controls.means
    viewer.add_image(case.image, name="ball")
    widget._controls.settings["prior"].value, widget.live.value = "appearance", True
    for text, label in (("1 0", 1), ("0 1", 0)):
        means.value = text
        means.native.editingFinished.emit()
        settle()
        assert overlap(viewer.layers["ball labels"].data > 0, case.truth == label) > 0.95


def test_settings_chosen_before_the_image_stay(widget, add_ball):
    controls = widget._controls.settings
    controls["prior"].value, controls["smoothness"].value = "geodesic", 2.0
    add_ball(ndim=2)
    assert (controls["prior"].value, controls["smoothness"].value) == ("geodesic", 2.0)


def test_the_labels_go_with_the_last_stroke(viewer, widget, seeds, settle):
    seeds.fill((12, 18), 0)
    settle()
    assert not viewer.layers["ball labels"].data.any()
    assert "Click an object" in widget._controls.message.value
    seeds.undo()
    settle()
    assert viewer.layers["ball labels"].data.any()


def test_the_loop_goes_on_behind_the_save_dialog(
    widget, seeds, click, qtbot, monkeypatch, tmp_path
):
    def slow_dialog(*_):
        qtbot.wait(1000)
        return str(tmp_path / "objects.csv"), ""

    monkeypatch.setattr(QFileDialog, "getSaveFileName", slow_dialog)
    seeds.paint((1, 1), 3)
    click("save_table")
    assert len((tmp_path / "objects.csv").read_text("utf-8").splitlines()) == 3
