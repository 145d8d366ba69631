"""Click mode, with real mouse events."""

import numpy as np
import pytest
from napari.utils.key_bindings import coerce_keybinding
from qtpy.QtCore import QPoint, Qt
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtTest import QTest
from scenes import distance_from, noisy, overlap

CENTRES = (30, 30), (30, 80), (30, 130)
CELLS = [distance_from(centre, (60, 160)) < 14 for centre in CENTRES]
LEFT, SHIFT = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ShiftModifier


@pytest.fixture
def mouse(viewer, widget, settle, qtbot):
    viewer.add_image(noisy(sum(CELLS), 0.1), name="cells", scale=(2, 2))
    viewer.show()
    qtbot.wait(200)
    viewer.reset_view()
    widget.live.value = widget._controls.click_mode.value = True
    canvas = max(widget.native.window().findChildren(QOpenGLWidget), key=QOpenGLWidget.width)

    def press(*places, modifier=Qt.KeyboardModifier.NoModifier):
        camera, middle = viewer.scene.camera, np.array([canvas.height(), canvas.width()]) / 2
        pixels = (2 * np.array(places) - camera.center[1:]) * camera.zoom + middle
        first, *others = (QPoint(round(x), round(y)) for y, x in pixels)
        QTest.mousePress(canvas, LEFT, modifier, first)
        for point in others:
            qtbot.wait(30)
            QTest.mouseMove(canvas, point)
        qtbot.wait(30)
        QTest.mouseRelease(canvas, LEFT, modifier, [first, *others][-1])
        settle()

    return press


def test_each_click_is_a_new_object_and_one_key_accepts(viewer, widget, mouse, wait_until):
    mouse(CENTRES[0])
    mouse(CENTRES[1])
    viewer.keymap[coerce_keybinding("K")](viewer)
    wait_until(lambda: widget.run.enabled)
    mouse(CENTRES[2])
    accepted, labels = (viewer.layers[f"cells {role}"].data for role in ("accepted", "labels"))
    assert min(overlap(accepted == k, cell) for k, cell in zip((2, 3), CELLS, strict=False)) > 0.9
    assert overlap(labels == 4, CELLS[2]) > 0.9
    assert set(np.unique(labels)) == {0, 4}


def test_shift_takes_from_the_last_object_or_adds_to_it(viewer, widget, mouse):
    mouse(CENTRES[0])
    labels, seeds = viewer.layers["cells labels"], widget.seeds.value
    mouse((30, 40), modifier=SHIFT)
    mouse((30, 47), modifier=SHIFT)
    assert (seeds.data[30, 40], labels.data[30, 40]) == (1, 0)
    assert (seeds.data[30, 47], labels.data[30, 47]) == (2, 2)
    seeds.undo()
    assert (seeds.data[30, 40], seeds.data[30, 47]) == (1, 0)


def test_a_drag_marks_nothing_and_the_brush_ends_click_mode(widget, mouse, click):
    mouse((30, 30), (35, 50), (40, 70))
    assert not widget.seeds.value.data.any()
    click("background")
    assert not widget._controls.click_mode.value
