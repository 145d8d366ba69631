"""The widget's shortcuts, on the viewer and on the layers whose own keys would come first."""

from collections.abc import Callable
from typing import Any

from napari.layers import Labels, Layer
from napari.viewer import Viewer

from .controls import SHORTCUTS

_OF_LABELS = "undo", "redo"


class Keys:
    def __init__(self, viewer: Viewer, press: Callable[[str], None]) -> None:
        self._viewer, self._press = viewer, press
        self._layers: list[Layer] = []
        for name in SHORTCUTS:
            self._bind(viewer, name)

    def take_undo_of(self, layers: list[Any]) -> None:
        """Other Labels layers keep napari's own undo."""
        for name in _OF_LABELS:
            for layer in self._layers:
                layer.bind_key(SHORTCUTS[name], None, overwrite=True)
        self._layers = [layer for layer in layers if isinstance(layer, Labels)]
        for name in _OF_LABELS:
            for layer in self._layers:
                self._bind(layer, name)

    def close(self) -> None:
        self.take_undo_of([])
        for key in SHORTCUTS.values():
            self._viewer.bind_key(key, None, overwrite=True)

    def _bind(self, owner: Any, name: str) -> None:
        owner.bind_key(SHORTCUTS[name], lambda _: self._press(name), overwrite=True)
