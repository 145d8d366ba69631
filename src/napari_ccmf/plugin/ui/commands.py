"""What each button and key does. Each returns news, None, or an action that waits for its turn."""

from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakSet

from qtpy.QtWidgets import QApplication, QWidget

from .. import folder
from ..editing import actions, similar
from ..editing.listing import ListedObject
from ..runs.runner import Action
from ..session import Session
from .controls import TOOLS, Controls
from .files import FileDialogs
from .toolbox import Toolbox

_CLOSE_UP = 2.5  # how far Where next? zooms in on the whole view


class Commands:
    def __init__(self, session: Session, controls: Controls, parent: QWidget) -> None:
        self._session, self._controls, self.toolbox = session, controls, Toolbox(session)
        self._segments = WeakSet[Any]()
        files = FileDialogs(session, parent)
        self._by_name: dict[str, Callable[[], Any]] = {
            **{tool: partial(self.toolbox.take, tool) for tool in TOOLS},
            "smaller": lambda: actions.resizing(session.editor, -1),
            "larger": lambda: actions.resizing(session.editor, 1),
            "undo": partial(self._move, -1),
            "redo": partial(self._move, 1),
            "where_next": partial(self._in_turn, self._where_next),
            "keep_slice": partial(self._in_turn, lambda: session.tools.keep_slice()),
            "find_similar": lambda: similar.finding(session.editor, controls.least_score),
            "slide": lambda: similar.sliding(session.editor, controls.least_score),
            "previous_image": lambda: folder.stepping(session, -1, controls.least_score),
            "next_image": lambda: folder.stepping(session, 1, controls.least_score),
            "new_object": partial(self.select, []),
            "merge": partial(
                self._in_turn, lambda: actions.merge(session.editor, session.selected)
            ),
            "delete": partial(self._in_turn, self._delete),
            "accept": self._accepting,
            "save_labels": files.save_labels,
            "save_table": files.save_table,
            "save": files.save_session,
            "load": files.open_session,
            "open": self._open,
            "leave": session.leave_opened,
            "run": self._segment,
            "cancel": self._cancel,
            "new_seeds": lambda: session.new_seeds() and None,
            "refine": self._refining,
            "carry": self._carrying,
            "restore": partial(self._recover, True),
            "discard": partial(self._recover, False),
            "copy": partial(self._in_turn, self._copy),
        }

    @property
    def is_segmenting(self) -> bool:
        return any(action.gi_frame is not None for action in self._segments)

    def press(self, name: str) -> Any:
        return self._by_name[name]()

    def next_step(self) -> str:
        session, others = self._session, self._controls.start.choices[1:]
        others = [layer for layer in others if layer not in session.layers]
        if others and session.sources.image is not None and session.is_blank:
            return f"Click an object. Or, to correct '{others[0].name}', choose it under Edit."
        return session.instructions()

    def select(self, labels: list[int]) -> None:
        self._session.tools.select(labels)

    def rename(self, row: ListedObject, name: str) -> None:
        self._session.names[row.label] = name

    def lock(self, row: ListedObject, is_locked: bool) -> Action:
        return self._in_turn(
            lambda: actions.lock(self._session.editor, row.frame, [row.label], is_locked)
        )

    def _in_turn(self, command: Callable[[], str | None]) -> Action:
        """After the solves that are under way."""
        yield from ()
        return command()

    def _open(self) -> None:
        """A layer that was taken for the seeds gives up that role."""
        if (layer := self._controls.start.value) is not None:
            self._session.use(
                start=layer, **({"seeds": None} if layer == self._session.sources.seeds else {})
            )

    def _segment(self) -> Action:
        self._segments.add(action := self._session.segmenting())
        return action

    def _cancel(self) -> str:
        self._session.runner.cancel()
        return "Cancelled."

    def _move(self, by: int) -> Action | str | None:
        editor = self._session.editor
        if not editor.move(by):
            return f"There is nothing to {'undo' if by < 0 else 'redo'}."
        is_due = self._controls.live.value and editor.history.now.is_prompt
        return self._session.updating({}) if is_due else None  # its solve may have been overtaken

    def _delete(self) -> None:
        actions.delete(self._session.editor, self._session.selected)
        self.select([])

    def _accepting(self) -> Action:
        yield from self._session.accepting(self._controls.target.value)
        self.select([])
        if self.toolbox.tool is not None:
            self.toolbox.take("click")
        return "Accepted. Click the next object, or save."

    def _refining(self) -> Action:
        if (rough := self._controls.to_refine.value) is None:
            raise ValueError("Choose the segmentation to refine, just above the button.")
        yield from self._session.refining(rough, self._controls.margin.value)
        return (yield from self._session.segmenting()) if self._controls.live.value else None

    def _carrying(self) -> Action:
        if self._session.sources.seeds is None:
            self._session.tools.new_seeds()
        count = yield from actions.carrying(self._session.editor, self._controls.frames.value)
        return f"Carried on through {count} frame(s). Scroll to check, and correct what is wrong."

    def _recover(self, restore: bool) -> None:
        self._session.recover(restore=restore)
        self._controls.notify("")

    def _copy(self) -> str:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self._session.as_python())
        return "Copied. Paste it into napari's console."

    def _where_next(self) -> str:
        session, viewer = self._session, self._session.choices.viewer
        if session.selected and len(session.editor.frame.axes) == 3:
            session.where_next()
            return "Is the object right on this slice? Then Keep slice. If not, Lasso it."
        viewer.reset_view(reset_camera_angle=False)
        session.where_next()
        viewer.scene.camera.zoom *= _CLOSE_UP
        return "The outline is least sure in the middle of the view. Press again for the next."
