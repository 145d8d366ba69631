"""Which tool is in the user's hand, and what a gesture of the mouse then means."""

from typing import Any

from napari.components import ViewerModel

from ..editing import shapes
from ..runner import Task
from ..session import Session
from .watcher import Gesture

_HINTS = {
    "object": "Paint along the middle of what is missing. Press New first for another object.",
    "background": "Paint along the middle of what is too much.",
    "lasso": "Drag all the way round the object on this slice.",
    "boxes": "Drag a rectangle round a new object.",
    "split": "Click the part of an object that should come off.",
    "scissors": "Drag round what is to go, at any depth. With Shift, all else goes.",
}
_BRUSHES = "object", "background", "lasso"
_TRACE = 1  # the brush's width while it shows the lasso's path


class Toolbox:
    def __init__(self, session: Session) -> None:
        self._session, self._taken = session, "click"
        self._brush_size: float | None = None  # the user's own, while the lasso has the brush

    @property
    def tool(self) -> str | None:
        """None while one of napari's own is at work."""
        active, sources = self._session.viewer.layers.selection.active, self._session.sources
        if active == sources.seeds and active and not active.editable and self._taken in _BRUSHES:
            return self._taken  # napari cannot paint on a slide, so we do
        if active is None or active.mode == "pan_zoom":
            return self._taken if self._taken in ("split", "scissors") else "click"
        if active == sources.boxes and active.mode == "add_rectangle":
            return "boxes"
        if active.mode != "paint" or active not in (sources.seeds, sources.background_seeds):
            return None
        is_shared = sources.background_seeds is None
        if active != sources.seeds or (
            is_shared and active.selected_label == self._session.settings.background
        ):
            return "background"
        return "lasso" if self._taken == "lasso" else "object"

    def take(self, tool: str) -> str | None:
        """Returns how to use it."""
        tools, seeds = self._session.tools, self._session.sources.seeds
        if self._brush_size is not None and seeds is not None and seeds.brush_size == _TRACE:
            seeds.brush_size = self._brush_size
        self._brush_size = None
        takers = dict.fromkeys(("object", "lasso"), tools.paint_object)
        {**takers, "background": tools.paint_background, "boxes": tools.draw_boxes}.get(
            tool, tools.take_clicks
        )()
        if tool == "lasso":
            self._brush_size, tools.seeds.brush_size = tools.seeds.brush_size, _TRACE
        self._taken = tool
        return _HINTS.get(tool)

    def trace_width(self, viewer: ViewerModel) -> float:
        """In voxels, if napari's own tools do not draw a drag in this view and we must. Or 0."""
        active: Any = self._session.viewer.layers.selection.active
        tool = self.tool
        if tool == "scissors":
            return _TRACE
        if tool in _BRUSHES and not active.editable:
            return float(active.brush_size)
        if viewer.dims.ndisplay != 2 or viewer is self._session.viewer:
            return 0
        if tool == "boxes":
            return _TRACE
        return active.brush_size if active and active.mode in ("paint", "erase") else 0

    def takes(self, gesture: Gesture) -> bool:
        return gesture.is_click or self.tool == "lasso" or self.trace_width(gesture.viewer) > 0

    def apply(self, gesture: Gesture, *, snaps: bool) -> Task | None:
        session, tool, keys = self._session, self.tool, gesture.modifiers
        editor, tools, positions = session.editor, session.tools, gesture.positions
        if tool == "lasso":
            return tools.lasso(positions, snaps=snaps)
        if tool == "scissors" and not (gesture.is_click and gesture.viewer.dims.ndisplay == 2):
            return shapes.cutting_along(editor, gesture.viewer, positions, "Shift" in keys)
        if gesture.is_click and tool not in _BRUSHES:
            extends = bool({"Control", "Meta"} & keys)
            tools.click(
                positions[0], corrects="Shift" in keys, splits=tool == "split", extends=extends
            )
        else:
            (tools.box if tool == "boxes" else tools.brush)(positions)
        return None
