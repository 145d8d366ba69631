"""The widget's shortcuts, on the viewer and on the layers whose own keys would come first."""

from collections.abc import Callable
from typing import Any

from napari.layers import Labels
from napari.utils.key_bindings import coerce_keybinding
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QListView

from .controls import SHORTCUTS

_OF_LAYERS = "undo", "redo", "delete"
_DIGITS = 9


class DeleteGuard(QObject):
    """napari's list of layers takes Delete with any modifier, and removes a layer for good."""

    def guard_lists(self) -> None:
        panel: Any = self.parent()
        for view in panel.window().findChildren(QListView):
            if not panel.isAncestorOf(view):
                view.installEventFilter(self)

    def eventFilter(self, _view: Any, event: Any) -> bool:  # noqa: N802
        is_key = event.type() == QEvent.Type.KeyPress
        is_delete = is_key and event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace)
        if is_ours := is_delete and event.modifiers() == Qt.KeyboardModifier.ShiftModifier:
            event.ignore()  # so that it goes on to the viewer, and to our shortcut
        return bool(is_ours)


class Keys:
    """A key of the user's own that we take is theirs again once we let go of it."""

    def __init__(self, viewer: Viewer, press: Callable[[str], None]) -> None:
        self._viewer, self._press = viewer, press
        self._bound: list[tuple[Any, str, Any]] = []  # each owner and key, with what it did before
        self._wanted: object = None
        self.follow([], [], 0)

    def follow(self, layers: list[Any], viewers: list[Any], classes: int) -> None:
        """Other Labels layers keep napari's own undo. The digits pick a study's classes."""
        layers = [layer for layer in layers if layer]
        if self._wanted == (wanted := (layers, [id(viewer) for viewer in viewers], classes)):
            return
        self.close()
        self._wanted = wanted
        digits = [(f"class {k}", str(k + 1)) for k in range(min(classes, _DIGITS))]
        owners = [(viewer, tuple(SHORTCUTS)) for viewer in (self._viewer, *viewers)]
        owners += [(k, _OF_LAYERS * isinstance(k, Labels)) for k in dict.fromkeys(layers)]
        for owner, names in owners:
            keys = [(name, key) for name in names for key in _keys_for(name)]
            for name, key in keys + digits:
                self._bound.append((owner, key, owner.keymap.get(coerce_keybinding(key))))
                owner.bind_key(key, lambda _, name=name: self._press(name), overwrite=True)

    def close(self) -> None:
        self._wanted = None
        while self._bound:
            owner, key, before = self._bound.pop()
            owner.bind_key(key, before, overwrite=True)


def _keys_for(name: str) -> set[str]:
    """A Mac has Cmd where others have Ctrl, and calls its Backspace delete."""
    key = SHORTCUTS[name]
    return {key, key.replace("Control", "Meta"), key.replace("Delete", "Backspace")}
