"""Following objects through a movie, and mending their tracks, in the real window."""

import numpy as np
import pytest
from qtpy.QtWidgets import QInputDialog
from scenes import distance_from, noisy, overlap
from user import PersonAtWindow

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
    def show(truth, start=0):
        axes = "tzyx".replace("z", "z" * (truth.ndim - 3))
        viewer.add_image(noisy(truth > 0, 0.15), name="film", axis_labels=tuple(axes))
        clicks = np.zeros_like(truth)
        for label in (5, 300):
            clicks[start, *np.argwhere(truth[start] == label).mean(axis=0).round().astype(int)] = (
                label
            )
        seeds = viewer.add_labels(clicks)
        viewer.dims.set_current_step(0, start)
        press_segment()
        return seeds

    return show


@pytest.mark.parametrize(("shape", "start"), [((60, 70), 2), ((24, 60, 70), 0)])
def test_organs_keep_their_labels_through_the_frames(
    viewer, film, click, press_segment, shape, start
):
    seeds = film(truth := moving(shape), start)
    clicks = seeds.data.copy()
    click("track")
    labels = viewer.layers["film labels"].data.copy()
    assert min(overlap(labels[t] == k, truth[t] == k) for t in range(4) for k in (5, 300)) > 0.9
    assert np.array_equal(seeds.data, clicks)
    assert len(viewer.layers["film tracks"].data) == 8
    click("undo")
    assert viewer.layers["film labels"].data.any(axis=tuple(range(1, truth.ndim))).sum() == 1
    assert "film tracks" not in viewer.layers


def test_a_lost_object_is_dropped(viewer, widget, film, click):
    truth = moving((60, 70))
    truth[2:][truth[2:] == 300] = 0
    film(truth)
    click("track")
    assert [np.unique(frame)[1:].tolist() for frame in viewer.layers["film labels"].data] == [
        [5, 300], [5, 300], [5], [5],
    ]  # fmt: skip


def test_it_shows_progress_and_cancel_changes_nothing(viewer, widget, film, gate, wait_until):
    film(moving((60, 70)))
    labels = viewer.layers["film labels"].data.copy()
    gate.shut()
    widget._controls.buttons["track"].native.click()
    wait_until(lambda: widget._controls.stage.value.startswith("Frame 2 of 4: Held"))
    widget.cancel.native.click()
    wait_until(lambda: widget.run.enabled and gate.statuses[-1] == Status.CANCELLED)
    assert np.array_equal(viewer.layers["film labels"].data, labels)


def test_a_volume_is_told_that_it_has_no_time_axis(widget, add_ball, press_segment, click):
    add_ball()
    press_segment()
    click("track")
    assert "tick First axis is time" in widget._controls.message.value


def test_three_clicks_and_track_give_a_lineage_that_can_be_mended(viewer, widget, monkeypatch):
    places = [(y, x) for y in (20, 56, 92) for x in (20, 60, 100)]
    truth = np.zeros((4, 112, 124), int)
    for t, (label, (y, x)) in ((t, cell) for t in range(4) for cell in enumerate(places, 1)):
        for shift in (-9, 9) if label == 5 and t > 1 else (0,):
            truth[t][distance_from((y + t, x + shift), truth.shape[1:]) < (7 if shift else 9)] = (
                label
            )
    viewer.add_image(noisy(truth > 0, 0.1), name="film", axis_labels=tuple("tyx"))
    viewer.show()
    widget.live.value, user = True, PersonAtWindow(viewer, widget)
    user.go_to(0), viewer.reset_view()
    for place in places[:3]:
        user.click(place)
    user.press("track")
    mother, daughters = user.labels[1, 57, 60], user.labels[3, 59, [51, 69]].tolist()
    assert user.session.parents == dict.fromkeys(daughters, mother)
    assert viewer.layers["film tracks"].graph == {k: [mother] for k in daughters}
    assert len(np.unique(user.labels)) == 1 + 11

    user.go_to(2), user.click((58, 69)), user.press("cut_track")
    assert not user.session.parents
    user.press("track")
    assert not user.session.parents
    user.click((58, 51)), user.click((58, 69), hold="Ctrl"), user.press("division")
    assert set(user.session.parents.values()) == {mother}

    first, second = user.labels[0, 20, [20, 60]].tolist()
    user.go_to(1), user.click((21, 20))
    user.go_to(2), user.click((22, 60), hold="Ctrl"), user.press("link"), user.press("track")
    assert user.labels[3, 23, [20, 60]].tolist() == [second, first]

    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("dying", True))
    user.click((94, 20)), user.press("rename_onward")
    assert [user.session.names.get(k) for k in user.labels[:, 93, 20]] == [
        None,
        None,
        "dying",
        "dying",
    ]
    user.go_to(3), user.press("delete_onward")
    assert not user.labels[3, 93, 20]
    user.key("where_next")
    assert "in doubt" in user.message
