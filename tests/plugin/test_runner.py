"""Progress, Cancel, messages, and what happens when the viewer changes during a run."""

import threading

import numpy as np
import pytest
from scenes import blob

from napari_ccmf import Status
from napari_ccmf.solver.newton.multigrid import Multigrid
from napari_ccmf.solver.sweeps import Sweeps


def message(widget):
    return widget._controls.message.value


@pytest.fixture
def held_run(widget, add_ball, gate, wait_until):
    """The image and seeds of a run that is under way until the gate opens."""
    layers = add_ball(ndim=2)
    gate.shut()
    widget.run.native.click()
    wait_until(lambda: "Held" in widget._controls.stage.value)
    return layers


def test_a_run_shows_its_stage_and_gap_and_then_how_it_ended(widget, held_run, gate, wait_until):
    assert widget._controls.stage.value == "Held, gap 25.00%"
    assert (widget.run.enabled, widget.cancel.enabled) == (False, True)
    gate.open()
    wait_until(lambda: widget.run.enabled)
    assert "gap 0." in widget._controls.gap.value
    assert not widget.cancel.enabled
    assert not widget._controls.stage.value


@pytest.mark.parametrize(("owner", "step"), [(Sweeps, "advance"), (Multigrid, "cycle")])
def test_cancel_stops_the_solver_and_adds_nothing(
    viewer, widget, gate, wait_until, monkeypatch, owner, step
):
    """Cancel is pressed in the middle of a sweep, or of the first CG iteration of a Newton step."""
    calls, pressed, real = [], threading.Event(), getattr(owner, step)

    def held(*arguments):
        if gate.calls:  # and so not the warming up
            calls.append(step)
            assert pressed.wait(120)
        return real(*arguments)

    case = blob((30, 40, 40), 12, noise=0.6)
    viewer.add_image(case.image)
    viewer.add_labels(case.seeds)
    monkeypatch.setattr(owner, step, held)
    widget.run.native.click()
    wait_until(lambda: bool(calls))
    widget.cancel.native.click()
    pressed.set()
    wait_until(lambda: gate.statuses == [Status.CANCELLED])
    assert len(calls) == 1
    assert widget.run.enabled
    assert len(viewer.layers) == 2


@pytest.mark.parametrize("name", ["ball", "seeds"])
def test_deleting_an_input_cancels_the_run(viewer, widget, held_run, gate, wait_until, name):
    viewer.layers.remove(name)
    wait_until(lambda: gate.statuses == [Status.CANCELLED])
    assert widget.run.enabled
    assert len(viewer.layers) == 1


def test_choosing_another_image_cancels_the_run(viewer, widget, held_run, gate, wait_until):
    widget.image.value = viewer.add_image(np.zeros((28, 32)))
    wait_until(lambda: gate.statuses == [Status.CANCELLED])
    assert len(viewer.layers) == 3


def test_closing_the_widget_cancels_the_run(viewer, widget, held_run, gate, wait_until):
    viewer.window.remove_dock_widget(widget.native)
    wait_until(lambda: gate.statuses == [Status.CANCELLED])
    assert len(viewer.layers) == 2


def test_a_result_for_replaced_data_is_dropped(viewer, widget, held_run, gate, wait_until):
    held_run[0].data = np.zeros((5, 5))
    gate.open()
    wait_until(lambda: widget.run.enabled)
    assert len(viewer.layers) == 2
    assert "image changed" in message(widget)


def test_renaming_and_painting_do_not_disturb_a_run(viewer, widget, held_run, gate, wait_until):
    image, seeds = held_run
    image.name = "renamed"
    seeds.paint((1, 1), 9)
    gate.open()
    wait_until(lambda: widget.run.enabled)
    assert set(np.unique(viewer.layers["renamed labels"].data)) == {0, 2}


def test_missing_layers_get_instructions(viewer, widget, press_segment):
    press_segment()
    assert "Open an image" in message(widget)
    viewer.add_image(np.zeros((8, 8)))
    press_segment()
    assert "nothing to segment" in message(widget)


@pytest.mark.parametrize("erased", [(1,), (2,), (1, 2)], ids=["background", "object", "both"])
def test_missing_seeds_get_told_what_to_paint(viewer, widget, add_ball, press_segment, erased):
    _, seeds = add_ball(ndim=2)
    seeds.data[np.isin(seeds.data, erased)] = 0
    if erased == (1,):  # the learned prior does without
        widget._controls.settings["prior"].value = "geodesic"
    instructions = message(widget)
    press_segment()
    assert message(widget) != instructions
    assert "paint" in message(widget).lower()
    assert len(viewer.layers) == 2


@pytest.mark.parametrize(
    ("image_shape", "seeds_shape", "cure"),
    [((6, 7), (5, 6, 7), "2D layer"), ((5, 6, 7), (6, 7), "3D Labels layer")],
)
def test_wrong_dimensions_are_explained(
    viewer, widget, press_segment, image_shape, seeds_shape, cure
):
    viewer.add_image(np.zeros(image_shape))
    viewer.add_labels(np.ones(seeds_shape, int))
    press_segment()
    assert cure in message(widget)


def test_an_unexpected_error_is_reported(widget, add_ball, press_segment, monkeypatch, qtbot):
    def fail(*arguments, **options):
        raise RuntimeError("broken")

    monkeypatch.setattr("napari_ccmf.document.solving.solver.solve_scene", fail)
    add_ball(ndim=2)
    with qtbot.captureExceptions() as raised:
        press_segment()
    assert [kind for kind, *_ in raised] == [RuntimeError]
    assert "broken" in message(widget)


def test_opening_the_widget_warms_the_kernels_off_the_main_thread(viewer, monkeypatch, wait_until):
    threads = []

    def warm_up(progress):
        threads.append(threading.current_thread())

    monkeypatch.setattr("napari_ccmf.plugin.runner.warm_up", warm_up)
    viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")
    wait_until(lambda: bool(threads))
    assert threads != [threading.main_thread()]
