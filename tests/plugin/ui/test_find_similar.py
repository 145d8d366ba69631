import numpy as np
import pytest
from scenes import colony, finds_each_once, noisy, only, rectangle
from scipy import ndimage
from user import PersonAtWindow

from napari_ccmf import Session
from napari_ccmf.document.found import FoundObjects
from napari_ccmf.model.runs import LabelRuns

IMAGE, TRUTH = colony((95, 125))


def middle(label, truth=TRUTH):
    return tuple(np.rint(ndimage.center_of_mass(truth == label)).astype(int).tolist())


@pytest.fixture
def user(viewer, widget):
    return PersonAtWindow(viewer, widget)


@pytest.fixture
def session(model):
    (session := Session(model)).use(image=model.add_image(IMAGE))
    session.use(start=model.add_labels(only(TRUTH, 2, 7)))
    yield session
    session.close()


def test_a_press_finds_the_rest_and_is_one_step(viewer, user):
    viewer.add_image(IMAGE)
    user.press("find_similar")
    assert "Click two or three" in user.message
    user.session.click(middle(2))
    before = user.session.update().data.copy()
    user.press("find_similar")
    assert "Found 11 more" in user.message
    assert finds_each_once(found := user.labels.copy(), TRUTH)
    user.press("run")
    np.testing.assert_array_equal(user.labels, found)
    user.press("undo"), user.press("undo")
    np.testing.assert_array_equal(user.labels, before)


def test_the_slider_hides_and_shows_without_solving(viewer, user, monkeypatch):
    faint = ndimage.gaussian_filter(1.0 * (TRUTH > 0), 1) * np.linspace(1, 0.05, TRUTH.shape[1])
    viewer.add_image(noisy(faint, 0.15))
    user.session.click(middle(2))
    user.press("find_similar")
    found, slider = user.labels.copy(), user.controls.more
    monkeypatch.delattr("napari_ccmf.document.solving.solver.solve_scene")
    usual, counts = slider.value, []
    for value in (slider.max, slider.min, usual):
        user.choose(slider, value)
        counts.append(len(user.session.table()))
    assert counts[1] < counts[0] >= counts[2] >= counts[1]
    np.testing.assert_array_equal(user.labels, found)


def runs(*labels):
    return LabelRuns(LabelRuns.runs_of(np.array(labels)[None, None], np.zeros(3, int)))


def test_what_the_user_has_touched_does_not_follow_the_slider():
    found = FoundObjects(
        None, runs(2, 2, 3, 3, 4, 4, 5, 5, 6), dict.fromkeys(range(2, 7), 0.6), frozenset(), 0.5
    )
    labels = runs(2, 2, 3, 0, 4, 4, 0, 0, 6)  # 3 is corrected, 4 locked and 5 deleted
    strict, fewer = found.cut_at(0.9, labels, {4}, {})
    assert fewer.ids == {3, 4}
    assert strict.rejected(fewer, {}).ids == {5}
    redrawn = fewer.overlaid(runs(0, 0, 0, 0, 0, 0, 9, 9, 9).runs)
    assert strict.cut_at(0.5, redrawn, set(), {})[1].ids == {2, 3, 4, 9}
    assert not strict.rejected(redrawn, {}).ids


def test_a_deleted_object_is_not_found_again_even_after_reopening(session, model, tmp_path):
    labels = session.find_similar()
    labels.fill(middle(5), 0)
    session.save(tmp_path / "a.ccmf")
    session.load(tmp_path / "a.ccmf")
    assert finds_each_once(session.find_similar().data, TRUTH - only(TRUTH, 5))


def test_a_deleted_object_rules_out_its_kind_at_the_next_press(model):
    is_dim = TRUTH % 2 == 1
    (session := Session(model)).use(image=model.add_image(IMAGE - 0.45 * is_dim))
    left = model.add_labels(np.uint8(np.indices(TRUTH.shape)[1] < 61))
    session.use(start=model.add_labels(only(TRUTH, 2, 6)), mask=left)
    session.find_similar().fill(middle(3), 0)
    session.use(mask=None)
    right = session.find_similar().data[:, 61:]
    assert finds_each_once(right, (TRUTH * ~is_dim)[:, 61:])
    session.close()


def test_a_region_limits_the_search_but_not_the_examples(session, model):
    session.use(box=model.add_shapes([np.array(rectangle((0, 61), (94, 124)))]))
    right = np.unique(TRUTH[:, 61:])
    assert finds_each_once(session.find_similar().data, only(TRUTH, 2, 7, *right))
