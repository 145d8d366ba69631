"""The shape that ImageJ makes of each kind of ROI. Its file often holds only the control points."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from roifile import ROI_OPTIONS, ROI_TYPE
from scipy.interpolate import BPoly, CubicSpline

from ....core.arrays import Array
from .drawing import Figure

MOVE_TO, LINE_TO, CLOSE = 0, 1, 4  # steps of a composite's path; 2 and 3 are curves
_LINES = ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE
_TURN = np.radians(np.arange(0, 360, 0.5))
_CIRCLE = np.c_[np.cos(_TURN), np.sin(_TURN)]


def figures_in(roi: Any) -> list[Figure]:
    """An area's points lie on the pixels' corners, and those of a line on their centres."""
    if roi.composite:
        return [_area(list(_subpaths(roi.multi_coordinates)))]
    if roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        return [_in_bounds(roi)]
    if not len(points := np.asarray(roi.coordinates(), float)):
        return []
    if roi.roitype == ROI_TYPE.POINT:
        return [Figure("line", [point[None, ::-1]]) for point in points]
    if roi.options & ROI_OPTIONS.SPLINE_FIT and len(points) > 2:
        points = _spline(points, is_closed=roi.roitype not in _LINES)
    if roi.roitype not in _LINES:
        return [_area([points])]
    width = roi.float_stroke_width or roi.stroke_width
    if width > 1 and np.ptp(points, axis=0).any():
        return [Figure("pieces", _band(points[:, ::-1], width))]
    return [Figure("line", [points[:, ::-1]])]


def _area(paths: list[Array], kind: Any = "area") -> Figure:
    return Figure(kind, [path[:, ::-1] - 0.5 for path in paths])


def _in_bounds(roi: Any) -> Figure:
    """An oval is a rectangle whose corners are rounded all the way."""
    low, size = (
        np.array([roi.left, roi.top]),
        np.array([roi.right - roi.left, roi.bottom - roi.top]),
    )
    if roi.subpixelrect:  # ImageJ shows its fractions, but measures whole pixels
        low, size = np.trunc([roi.xd, roi.yd]), np.ceil([roi.widthd, roi.heightd])
    is_oval = roi.roitype == ROI_TYPE.OVAL
    rounded = size if is_oval else np.minimum(size, roi.rounded_rect_arc_size)
    outline = low + rounded / 2 * (1 + _CIRCLE) + (_CIRCLE > 0) * (size - rounded)
    return _area([outline], "area" if is_oval else "box")


def _spline(knots: Array, *, is_closed: bool) -> Array:
    """A cubic one, whose parameter grows by the root of the distance between two knots."""
    knots = np.r_[knots, knots[:1]] if is_closed else knots
    sides = np.linalg.norm(np.diff(knots, axis=0), axis=1)
    along = np.r_[0, np.sqrt(sides).clip(1e-3).cumsum()]
    curve = CubicSpline(along, knots, bc_type="periodic" if is_closed else "natural")
    return np.asarray(curve(np.linspace(0, along[-1], int(np.clip(sides.sum() / 2, 100, 1e5)))))


def _band(points: Array, width: float) -> list[Array]:
    """The pieces of a wide line: a rectangle for each side, and a disc for each joint."""
    pieces = [joint + _CIRCLE[::20] * width / 2 for joint in points[1:-1]]
    for start, end in pairwise(points):
        if length := np.linalg.norm(step := end - start):
            across = step[::-1] * (1, -1) * width / (2 * length)
            pieces.append(np.array([start + across, end + across, end - across, start - across]))
    return pieces


def _subpaths(steps: Array) -> Iterator[Array]:
    """Each step is its kind, and then its points. roifile gives up at a curve."""
    numbers, points, at = steps.tolist(), list[Any](), 0
    while at < len(numbers):
        kind = int(numbers[at])
        if kind not in range(CLOSE + 1):
            raise ValueError("a composite ROI has a step of no known kind")
        size = 0 if kind == CLOSE else 2 * max(kind, 1)
        own, at = np.reshape(numbers[at + 1 : at + 1 + size], (-1, 2)), at + 1 + size
        if kind == MOVE_TO and points:
            yield np.array(points)
            points = []
        if len(own) > 1:
            own = BPoly(np.r_[points[-1:], own][:, None], [0, 1])(np.linspace(0, 1, 50))
        points += list(own)
    yield np.array(points)
