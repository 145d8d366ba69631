"""A user at a real window, with mouse and keys. Tests, benchmarks and the docs' pictures use it."""

import time
from unittest import mock

import numpy as np
from qtpy.QtCore import QPoint, Qt, QTimer
from qtpy.QtGui import QKeySequence
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog, QMenu

from napari_ccmf.plugin.ui.controls import SHORTCUTS
from napari_ccmf.plugin.ui.object_list import LOCK, NAME
from napari_ccmf.plugin.ui.study.class_dialog import MANY

LEFT, Modifier = Qt.MouseButton.LeftButton, Qt.KeyboardModifier
MODIFIERS = {
    "": Modifier.NoModifier,
    "Shift": Modifier.ShiftModifier,
    "Ctrl": Modifier.ControlModifier,
}


def is_idle(widget):
    return not (widget._pause.isActive() or widget._poll.isActive())


class PersonAtWindow:
    """`actions` counts each click, drag, key and dialog. Scrolling to look is free."""

    patience = 120  # seconds

    def __init__(self, viewer, widget):
        self.viewer, self.widget, self.actions = viewer, widget, 0
        self.controls, self.session = widget._controls, widget._session
        self.canvas = widget.native.window().centralWidget().findChild(QOpenGLWidget)

    @property
    def labels(self):
        assert (layer := self.session.editor.labels.layer), self.message
        return layer.data

    @property
    def message(self):
        return self.controls.message.value

    def wait(self, seconds=0.03):
        start = time.monotonic()
        while time.monotonic() < start + seconds or not is_idle(self.widget):
            QApplication.processEvents()
            time.sleep(0.002)
            assert time.monotonic() < start + self.patience, "the widget never came to rest"

    def go_to(self, z):
        image = self.widget.image.value
        self.viewer.dims.set_point(0, image.data_to_world((z, *[0] * (image.ndim - 1)))[0])
        self.wait()

    def view(self, title):
        return next(
            view for view in self.widget._planes.views if view.overlay.picture.title == title
        )

    def drag(self, *places, hold="", wait=True, view=None, button=LEFT):
        """Through some (row, column) voxels of the viewed slice. One place makes a click."""
        viewer, canvas = (view.viewer, view.canvas) if view else (self.viewer, self.canvas)
        camera, image, shown = (
            viewer.scene.camera,
            self.widget.image.value,
            list(viewer.dims.displayed),
        )
        voxels = np.tile(image.world_to_data(viewer.dims.point), (len(places), 1))
        voxels[:, sorted(axis - viewer.dims.ndim for axis in shown)] = places
        world = np.array([image.data_to_world(voxel) for voxel in voxels])[
            :, np.subtract(shown, viewer.dims.ndim)
        ]
        signs = [1 if str(way) in ("down", "right") else -1 for way in camera.orientation2d]
        middle = np.array([canvas.height(), canvas.width()]) / 2
        self.drag_pixels(
            (world - camera.center[1:]) * camera.zoom * signs + middle, canvas, hold, wait, button
        )

    def drag_pixels(self, pixels, canvas, hold="", wait=True, button=LEFT):
        first, *others = (QPoint(round(x), round(y)) for y, x in pixels)
        QTest.mousePress(canvas, button, MODIFIERS[hold], first)
        for point in others:
            QTest.qWait(18)  # napari passes on 60 moves a second at most
            QTest.mouseMove(canvas, point)
        QTest.qWait(18)
        QTest.mouseRelease(canvas, button, MODIFIERS[hold], [first, *others][-1])
        self._done(wait)

    click = drag

    def press(self, button):
        """One that is folded away is pressed all the same, and opening its section is free."""
        QTest.mouseClick(self.controls.buttons[button].native, LEFT)
        self._done()

    def key(self, command):
        """It goes to whatever has the keyboard, as a real one would."""
        text = SHORTCUTS.get(command, command).replace("Control", "Ctrl").replace("Enter", "Return")
        combination = QKeySequence(text.replace("-", "+"))[0]
        # With no window manager, a closed text field can stay on record as having the focus.
        focused = self.widget.native.window().focusWidget()
        target = focused if focused is not None and focused.isVisible() else self.canvas
        QTest.keyClick(target, combination.key(), combination.keyboardModifiers())
        self._done()

    def choose(self, chooser, value):
        chooser.value = value
        self._done()

    def click_row(self, label, column=NAME, hold=""):
        table = self.controls.objects
        row = [own.label for own in table.objects.rows].index(label)
        table.scrollTo(index := table.objects.index(row, column))
        cell = table.visualRect(index)
        place = cell.topLeft() + QPoint(10, cell.height() // 2)
        table.setFocus()
        QTest.mouseClick(table.viewport(), LEFT, MODIFIERS[hold], place)
        self._done()
        return place

    def toggle_lock(self, label):
        self.click_row(label, LOCK)

    def name(self, label, text, column=NAME):
        table = self.controls.objects
        QTest.mouseDClick(table.viewport(), LEFT, MODIFIERS[""], self.click_row(label, column))
        field = table.viewport().focusWidget()
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)
        self.wait()

    def through_dialog(self, button, path):
        answer = mock.Mock(return_value=(str(path), ""))
        dialogs = dict.fromkeys(("getSaveFileName", "getOpenFileName"), answer)
        with mock.patch.multiple(QFileDialog, getExistingDirectory=lambda *_: path, **dialogs):
            self.press(button) if button in self.controls.buttons else self.from_menu(button)

    def from_menu(self, title):
        (action,) = (
            a
            for m in self.widget._study.findChildren(QMenu)
            for a in m.actions()
            if title in a.text()
        )
        action.trigger()
        self._done()

    def set_classes(self, *names, are_many=False):
        """Each name is an action, and so is each tick."""

        def fill_in():
            dialog = QApplication.activeModalWidget()
            for row, name in enumerate(names):
                QTest.keyClick(dialog.table, name[0])
                QTest.keyClicks(field := dialog.table.viewport().focusWidget(), name[1:])
                QTest.keyClick(field, Qt.Key.Key_Return)
                QApplication.processEvents()
                if are_many:
                    dialog.table.item(row, MANY).setCheckState(Qt.CheckState.Checked)
                self.actions += 1 + are_many
            QTest.mouseClick(dialog.buttons.button(dialog.buttons.StandardButton.Ok), LEFT)
            self.actions += 1

        QTimer.singleShot(200, fill_in)
        self.press("classes")

    def open_case(self, name):
        table = self.widget._study.cases
        row = [state.row.name for state in table.cases.states].index(name)
        table.scrollTo(index := table.cases.index(row, 0))
        QTest.mouseClick(table.viewport(), LEFT, MODIFIERS[""], table.visualRect(index).center())
        self._done()

    @property
    def states(self):
        self.widget._study.refresh()
        return {state.row.name: state.state for state in self.widget._study.cases.cases.states}

    def wait_for_background(self, seconds=900):
        start, review = time.monotonic(), self.widget._study.review
        while review.job is not None or review._is_learning_due:
            QApplication.processEvents()
            time.sleep(0.1)  # with PySide6, qWait spins, and starves a process of low priority
            assert time.monotonic() < start + seconds, review.status

    def _done(self, wait=True):
        self.actions += 1
        if wait:
            self.wait()
