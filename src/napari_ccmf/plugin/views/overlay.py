"""A sheet of glass over a canvas. To draw on it costs no new picture of the layers."""

from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPen, QPolygonF, QTransform
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QWidget

from ...core.arrays import Array
from .drawing import Tint
from .orientation import screen_signs

_TINT, _ACCENT = QColor(255, 60, 60, 110), QColor("#ffd54f")
_CROSSHAIR, _GAP = QColor(255, 213, 79, 130), 12  # pixels, left clear round its middle
_Align = Qt.AlignmentFlag
_EDGES = (
    _Align.AlignHCenter | _Align.AlignTop, _Align.AlignHCenter | _Align.AlignBottom,
    _Align.AlignVCenter | _Align.AlignLeft, _Align.AlignVCenter | _Align.AlignRight,
)  # fmt: skip


class Picture(NamedTuple):
    """Its points are in the viewer's world, along the two axes that it shows."""

    title: str = ""
    is_active: bool = False
    letters: str = ""
    crosshair: Array | None = None
    outlines: tuple[Array, ...] = ()
    rulers: tuple[tuple[Array, str], ...] = ()
    tint: Tint | None = None


class Overlay(QWidget):
    def __init__(self, viewer: ViewerModel, canvas: QOpenGLWidget) -> None:
        super().__init__(canvas)
        self._viewer, self.picture = viewer, Picture()
        self.trace: list[Any] = []
        """The path of a drag that is under way, in the canvas's pixels."""
        self.trace_width = 1.0
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.resize(canvas.size())
        canvas.installEventFilter(self)
        self.show()

    def draw(self, picture: Picture) -> None:
        self.picture = picture
        self.update()

    def pixels(self, points: Array) -> Array:
        """Rows of (x, y)."""
        camera = self._viewer.scene.camera
        steps = (points - np.array(camera.center[-2:])) * camera.zoom * screen_signs(self._viewer)
        return np.asarray(steps[..., ::-1] + (self.width() / 2, self.height() / 2))

    def eventFilter(self, canvas: Any, event: Any) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.Resize:
            self.resize(event.size())
        return False

    def paintEvent(self, _event: Any) -> None:  # noqa: N802
        picture, painter = self.picture, QPainter(self)
        if (tint := picture.tint) is not None:
            self._paint_tint(painter, tint)
        if picture.crosshair is not None:
            self._paint_crosshair(painter, *self.pixels(picture.crosshair))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor("white"), 1.3))
        for path in picture.outlines:
            painter.drawPolyline(_line(self.pixels(path)))
        painter.setPen(QPen(_ACCENT, 1.5))
        for ends, text in picture.rulers:
            painter.drawPolyline(line := _line(self.pixels(ends)))
            painter.drawText(line[1] + QPointF(4, 4), text)
        frame = self.rect().adjusted(5, 3, -5, -3)
        for letter, edge in zip(picture.letters, _EDGES, strict=False):
            painter.drawText(frame, edge, letter)
        painter.setPen(_ACCENT if picture.is_active else QColor("silver"))
        painter.drawText(frame, _Align.AlignTop | _Align.AlignLeft, picture.title)
        if self.trace:  # PySide6 crashes on a line with no points
            (pen := QPen(_CROSSHAIR, self.trace_width)).setCapStyle(Qt.PenCapStyle.RoundCap)
            painter.setPen(pen)
            painter.drawPolyline(_line(np.reshape(self.trace, (-1, 2))))
        painter.end()

    def _paint_crosshair(self, painter: QPainter, x: float, y: float) -> None:
        painter.setPen(_CROSSHAIR)
        for side, right, bottom in ((-_GAP, 0, 0), (_GAP, self.width(), self.height())):
            painter.drawLine(QPointF(x + side, y), QPointF(right, y))
            painter.drawLine(QPointF(x, y + side), QPointF(x, bottom))

    def _paint_tint(self, painter: QPainter, tint: Tint) -> None:
        (height, width), (first, below, right) = tint.mask.shape, self.pixels(tint.corners)
        pixels = np.ascontiguousarray(tint.mask).tobytes()
        image = QImage(pixels, width, height, width, QImage.Format.Format_Indexed8)
        image.setColorTable([0, _TINT.rgba()])
        painter.setTransform(QTransform(*(right - first), *(below - first), *first))
        painter.drawImage(QPointF(-0.5, -0.5), image)
        painter.resetTransform()


def _line(pixels: Array) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in pixels.tolist()])
