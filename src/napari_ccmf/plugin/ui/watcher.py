"""Tell the user's edits, clicks and drags from the viewer's other events."""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Labels, Layer
from napari.viewer import Viewer

from ...core.boxes import Box, enclosing

_EDITS = ("paint", "data", "features", "size", "scale", "affine", "mode")
_SLIP = 4  # pixels that the mouse may move in a click


class Gesture(NamedTuple):
    """From a press of the left button to its release, in a 2D view."""

    positions: list[Any]
    modifiers: set[str]
    is_click: bool
    """Whether the mouse stayed in place, and no tool of napari's took it."""


class Watcher:
    def __init__(
        self,
        viewer: Viewer,
        on_edit: Callable[[Any, Box | None], None],
        on_move: Callable[[], None],
        on_gesture: Callable[[Gesture], None],
    ) -> None:
        self._viewer, self._on_edit, self._on_move = viewer, on_edit, on_move
        self._on_gesture, self.is_open = on_gesture, True
        self.layers: list[Layer] = []
        self.is_pressed = False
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
        self._on_edit(event, _painted_box(event.value) if event.type == "paint" else None)

    def _moved(self) -> None:
        self._on_move()

    def _redrawn(self, event: Any) -> None:
        """napari's own undo emits only `set_data`. So does scrolling, but that moves the view."""
        key = event.source.unique_id
        before, self._sliced_at[key] = self._sliced_at.get(key), self._view
        if before == self._sliced_at[key]:
            self._on_edit(event, None)

    def _pressed(self, _viewer: Viewer, event: Any) -> Iterator[None]:
        if event.button != 1 or self._viewer.dims.ndisplay != 2:
            return
        active, start, positions = self._viewer.layers.selection.active, event.pos, [event.position]
        is_click, modifiers = (
            active is None or active.mode == "pan_zoom",
            {m.name for m in event.modifiers},
        )
        self.is_pressed = True
        try:
            yield
            while event.type == "mouse_move":
                is_click &= math.dist(start, event.pos) <= _SLIP
                positions.append(event.position)
                yield
        finally:
            self.is_pressed = False
        self._on_gesture(Gesture(positions, modifiers, is_click))


def _painted_box(atoms: Any) -> Box | None:
    """Each part of a stroke starts with the voxels that it changed, as slices or as indices."""
    boxes = [
        tuple(
            s if isinstance(s, slice) else slice(int(np.min(s)), int(np.max(s)) + 1)
            for s in atom[0]
        )
        for atom in atoms
    ]
    is_known = boxes and all(
        s.start is not None and s.start >= 0 and s.stop is not None for box in boxes for s in box
    )
    return enclosing(*boxes) if is_known else None
