"""The live preview."""

import pytest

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
    assert [call["method"] for call in gate.calls] == ["sweeps"] * 3


def test_a_burst_of_settings_makes_one_run(widget, seeds, gate, settle):
    for value in (2, 3, 4):
        widget._smoothness.value = value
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
    assert [call["method"] for call in gate.calls] == ["sweeps", "newton"]
