"""Clicks, boxes and complete slices, from layers."""

from pathlib import Path

import numpy as np
import pytest
from napari.components import ViewerModel
from scenes import blob, overlap, touching_pair

from napari_ccmf import Session, segment

BALL, PAIR = blob((30, 34, 36), 9), touching_pair()


def rectangle(low, high, *lead):
    (top, left), (bottom, right) = low, high
    return [(*lead, *at) for at in ((top, left), (top, right), (bottom, right), (bottom, left))]


def test_each_shape_is_an_object_wherever_its_layer_lies(model, session_on):
    session = session_on(PAIR.image, scale=(2, 2))
    shapes = [rectangle((14, 12), (80, 72)), rectangle((14, 70), (80, 130))]
    session.use(boxes=model.add_shapes(shapes))
    expected = segment(PAIR.image, boxes={2: ((7, 6), (40, 36)), 3: ((7, 35), (40, 65))})
    assert np.array_equal(session.segment().data, expected.labels)
    assert PAIR.dice(expected.labels) > 0.9


@pytest.mark.parametrize("slices", [[15], [5, 25]])
def test_rectangles_with_one_label_make_one_box(model, session_on, slices):
    session, shapes = session_on(BALL.image), [rectangle((7, 8), (27, 28), z) for z in slices]
    session.use(boxes=model.add_shapes(shapes, features={"label": [5] * len(slices)}))
    expected = segment(BALL.image, boxes={5: ((slices[0], 7, 8), (slices[-1], 27, 28))})
    assert np.array_equal(session.segment().data, expected.labels)


def test_a_box_may_cross_the_border_but_not_lie_beyond_it(model, session_on):
    session, layer = session_on(blob().image), model.add_shapes([rectangle((-9, 9), (42, 70))])
    session.use(boxes=layer)
    assert blob().dice(session.segment().data) > 0.9
    layer.add_rectangles([rectangle((60, 9), (70, 20))])
    with pytest.raises(ValueError, match="Box 2 of .* lies outside the image"):
        session.segment()
    assert len(layer.data) == 2


def test_accepting_an_object_clears_its_box(model, session_on):
    session = session_on(PAIR.image)
    shapes = [rectangle((7, 6), (40, 36)), rectangle((7, 35), (40, 65))]
    session.use(boxes=(layer := model.add_shapes(shapes, features={"label": [4, 9]})))
    session.segment()
    assert set(np.unique(session.accept([4]).data)) == {0, 4}
    assert layer.features["label"].tolist() == [9]


def prompted(model, session_on):
    seeds = np.zeros_like(BALL.seeds)
    seeds[:, 9::4] = 2 * BALL.truth[:, 9::4]
    session = session_on(BALL.image, seeds)
    session.use(boxes=model.add_shapes([rectangle((1, 1), (5, 6), 2)], features={"label": [8]}))
    session.configure(complete_slices=1)
    return session


def reopened(path):
    model = ViewerModel()
    session = Session(model)
    session.use(image=model.add_image(BALL.image))
    session.load(path)
    return session


def test_a_session_file_keeps_boxes_and_complete_slices(model, session_on, tmp_path):
    session = prompted(model, session_on)
    labels = session.segment().data
    assert overlap(labels == 2, BALL.truth == 1) > 0.95
    session.save(tmp_path / "work.ccmf")
    assert np.array_equal(reopened(tmp_path / "work.ccmf").segment().data, labels)


def test_a_file_of_version_3_opens():
    session = reopened(Path(__file__).with_name("version-3.ccmf"))
    assert (session.settings.prior, session.settings.complete_slices) == ("learned", 1)
    assert session.sources.boxes.features["label"].tolist() == [8]
    assert np.array_equal(session.sources.boxes.data[0], rectangle((1, 1), (5, 6), 2))


def test_complete_slices_need_an_axis_of_the_volume(model, session_on):
    session = prompted(model, session_on)
    session.configure(scope="slice")
    with pytest.raises(ValueError, match="no axis of a volume"):
        session.segment()


def test_the_boxes_button_numbers_what_is_drawn_and_the_brush_corrects_it(
    viewer, widget, click, press_segment
):
    viewer.add_image(BALL.image, name="ball")
    click("boxes")
    layer = viewer.layers["ball boxes"]
    assert layer.mode == "add_rectangle"
    for low, high, z in (((7, 8), (27, 28), 5), ((8, 8), (27, 27), 25), ((0, 0), (4, 4), 25)):
        layer.add_rectangles([rectangle(low, high, z)])
    assert layer.features["label"].tolist() == [2, 2, 3]
    press_segment()
    assert overlap(viewer.layers["ball labels"].data == 2, BALL.truth == 1) > 0.95
    click("object")
    assert widget.seeds.value.selected_label == 3
    click("new_object")
    assert widget.seeds.value.selected_label == 4
