"""A small plot of the two bounds closing on the optimum."""

from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

_COLOURS = {"lower": "#4fc3f7", "upper": "#ffb74d"}
_HEIGHT, _MARGIN, _LEGEND = 52, 6, 50


class BoundsPlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.bounds: list[tuple[float, float]] = []
        self.setFixedHeight(_HEIGHT)
        self.setToolTip("The best possible energy lies between these two bounds.")

    def show_bounds(self, bounds: list[tuple[float, float]]) -> None:
        self.bounds = list(bounds)
        self.setVisible(len(bounds) > 1)
        self.update()

    def paintEvent(self, _event: QPaintEvent | None) -> None:  # noqa: N802
        if len(self.bounds) < 2:
            return
        low, high = min(min(self.bounds)), max(upper for _, upper in self.bounds)
        step = (self.width() - _LEGEND - _MARGIN) / (len(self.bounds) - 1)
        scale = (_HEIGHT - 2 * _MARGIN) / (high - low or 1)
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        edges = Qt.AlignmentFlag.AlignBottom, Qt.AlignmentFlag.AlignTop
        for (name, colour), values, edge in zip(
            _COLOURS.items(), zip(*self.bounds, strict=True), edges, strict=True
        ):
            painter.setPen(QPen(QColor(colour), 2))
            points = [
                QPointF(_MARGIN + k * step, _MARGIN + (high - v) * scale)
                for k, v in enumerate(values)
            ]
            painter.drawPolyline(QPolygonF(points))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignRight | edge, name)
        painter.end()
