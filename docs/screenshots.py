"""Walk through the tutorial with mouse events in a real window, and save its pictures
and the README's animation.

Run `xvfb-run -s "-screen 0 1400x900x24" python docs/screenshots.py`.
"""

import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtCore import QPoint, Qt
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_ccmf.plugin.demo import open_demo

IMAGES = Path(__file__).with_name("images")
LEFT = Qt.MouseButton.LeftButton


def settle(widget, film=None):
    """Wait for the result. A film gets a frame whenever the widget's message changes."""
    deadline, message = time.monotonic() + 0.6, widget._controls.message
    while time.monotonic() < deadline or widget._pause.isActive() or widget._poll.isActive():
        before = message.value
        QApplication.processEvents()
        time.sleep(0.01)
        if film is not None and message.value != before:
            QApplication.processEvents()  # the layout follows the text
            film.append(Image.fromarray(widget._viewer.screenshot(canvas_only=False, flash=False)))


def shoot(viewer, widget, name):
    settle(widget)
    viewer.screenshot(str(IMAGES / name), canvas_only=False, flash=False)


def press(widget, button):
    QTest.mouseClick(widget._controls.buttons[button].native, LEFT)
    settle(widget)


def drag(viewer, widget, *corners):
    """Drag the mouse through some (row, column) places of the image."""
    canvas = max(widget.native.window().findChildren(QOpenGLWidget), key=QOpenGLWidget.width)
    middle = np.array([canvas.height(), canvas.width()]) / 2
    pixels = (
        np.array(corners) - viewer.scene.camera.center[1:]
    ) * viewer.scene.camera.zoom + middle
    first, *others = (QPoint(round(x), round(y)) for y, x in pixels)
    QTest.mousePress(canvas, LEFT, pos=first)
    for point in others:
        QTest.mouseMove(canvas, point)
        QTest.qWait(30)
    QTest.mouseRelease(canvas, LEFT, pos=others[-1])


def new_viewer():
    viewer = napari.Viewer()
    viewer.window.resize(1280, 760)
    return viewer


def bare_coins():
    viewer = new_viewer()
    _, seeds = viewer.open_sample("napari-ccmf", "coins")
    viewer.layers.remove(seeds)
    _, widget = viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")
    settle(widget)
    viewer.reset_view()
    widget._controls.click_mode.native.click()
    settle(widget)
    return viewer, widget


def first_click():
    viewer, widget = bare_coins()
    film = [Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))]
    for number, place in enumerate([(186, 347), (125, 270), (195, 212), (52, 155), (260, 172)]):
        drag(viewer, widget, place, place)
        settle(widget, film)
        if number == 2:
            shoot(viewer, widget, "tutorial-clicks.png")
            QTest.mouseClick(widget._controls.buttons["accept"].native, LEFT)
            settle(widget, film)
    canvas_and_widget = (330, 20, *film[0].size)
    frames = [frame.convert("RGB").crop(canvas_and_widget) for frame in film]
    palette = frames[-1].quantize()  # one for all, so that only the changes are stored
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    timing = {"duration": [900, *[450] * (len(rest) - 1), 2000], "loop": 0}
    first.save(IMAGES / "first-click.gif", save_all=True, append_images=rest, **timing)
    viewer.close()


def other_prompts():
    viewer, widget = bare_coins()
    drag(viewer, widget, (186, 347), (186, 347))
    press(widget, "new_object")
    drag(viewer, widget, (186, 266), (194, 274), (202, 282))
    press(widget, "boxes")
    drag(viewer, widget, (166, 184), (190, 210), (220, 240))
    settle(widget)
    QTest.mouseClick(widget._controls.sections["Objects"].toggleButton(), LEFT)
    widget._controls.table.native.item(0, 1).setText("large coin")
    shoot(viewer, widget, "tutorial-table.png")
    viewer.close()


def phantom():
    viewer = new_viewer()
    widget = open_demo(viewer)
    settle(widget)
    viewer.reset_view()
    shoot(viewer, widget, "phantom-2d.png")
    for layer in viewer.layers:
        layer.visible = layer.name.endswith("surface")
    viewer.dims.ndisplay = 3
    viewer.scene.camera.set_view_direction((0.2, 1, 0.15), (-1, 0, 0))
    viewer.scene.camera.zoom *= 1.2
    shoot(viewer, widget, "phantom-3d.png")
    viewer.close()


if __name__ == "__main__":
    first_click()
    other_prompts()
    phantom()
