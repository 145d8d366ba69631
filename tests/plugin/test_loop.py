"""The live loop: a sketch at once, and CCMF's result after a pause."""

import numpy as np
import pytest
from qtpy.QtWidgets import QFileDialog
from scenes import blob, overlap

from napari_ccmf import Status
from napari_ccmf.segmentation.single_object import ObjectSolver
from napari_ccmf.segmentation.sketch import Sketcher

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


def is_sketch(layer):
    return layer.metadata["ccmf"]["preview"]


def test_a_new_widget_is_live(viewer, add_ball, wait_until):
    add_ball()
    _, widget = viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")
    wait_until(lambda: "Gap" in widget._controls.message.value)
    assert viewer.layers["ball labels"].metadata["ccmf"]["gap"] <= 0.01
    assert len(viewer.layers["ball surface"].faces)
    assert widget._controls.table.native.rowCount() == 1


def test_nothing_runs_when_it_is_not(widget, add_ball, gate, settle, viewer):
    _, seeds = add_ball(ndim=2)
    seeds.paint((1, 1), 3)
    settle()
    assert (gate.calls, len(viewer.layers)) == ([], 2)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_the_viewed_slice_is_sketched_before_any_solve(viewer, volume, gate, wait_until, order):
    viewer.dims.order, viewer.dims.current_step = order, (20, 30, 30)
    labels, axis = viewer.layers["ball labels"], order[0]
    before, place = labels.data.copy(), viewer.dims.current_step[axis]
    gate.shut()
    volume.paint((20, 42, 30), 1)
    wait_until(lambda: is_sketch(labels))
    assert not gate.statuses
    assert labels.data[20, 42, 30] == 0 != before[20, 42, 30]
    assert overlap(labels.data.take(place, axis) > 0, BALL.truth.take(place, axis) > 0) > 0.85
    assert np.array_equal(np.delete(labels.data, place, axis), np.delete(before, place, axis))


def test_scrolling_sketches_the_new_slice_and_lets_the_solve_go_on(
    viewer, volume, gate, wait_until, settle
):
    labels = viewer.layers["ball labels"]
    gate.shut()
    volume.fill((20, 30, 30), 7)
    wait_until(lambda: len(gate.calls) == 1 and labels.data[20, 30, 30] == 7)
    viewer.dims.set_current_step(0, 25)
    wait_until(lambda: labels.data[25, 30, 30] == 7)
    assert labels.data[15, 30, 30] == 2
    gate.open()
    settle()
    assert (len(gate.calls), labels.data[15, 30, 30]) == (1, 7)


def test_a_sketch_never_overwrites_edited_labels(viewer, volume, gate, wait_until):
    edited = viewer.layers["ball labels"]
    edited.data[20, 1, 1] = 9
    before = edited.data.copy()
    gate.shut()
    volume.paint((20, 42, 30), 1)
    wait_until(lambda: "ball labels [1]" in viewer.layers)
    assert np.array_equal(edited.data, before)


def test_a_stroke_and_its_undo_each_update_the_labels(viewer, seeds, gate, settle):
    labels = viewer.layers["ball labels"]
    seeds.paint((1, 1), 3)
    settle()
    assert labels.data[1, 1] == 3
    seeds.undo()
    settle()
    assert labels.data[1, 1] == 0
    assert len(gate.calls) == 3


def test_a_burst_of_settings_makes_one_run(widget, seeds, gate, settle):
    for value in (2, 3, 4):
        widget._controls.settings["smoothness"].value = value
    settle()
    assert [call["smoothness"] for call in gate.calls] == [1, 4]


def test_a_redraw_is_not_a_change(viewer, seeds, gate, settle):
    seeds.refresh()
    settle()
    assert len(gate.calls) == 1
    assert not is_sketch(viewer.layers["ball labels"])


def test_a_newer_stroke_supersedes_a_running_solve(viewer, seeds, gate, settle, wait_until):
    gate.shut()
    seeds.paint((1, 1), 3)
    wait_until(lambda: len(gate.calls) == 2)
    seeds.paint((1, 1), 4)
    wait_until(lambda: len(gate.calls) == 3)
    gate.open()
    settle()
    assert gate.statuses[1] == Status.CANCELLED
    assert viewer.layers["ball labels"].data[1, 1] == 4


def test_nothing_replaces_the_result_of_segment(viewer, seeds, gate, settle, press_segment):
    seeds.paint((1, 1), 3)
    press_segment()
    seeds.refresh()
    settle()
    assert len(gate.calls) == 2
    assert not is_sketch(viewer.layers["ball labels"])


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


@pytest.mark.parametrize("prior", ["learned", "geodesic"])
def test_a_stroke_solves_only_the_objects_near_it(viewer, widget, settle, monkeypatch, prior):
    tile, solved, drawn = blob((40, 40), 10), [], []
    close, draw = ObjectSolver._close_gap, Sketcher._draw
    monkeypatch.setattr(
        ObjectSolver, "_close_gap", lambda *a: solved.append(a[1].energy.reader.label) or close(*a)
    )
    monkeypatch.setattr(Sketcher, "_draw", lambda *a: drawn.append(a[2]) or draw(*a))
    widget._controls.settings["prior"].value = prior
    case = tile._replace(
        image=np.tile(tile.image, (1, 5)),
        seeds=np.hstack([tile.seeds + (tile.seeds == 2) * k for k in range(5)]),
    )
    viewer.add_image(case.image, name="cells")
    seeds = viewer.add_labels(case.seeds)
    widget.live.value = True
    settle()
    solved.clear(), drawn.clear()
    seeds.brush_size = 1
    seeds.paint((20, 25), 2)
    settle()
    assert (solved, drawn) == ([2], [2] if prior == "learned" else [])
    assert np.array_equal(viewer.layers["cells labels"].data, case.segment(prior=prior).labels)


def test_settings_chosen_before_the_image_stay(widget, add_ball):
    controls = widget._controls.settings
    controls["prior"].value, controls["smoothness"].value = "geodesic", 2.0
    add_ball(ndim=2)
    assert (controls["prior"].value, controls["smoothness"].value) == ("geodesic", 2.0)


def test_a_sketch_hides_the_outdated_contours(viewer, seeds, gate, settle, wait_until):
    viewer.layers["ball contours"].visible = True
    gate.shut()
    seeds.paint((1, 1), 3)
    wait_until(lambda: not viewer.layers["ball contours"].visible)
    gate.open()
    settle()
    assert viewer.layers["ball contours"].visible


def test_the_labels_go_with_the_last_stroke(viewer, widget, seeds, settle):
    seeds.fill((12, 18), 0)
    settle()
    assert not viewer.layers["ball labels"].data.any()
    assert "no object seeds" in widget._controls.message.value
    seeds.undo()
    settle()
    assert viewer.layers["ball labels"].data.any()


def test_accept_takes_the_result_and_never_a_sketch(viewer, widget, volume, click):
    volume.paint((20, 42, 30), 1)
    expected = BALL._replace(seeds=np.array(volume.data)).segment().labels
    click("accept")
    assert np.array_equal(viewer.layers["ball accepted"].data, expected)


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
