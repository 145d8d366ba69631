"""Tell the user's edits and clicks from the viewer's other events."""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from napari.layers import Labels, Layer
from napari.viewer import Viewer

_EDITS = ("paint", "data", "features", "scale", "affine")
_SLIP = 4  # pixels that the mouse may move in a click


class Watcher:
    def __init__(
        self,
        viewer: Viewer,
        on_edit: Callable[[Any], None],
        on_move: Callable[[], None],
        on_click: Callable[[Any, bool], None],
    ) -> None:
        self._viewer, self._on_edit, self._on_move = viewer, on_edit, on_move
        self._on_click, self.is_open = on_click, True
        self.layers: list[Layer] = []
        self._sliced_at: dict[Hashable, object] = {}
        for emitter in self._moves:
            emitter.connect(self._moved)
        viewer.mouse_drag_callbacks.append(self._pressed)

    def watch(self, layers: list[Layer]) -> None:
        for verb, group in (("disconnect", self.layers), ("connect", layers)):
            for layer in group:
                for name in set(_EDITS) & set(layer.events.emitters):
                    getattr(getattr(layer.events, name), verb)(self._edited)
                if isinstance(layer, Labels):
                    getattr(layer.events.set_data, verb)(self._redrawn)
        self.layers, self._sliced_at = layers, {layer.unique_id: self._view for layer in layers}

    def close(self) -> None:
        self.is_open = False
        self.watch([])
        for emitter in self._moves:
            emitter.disconnect(self._moved)
        self._viewer.mouse_drag_callbacks.remove(self._pressed)

    @property
    def _moves(self) -> list[Any]:
        events = self._viewer.dims.events
        return [events.point, events.order, events.ndisplay]

    @property
    def _view(self) -> object:
        dims = self._viewer.dims
        return tuple(dims.point), tuple(dims.order), dims.ndisplay

    def _edited(self, event: Any) -> None:
        self._on_edit(event)

    def _moved(self) -> None:
        self._on_move()

    def _redrawn(self, event: Any) -> None:
        """Undo and redo emit only `set_data`. So does scrolling, but that moves the view."""
        key = event.source.unique_id
        before, self._sliced_at[key] = self._sliced_at.get(key), self._view
        if before == self._sliced_at[key]:
            self._on_edit(event)

    def _pressed(self, _viewer: Viewer, event: Any) -> Iterator[None]:
        """A click counts if no tool of napari's takes it, and the mouse has stayed in place."""
        active, start, position = self._viewer.layers.selection.active, event.pos, event.position
        is_free = event.button == 1 and (active is None or active.mode == "pan_zoom")
        corrects = "Shift" in event.modifiers
        yield
        while event.type == "mouse_move":
            is_free &= math.dist(start, event.pos) <= _SLIP
            yield
        if is_free and self._viewer.dims.ndisplay == 2:
            self._on_click(position, corrects)
