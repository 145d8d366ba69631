"""The live preview."""

import numpy as np
import pytest
from scenes import blob, overlap

from napari_ccmf import Status


@pytest.fixture
def settle(widget, wait_until):
    """Wait until no preview is due or running."""
    return lambda: wait_until(lambda: not widget._debounce.isActive() and not widget.cancel.enabled)


@pytest.fixture
def seeds(widget, add_ball, gate, settle):
    """The seeds layer, after a first preview."""
    _, seeds = add_ball(ndim=2)
    seeds.brush_size = 3
    widget.live.value = True
    settle()
    return seeds


def test_nothing_runs_by_default(widget, add_ball, gate, settle):
    _, seeds = add_ball(ndim=2)
    seeds.paint((1, 1), 3)
    settle()
    assert gate.calls == []


def test_a_stroke_and_its_undo_each_update_the_labels(viewer, seeds, gate, settle):
    labels = viewer.layers["ball labels"]
    seeds.paint((1, 1), 3)
    settle()
    assert labels.data[1, 1] == 3
    seeds.undo()
    settle()
    assert labels.data[1, 1] == 0
    assert [call["preview"] for call in gate.calls] == [True] * 3


def test_a_burst_of_settings_makes_one_run(widget, seeds, gate, settle):
    for value in (2, 3, 4):
        widget._controls.settings["smoothness"].value = value
    settle()
    assert [call["smoothness"] for call in gate.calls] == [1, 4]


def test_a_redraw_is_not_a_change(seeds, gate, settle):
    seeds.refresh()
    settle()
    assert len(gate.calls) == 1


def test_a_newer_stroke_supersedes_a_running_preview(viewer, seeds, gate, settle, wait_until):
    gate.shut()
    seeds.paint((1, 1), 3)
    wait_until(lambda: len(gate.calls) == 2)
    seeds.paint((1, 1), 4)
    wait_until(lambda: len(gate.calls) == 3)
    gate.open()
    settle()
    assert gate.statuses[1] == Status.CANCELLED
    assert viewer.layers["ball labels"].data[1, 1] == 4


def test_no_preview_replaces_the_result_of_segment(seeds, gate, settle, press_segment):
    seeds.paint((1, 1), 3)
    press_segment()
    seeds.refresh()
    settle()
    assert [call["preview"] for call in gate.calls] == [True, False]


def test_an_erased_stroke_leaves_no_trace(viewer, widget, settle, press_segment):
    case = blob((40, 60, 60), 16, noise=0.4)
    viewer.add_image(case.image, name="ball")
    seeds = viewer.add_labels(case.seeds.copy())
    widget.live.value = True
    settle()
    fresh = case.segment().labels == 2
    for label in (1, 0):
        seeds.paint((20, 30, 40), label)
        settle()
        assert (overlap(viewer.layers["ball labels"].data == 2, fresh) >= 0.99) == (label == 0)
    press_segment()
    assert np.array_equal(viewer.layers["ball labels"].data == 2, fresh)


def test_a_changed_setting_agrees_with_a_fresh_run(viewer, widget, settle):
    case = blob((40, 60, 60), 16, noise=0.4)
    viewer.add_image(case.image, name="ball")
    viewer.add_labels(case.seeds)
    widget.live.value = True
    settle()
    before = viewer.layers["ball labels"].data == 2
    widget._controls.settings["smoothness"].value = 4
    settle()
    after, fresh = viewer.layers["ball labels"].data == 2, case.segment(smoothness=4).labels == 2
    assert overlap(after, fresh) >= 0.99
    assert overlap(after, fresh) > overlap(before, fresh)


def test_new_mean_values_update_the_preview(viewer, widget, settle):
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
    tile, solved, keep = blob((40, 40), 10), [], PreviewCache.keep
    monkeypatch.setattr(PreviewCache, "keep", lambda *a: solved.append(a[-1][0].label) or keep(*a))
    widget._controls.settings["prior"].value = prior
    viewer.add_image(np.tile(tile.image, (1, 5)))
    seeds = viewer.add_labels(np.hstack([tile.seeds + (tile.seeds == 2) * k for k in range(5)]))
    widget.live.value = True
    settle()
    solved.clear()
    seeds.brush_size = 1
    seeds.paint((20, 25), 2)
    settle()
    assert solved == [2]


def test_settings_chosen_before_the_image_stay(widget, add_ball):
    controls = widget._controls.settings
    controls["prior"].value, controls["smoothness"].value = "geodesic", 2.0
    add_ball(ndim=2)
    assert (controls["prior"].value, controls["smoothness"].value) == ("geodesic", 2.0)


def test_a_preview_hides_the_outdated_contours_until_segment(viewer, seeds, settle, press_segment):
    press_segment()
    seeds.paint((1, 1), 3)
    settle()
    assert not viewer.layers["ball contours"].visible
    press_segment()
    assert viewer.layers["ball contours"].visible


def test_the_labels_go_with_the_last_stroke(viewer, widget, seeds, settle):
    seeds.fill((12, 18), 0)
    settle()
    assert not viewer.layers["ball labels"].data.any()
    assert "no object seeds" in widget._controls.message.value
    seeds.undo()
    settle()
    assert viewer.layers["ball labels"].data.any()
