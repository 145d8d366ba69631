"""The controls of the tools that change shapes, and of the range of intensities."""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

from ...core.parsing import numbers_in
from ...document.actions.shapes import FillHoles, KeepLargest, SeparateParts, TakeRange
from ..editing import shapes
from ..runner import Task
from ..session import Session
from .controls import Controls

_STEP, _RING = 1.5, 5  # voxels, if no distance is typed


class ShapeControls:
    def __init__(self, session: Session, controls: Controls) -> None:
        self._session, self._controls = session, controls
        self.commands: dict[str, Callable[[], Any]] = {
            "keep_largest": partial(self._reshaping, KeepLargest),
            "fill_holes": partial(self._reshaping, FillHoles),
            "separate": partial(self._reshaping, SeparateParts),
            "smooth": lambda: self._using(shapes.smoothing, _number(controls.distance)),
            "grow": lambda: self._using(shapes.growing, self._distance(_STEP), False),
            "shrink": lambda: self._using(shapes.growing, -self._distance(_STEP), False),
            "ring": lambda: self._using(shapes.growing, self._distance(_RING), True),
            "remove_small": lambda: self._using(shapes.removing_small, self._least_size),
            "diameters": lambda: shapes.show_diameters(session.editor),
            "range": self._switch_range,
            "take_range": self._taking_range,
        }

    def show(self) -> None:
        """The slider spans the intensities that the image shows."""
        session, controls, image = self._session, self._controls, self._session.sources.image
        limits = session.settings.intensity_range
        controls.buttons["range"].native.setChecked(limits is not None)
        controls.limiting.visible = limits is not None
        if image is None:
            return
        controls.distance.native.setPlaceholderText(f"a few voxels, or type it in {session.unit}")
        controls.least_size.native.setPlaceholderText(f"{self._usual_size:g}")
        if limits is not None and not controls.range.isSliderDown():
            (low, high), was_blocked = image.contrast_limits, controls.range.blockSignals(True)
            controls.range.setRange(low, high)
            controls.range.setValue([min(max(limit, low), high) for limit in limits])
            controls.range.blockSignals(was_blocked)

    def read_slider(self) -> None:
        slider: Any = self._controls.range
        (low, high), step = slider.value(), (slider.maximum() - slider.minimum()) / 1000
        low, high = (
            -inf if low < slider.minimum() + step else low,
            inf if high > slider.maximum() - step else high,
        )
        self._controls.intensity_range.value = f"{low:.4g}  {high:.4g}"

    def _distance(self, voxels: float) -> float:
        usual = shapes.usual_distance(self._session.editor, voxels)
        return _number(self._controls.distance) or usual

    @property
    def _usual_size(self) -> float:
        editor = self._session.editor
        return float(f"{(2 * shapes.usual_distance(editor)) ** len(editor.document.axes):.2g}")

    @property
    def _least_size(self) -> float:
        return _number(self._controls.least_size) or self._usual_size

    def _using(self, command: Callable[..., Task], *settings: Any) -> Task:
        """On the objects that are selected once the solves before it have ended."""
        editor = self._session.editor
        return (yield from command(editor, shapes.selection(editor), *settings))

    def _reshaping(self, tool: Any) -> Task:
        return self._using(lambda editor, labels: shapes.reshaping(editor, tool, labels))

    def _switch_range(self) -> str | None:
        is_on = self._session.settings.intensity_range is None
        self._session.limit_to(shapes.usual_range(self._session.editor) if is_on else None)
        return (
            "The tools take only what is red. Take makes an object of all of it." if is_on else None
        )

    def _taking_range(self) -> Task:
        editor = self._session.editor
        if (limits := editor.document.settings.intensity_range) is None:
            raise ValueError("Press Range first, and choose the intensities.")
        news = yield from shapes.reshaping(editor, TakeRange, shapes.selection(editor), *limits)
        editor.configure(True, intensity_range=None)
        return news


def _number(field: Any) -> float | None:
    if not (text := field.value.strip()):
        return None
    try:
        (number,) = numbers_in(text.replace(",", "."))
    except ValueError:
        number = 0
    if not 0 < number < inf:
        raise ValueError(f"{field.label} is '{text}'. Type one number above 0, or clear it.")
    return number
