"""Carrying objects through a series."""

import numpy as np
import pytest
from scenes import distance_from, noisy, overlap

from napari_ccmf import Status


def moving(shape, frames=4):
    """Two balls that each move by most of their radius from one frame to the next."""
    truth, lead = np.zeros((frames, *shape), np.uint16), [n // 2 for n in shape[:-2]]
    for t, frame in enumerate(truth):
        frame[distance_from((*lead, 14, 14 + 7 * t), shape) < 9] = 5
        frame[distance_from((*lead, 40 + 2 * t, 55 - 6 * t), shape) < 8] = 300
    return truth


@pytest.fixture
def film(viewer, widget, press_segment):
    def show(truth):
        axes = "tzyx".replace("z", "z" * (truth.ndim - 3))
        viewer.add_image(noisy(truth > 0, 0.15), name="film", axis_labels=tuple(axes))
        clicks = np.zeros_like(truth)
        for label in (5, 300):
            clicks[0, *np.argwhere(truth[0] == label).mean(axis=0).round().astype(int)] = label
        seeds = viewer.add_labels(clicks)
        viewer.dims.set_current_step(0, 0)
        press_segment()
        return seeds

    return show


@pytest.mark.parametrize("shape", [(60, 70), (24, 60, 70)])
def test_objects_keep_their_labels_through_the_frames(viewer, film, click, press_segment, shape):
    seeds = film(truth := moving(shape))
    clicks = seeds.data.copy()
    click("carry")
    labels = viewer.layers["film labels"].data.copy()
    assert min(overlap(labels[t] == k, truth[t] == k) for t in range(4) for k in (5, 300)) > 0.9
    viewer.dims.set_current_step(0, 3)
    press_segment()
    assert np.array_equal(viewer.layers["film labels"].data, labels)
    click("undo"), click("undo")
    assert np.array_equal(seeds.data, clicks)
    assert not viewer.layers["film labels"].data[1:].any()


def test_a_lost_object_is_dropped_and_the_users_own_marks_count(viewer, widget, film, click):
    truth = moving((60, 70))
    truth[2:][truth[2:] == 300] = 0
    seeds = film(truth)
    seeds.data[1, 14, 22] = 5
    widget._controls.frames.value = 2
    click("carry")
    assert [np.unique(frame)[1:].tolist() for frame in viewer.layers["film labels"].data] == [
        [5, 300], [5, 300], [5], [],
    ]  # fmt: skip
    assert np.count_nonzero(seeds.data[1] == 5) == 1


def test_it_shows_progress_and_cancel_changes_nothing(viewer, widget, film, gate, wait_until):
    seeds = film(moving((60, 70)))
    clicks, labels = seeds.data.copy(), viewer.layers["film labels"].data.copy()
    gate.shut()
    widget._controls.buttons["carry"].native.click()
    wait_until(lambda: widget._controls.stage.value.startswith("Frame 1 of 3: Held"))
    widget.cancel.native.click()
    wait_until(lambda: widget.run.enabled and gate.statuses[-1] == Status.CANCELLED)
    assert np.array_equal(seeds.data, clicks)
    assert np.array_equal(viewer.layers["film labels"].data, labels)


def test_a_single_image_has_no_later_frame(widget, add_ball, press_segment, click):
    add_ball()
    press_segment()
    click("carry")
    assert "no later frame" in widget._controls.message.value
