"""Tell the user's edits, clicks and drags from the viewer's other events, and pass them on."""

import math
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer
from qtpy.QtCore import QObject, QTimer

from ...core.boxes import Box, enclosing
from ..runner import Task
from ..session import Session
from ..views.overlay import Overlay

STROKE_MS = 5  # enough for the events of one stroke to arrive
_EDITS = ("paint", "data", "features", "size", "scale", "affine", "mode")
_SLIP = 4  # pixels that the mouse may move in a click


class Gesture(NamedTuple):
    """From a press of the left button to its release."""

    viewer: ViewerModel
    positions: list[Any]
    modifiers: set[str]
    is_click: bool
    """Whether the mouse stayed in place, and no tool of napari's took it."""


class Panel(NamedTuple):
    """What the watcher asks of the widget."""

    do: Callable[[Callable[[], Any]], None]
    """Do some work, and show how it went."""
    is_live: Callable[[], bool]
    on_edit: Callable[[], None]
    on_view: Callable[[str], None]
    """With the type of an event that changes no prompt."""
    on_gesture: Callable[[Gesture], None]
    tracer: Callable[[ViewerModel], Overlay | None]
    """Where to draw a drag in a view, if it is ours and must not move that view."""


class Watcher:
    def __init__(self, session: Session, panel: Panel, parent: QObject) -> None:
        self._session, self._viewer, self._panel = session, session.viewer, panel
        self.layers: list[Layer] = []
        self.is_open, self._is_pressed = True, False
        self._hints: dict[Hashable, Box | None] = {}  # where layers have changed
        self._sliced_at: dict[Hashable, object] = {}
        self.pause = QTimer(parent)
        """It runs until a stroke has ended, or a control has come to rest."""
        self.pause.setSingleShot(True)
        self.pause.timeout.connect(partial(panel.do, self.pass_on))
        for emitter in self._moves:
            emitter.connect(self._moved)
        self._pressed_in_main = self.listen_to(self._viewer)

    def listen_to(self, viewer: ViewerModel) -> Any:
        def pressed(_viewer: Any, event: Any) -> Iterator[None]:
            yield from self._pressed(viewer, event)

        viewer.mouse_drag_callbacks.append(pressed)
        return pressed

    def pass_on(self) -> Task | None:
        """Have the editor read what has changed. With Live on, return the task that solves it."""
        if self._is_pressed:
            self.pause.start(STROKE_MS)
        elif self._session.sources.image is not None:
            editor, hints, self._hints = self._session.editor, self._hints, {}
            if editor.notice(hints):
                self._panel.on_edit()
            return editor.updating({}) if self._panel.is_live() else None
        return None

    def watch(self, layers: list[Layer]) -> None:
        """A new one may have been painted on before it was watched."""
        self._hints |= {layer.unique_id: None for layer in layers if layer not in self.layers}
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
        self.pause.stop()
        for emitter in self._moves:
            emitter.disconnect(self._moved)
        self._viewer.mouse_drag_callbacks.remove(self._pressed_in_main)

    @property
    def _moves(self) -> list[Any]:
        events = self._viewer.dims.events
        return [events.point, events.order, events.ndisplay]

    @property
    def _view(self) -> object:
        dims = self._viewer.dims
        return tuple(dims.point), tuple(dims.order), dims.ndisplay

    def _edited(self, event: Any) -> None:
        session, key = self._session, event.source.unique_id
        if event.type in ("mode", "scale", "affine"):
            self._panel.on_view(event.type)
        if event.type == "mode" or session.sources.image is None or session.editor.is_writing:
            return
        box = _painted_box(event.value) if event.type == "paint" else None
        known = self._hints.get(key, box)
        self._hints[key] = known and box and enclosing(known, box)
        is_drawing = session.sources.boxes == event.source and event.source.mode.startswith("add")
        if is_drawing and event.type == "data" and event.action == "added":
            self._panel.do(session.tools.number_new_box)
        self.pause.start(STROKE_MS)

    def _moved(self, event: Any) -> None:
        self._panel.on_view(event.type)

    def _redrawn(self, event: Any) -> None:
        """napari's own undo emits only `set_data`. So does scrolling, but that moves the view."""
        key = event.source.unique_id
        before, self._sliced_at[key] = self._sliced_at.get(key), self._view
        if before == self._sliced_at[key]:
            self._edited(event)

    def _pressed(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        overlay, camera = self._panel.tracer(viewer), viewer.scene.camera
        if event.button != 1 or (viewer.dims.ndisplay != 2 and overlay is None):
            return
        active, start, positions = self._viewer.layers.selection.active, event.pos, [event.position]
        is_click = active is None or active.mode == "pan_zoom"
        modifiers, could_move = (
            {m.name for m in event.modifiers},
            (camera.mouse_pan, camera.mouse_zoom),
        )
        self._is_pressed = True
        if overlay is not None:
            camera.mouse_pan = camera.mouse_zoom = False
        try:
            yield
            while event.type == "mouse_move":
                is_click &= math.dist(start, event.pos) <= _SLIP
                positions.append(event.position)
                if overlay is not None:
                    overlay.trace.append(event.pos)
                    overlay.update()
                yield
        finally:
            self._is_pressed = False
            if overlay is not None:
                (camera.mouse_pan, camera.mouse_zoom), overlay.trace = could_move, []
                overlay.update()
        self._panel.on_gesture(Gesture(viewer, positions, modifiers, is_click))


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
