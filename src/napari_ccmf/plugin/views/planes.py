"""The views of the chosen image: napari's own, and on request two more planes and the surface."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, cast

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Surface
from napari.qt import QtViewer
from qtpy.QtCore import Qt, QTimer
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from ..editing.editor import Editor
from ..layers.geometry import go_to, position_of, voxel_at
from ..session import Session
from ..writing import MarksItsWrites
from . import orientation
from .mirror import Mirror
from .overlay import Picture
from .view import View

_HEIGHT, _RIGHT_BUTTON = 250, 2
_PAINTED = "paint", "labels_update"
_RESTYLED = (
    "data", "visible", "opacity", "blending", "contrast_limits", "gamma", "colormap", "contour",
    "interpolation2d", "scale", "translate", "affine", "vertex_colors",
)  # fmt: skip


class Planes(MarksItsWrites):
    """The crosshair is the main viewer's `dims.point`. All others follow that."""

    def __init__(self, session: Session, panel: QWidget) -> None:
        self._session, self._viewer, self._panel = session, session.viewer, panel
        self.main: View | None = None
        """Once the panel is in a window."""
        self.others: list[View] = []
        """Two planes and the surface, while they are open."""
        self.on_opened: Callable[[ViewerModel], None] = lambda _: None
        self.on_closed: Callable[[], None] = lambda: None
        self._mirrors: list[Mirror] = []
        self._dock: Any = None
        self._painted: set[Hashable] = set()
        self._is_fit_due, self._due_axis = False, cast(int | None, None)
        self._zooms, self._corners = [1.0] * 3, list[Any]()
        self._image = self._labels = self._order = cast(Any, None)  # as we last saw them
        self._order = self._viewer.dims.order
        self._timer = QTimer(panel)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._follow)
        for emitter, handler in self._connections:
            emitter.connect(handler)
        self._viewer.mouse_drag_callbacks.append(self._pressed)

    @property
    def views(self) -> list[View]:
        return [self.main, *self.others] if self.main else []

    def view_of(self, viewer: ViewerModel) -> View | None:
        return next((view for view in self.others if view.viewer is viewer), self.main)

    def refresh(self, *_: Any) -> None:
        """Soon, and once for any number of calls."""
        if not self._timer.isActive():
            self._timer.start(0)

    def toggle(self) -> None:
        if self.others:
            return self.close_others()
        if self._volume is None or self._main_view() is None:
            raise ValueError("Three planes need a volume. Choose a 3D image.")
        strip = QWidget()
        (layout := QHBoxLayout(strip)).setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for ndisplay in (2, 2, 3):
            layout.addWidget(qt_viewer := QtViewer(viewer := ViewerModel(ndisplay=ndisplay)), 1)
            qt_viewer.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            qt_viewer.setAcceptDrops(False)
            self.others.append(view := View(viewer, qt_viewer.findChild(QOpenGLWidget)))
            self._mirrors.append(Mirror(viewer))
            if ndisplay == 2:
                viewer.dims.events.point.connect(partial(self._on_scrolled, view))
                for emitter in (viewer.scene.camera.events.zoom, viewer.scene.camera.events.center):
                    emitter.connect(partial(self._on_camera, view))
                viewer.mouse_drag_callbacks.append(self._pressed)
            self.on_opened(viewer)
        strip.setMinimumHeight(_HEIGHT)
        self._claim_corners(
            Qt.DockWidgetArea.LeftDockWidgetArea, Qt.DockWidgetArea.RightDockWidgetArea
        )
        self._dock = self._viewer.window.add_dock_widget(strip, name="Three planes", area="bottom")
        self._dock.destroyed.connect(self._forget_others)
        self._later(None)  # once the dock has taken its share of the window

    def close_others(self) -> None:
        if dock := self._dock:
            self._dock, self._is_fit_due = None, True  # so that no view follows those that go
            strip = dock.inner_widget()
            for view, qt_viewer in zip(self.others, strip.findChildren(QtViewer), strict=True):
                view.canvas.makeCurrent()
                view.viewer.layers.clear()
                qt_viewer.close()
            self._forget_others()
            dock.destroyed.disconnect(self._forget_others)
            self._viewer.window.remove_dock_widget(dock)
            strip.deleteLater()
            self._claim_corners(*self._corners)
            self.refresh()

    def close(self) -> None:
        self.close_others()
        self._timer.stop()
        for emitter, handler in self._connections:
            emitter.disconnect(handler)
        self._viewer.mouse_drag_callbacks.remove(self._pressed)
        if self.main:
            self.main.overlay.deleteLater()
        self.main = None

    @property
    def _connections(self) -> list[tuple[Any, Any]]:
        dims, camera = self._viewer.dims.events, self._viewer.scene.camera.events
        return [
            (dims.point, self._on_main_scrolled), (dims.order, self._on_order),
            (dims.ndisplay, self.refresh), (camera.orientation, self.refresh),
            (camera.zoom, self._on_main_camera), (camera.center, self._on_main_camera),
            (self._viewer.layers.events, self._on_layer),
        ]  # fmt: skip

    @property
    def _volume(self) -> Editor | None:
        """The editor, if its last three axes are space."""
        if self._session.sources.image is None:
            return None
        editor = self._session.editor
        return (
            editor
            if editor.document.axes == tuple(range(editor.image.ndim))[-3:]
            and editor.image.ndim > 2
            else None
        )

    def _main_view(self) -> View | None:
        window = self._panel
        while self.main is None and (parent := window.parentWidget()) is not None:
            window = parent  # a floating dock is its own window()
        centre = getattr(window, "centralWidget", lambda: None)()
        if self.main is None and centre and (canvas := centre.findChild(QOpenGLWidget)):
            self.main = View(self._viewer, canvas)
        return self.main

    def _claim_corners(self, *areas: Any) -> None:
        """The views go below the canvas alone, since the panel needs the window's whole height."""
        window: Any = self.views[0].canvas.window()
        corners = Qt.Corner.BottomLeftCorner, Qt.Corner.BottomRightCorner
        self._corners = [window.corner(corner) for corner in corners]
        for corner, area in zip(corners, areas, strict=True):
            window.setCorner(corner, area)

    def _follow(self) -> None:
        if (main := self._main_view()) is None:
            return
        if (volume := self._volume) is None:
            self.close_others()
        if self._session.sources.image is None:
            return main.overlay.draw(Picture())
        editor = self._session.editor
        with self.writing():
            is_new, self._image = editor.image != self._image, editor.image
            if self.others:
                self._mirror(editor)
            if is_new or self._is_fit_due:
                self._turn_views(self._hidden_axis() if self._due_axis is None else self._due_axis)
            for view in self.views[not self._is_fit_due : 3] if is_new or self._is_fit_due else ():
                view.viewer.reset_view()
            self._is_fit_due, self._due_axis = False, None
            if volume and self.others:
                self._link(editor)
        for view in self.views:
            view.draw(editor, is_linked=bool(self.others))

    def _mirror(self, editor: Editor) -> None:
        layers = [layer for layer in self._viewer.layers if layer.ndim <= editor.image.ndim]
        flat = [
            k for k in layers if isinstance(k, Image | Labels) and (k.visible or k == editor.image)
        ]
        solid = [
            k for k in layers if isinstance(k, Surface) and k in editor.details and len(k.faces)
        ]
        if self._labels != (labels := (editor.document.labels, editor.document.prompts.seeds)):
            self._labels = labels
            self._painted |= {k.unique_id for k in self._session.layers if isinstance(k, Labels)}
        was_empty = not self.others[-1].viewer.layers
        for view, mirror in zip(self.others, self._mirrors, strict=True):
            view.canvas.makeCurrent()  # napari frees a layer's shaders in the current context
            mirror.show(solid if view is self.others[-1] else flat, self._painted)
        self._painted = set()
        if was_empty and solid:
            self._face_front(editor.image)

    def _face_front(self, image: Image) -> None:
        viewer = self.others[-1].viewer
        orientation.show_across(viewer, image, 0)
        viewer.reset_view()
        if (directions := orientation.patient_directions(image)) is not None:
            viewer.scene.camera.set_view_direction(tuple(directions[:, 1]), tuple(directions[:, 0]))

    def _hidden_axis(self) -> int | None:
        """Among the last three, the one that the main view's slices lie across."""
        axes = [int(axis) - self._viewer.dims.ndim + 3 for axis in self._viewer.dims.order[-2:]]
        return 3 - sum(axes) if min(axes) >= 0 and self._viewer.dims.ndim >= 3 else None

    def _turn_views(self, axis: int | None) -> None:
        if axis is not None and (editor := self._volume):
            if orientation.patient_directions(editor.image) is not None:
                orientation.show_across(self._viewer, editor.image, axis)
            for view, across in zip(self.others, sorted({0, 1, 2} - {axis}), strict=False):
                orientation.show_across(view.viewer, editor.image, across)
        self._order = self._viewer.dims.order

    def _link(self, editor: Editor) -> None:
        """A slice is cut again only if it is another."""
        voxel = editor.crosshair
        for view in self.others:
            dims = view.viewer.dims
            if dims.ndim == len(voxel):
                world, hidden = position_of(editor.image, voxel, dims), dims.not_displayed
                if not np.allclose(np.take(dims.point, hidden), np.take(world, hidden)):
                    dims.set_point(hidden, np.take(world, hidden).tolist())
        for view in self.views[:3]:
            if view.viewer.dims.ndisplay == 2 and view.viewer is not editor.acting_in:
                place = view.in_world(editor.image, np.array([voxel]))[0]
                if not view.canvas.rect().contains(
                    *view.overlay.pixels(place).clip(-1, 1e6).astype(int).tolist()
                ):
                    view.viewer.scene.camera.center = tuple(place)

    def _on_camera(self, source: View, event: Any) -> None:
        """All zoom by one factor, round the crosshair."""
        source.overlay.update()
        if self._dock and self._viewer.dims.ndisplay == 2 and event.type == "zoom":
            views = self.views[:3]
            factor = source.viewer.scene.camera.zoom / self._zooms[views.index(source)]
            if not (self.is_writing or self._is_fit_due) and (editor := self._volume):
                for view in set(views) - {source}:
                    camera = view.viewer.scene.camera
                    place = view.in_world(editor.image, np.array([editor.crosshair]))[0]
                    with self.writing():
                        camera.zoom *= factor
                        camera.center = tuple(place + (camera.center[-2:] - place) / factor)
            self._zooms = [view.viewer.scene.camera.zoom for view in views]
        if self._session.settings.intensity_range:
            self.refresh()

    def _on_main_camera(self, event: Any) -> None:
        if self.main:
            self._on_camera(self.main, event)

    def _on_main_scrolled(self) -> None:
        if not self.is_writing and self._session.sources.image is not None:
            self._session.editor.acting_in = self._viewer
        self.refresh()

    def _on_scrolled(self, view: View, _event: Any) -> None:
        if not (self.is_writing or self._is_fit_due) and (editor := self._volume):
            dims, voxel = view.viewer.dims, np.array(editor.crosshair, float)
            hidden = list(dims.not_displayed)
            voxel[hidden] = voxel_at(editor.image, dims.point, dims)[hidden]
            self._move_crosshair(editor, view.viewer, voxel)

    def _on_order(self) -> None:
        """napari's roll button goes on to the next plane. A transposed plane stays transposed."""
        before, order = tuple(self._order), tuple(self._viewer.dims.order)
        if self.is_writing or set(order[-2:]) == set(before[-2:]):
            self._order = order
            return self.refresh()
        axis, first = self._hidden_axis(), len(order) - 3
        editor = self._volume
        is_scan = editor and orientation.patient_directions(editor.image) is not None
        if is_scan and order == (before[-1], *before[:-1]) and min(before[-2:]) >= first:
            axis = (2 - sum(k - first for k in before[-2:])) % 3
        self._later(axis)

    def _later(self, axis: int | None) -> None:
        """Turn the views across an axis, and fit them, once napari has dealt with an event."""
        self._is_fit_due, self._due_axis = True, axis
        self.refresh()

    def _on_layer(self, event: Any) -> None:
        if event.type in _PAINTED and self.others:
            self._painted.add(event.sources[0].unique_id)
        if event.type in (*_PAINTED, *_RESTYLED, "inserted", "removed", "reordered"):
            self.refresh()

    def _pressed(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        """Any press chooses its view for the tools. The right button moves the crosshair."""
        view, editor = self.view_of(viewer), self._volume
        if not (view and editor and self.others and viewer.dims.ndisplay == 2):
            return
        editor.acting_in, camera = view.viewer, viewer.scene.camera
        self.refresh()
        if event.button == _RIGHT_BUTTON:
            camera.mouse_zoom, could_zoom = False, camera.mouse_zoom
            try:
                while event.type != "mouse_release":
                    self._move_crosshair(
                        editor, view.viewer, view.voxel_at(editor.image, event.pos)
                    )
                    yield
            finally:
                camera.mouse_zoom = could_zoom

    def _move_crosshair(self, editor: Editor, viewer: ViewerModel, voxel: Any) -> None:
        with self.writing():
            go_to(editor.image, np.rint(voxel), self._viewer.dims)
        editor.acting_in = viewer

    def _forget_others(self) -> None:
        self.others, self._mirrors, self._dock = [], [], None
        if self._session.sources.image is not None:
            self._session.editor.acting_in = self._viewer
        with suppress(RuntimeError):  # Qt may have destroyed the whole window
            self.on_closed()
