"""Clicks, boxes and complete slices, from layers."""

import numpy as np
import pytest
from scenes import blob, overlap, rectangle, touching_pair

from napari_ccmf import segment

BALL, PAIR = blob((30, 34, 36), 9), touching_pair()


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


def test_complete_slices_need_an_axis_of_the_volume(model, session_on):
    session = session_on(BALL.image, BALL.seeds)
    session.configure(scope="slice", complete_slices=1)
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


def test_accepted_objects_do_not_become_the_seeds(viewer, widget, click, press_segment):
    viewer.add_image(PAIR.image, name="pair")
    widget._controls.target.value = viewer.add_labels(0 * PAIR.seeds, name="pair accepted")
    for low, high in (((7, 6), (40, 36)), ((7, 35), (40, 65))):
        click("boxes")
        viewer.layers["pair boxes"].add_rectangles([rectangle(low, high)])
        press_segment()
        click("accept")
    assert widget.seeds.value is None
    assert PAIR.dice(viewer.layers["pair accepted"].data) > 0.85
