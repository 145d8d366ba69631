"""Which tool is in the user's hand, and what a gesture of the mouse then means."""

from ..session import Session
from .watcher import Gesture

_HINTS = {
    "object": "Paint along the middle of what is missing. Press New first for another object.",
    "background": "Paint along the middle of what is too much.",
    "lasso": "Drag all the way round the object on this slice.",
    "boxes": "Drag a rectangle round a new object.",
    "split": "Click the part of an object that should come off.",
}
_TRACE = 1  # the brush's width while it shows the lasso's path


class Toolbox:
    def __init__(self, session: Session) -> None:
        self._session, self._taken = session, "click"
        self._brush_size: float | None = None  # the user's own, while the lasso has the brush

    @property
    def tool(self) -> str | None:
        """None while one of napari's own is at work."""
        active, sources = self._session.viewer.layers.selection.active, self._session.sources
        if active is None or active.mode == "pan_zoom":
            return "split" if self._taken == "split" else "click"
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
        if self._brush_size is not None and seeds is not None:
            seeds.brush_size, self._brush_size = self._brush_size, None
        takers = dict.fromkeys(("object", "lasso"), tools.paint_object)
        {**takers, "background": tools.paint_background, "boxes": tools.draw_boxes}.get(
            tool, tools.take_clicks
        )()
        if tool == "lasso":
            self._brush_size, tools.seeds.brush_size = tools.seeds.brush_size, _TRACE
        self._taken = tool
        return _HINTS.get(tool)

    def takes(self, gesture: Gesture) -> bool:
        return gesture.is_click or self.tool == "lasso"

    def apply(self, gesture: Gesture) -> None:
        tool, tools, keys = self.tool, self._session.tools, gesture.modifiers
        if tool == "lasso":
            tools.lasso(gesture.positions)
        else:
            extends = bool({"Control", "Meta"} & keys)
            tools.click(
                gesture.positions[0],
                corrects="Shift" in keys,
                splits=tool == "split",
                extends=extends,
            )
