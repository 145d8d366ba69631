"""What each button and key does. Each returns news, None, or a task that waits for its turn."""

from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakSet

from qtpy.QtWidgets import QApplication, QWidget

from .. import folder
from ..editing import objects, solves
from ..editing.listing import ListedObject
from ..runner import Task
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
            "smaller": lambda: solves.resizing(session.editor, is_larger=False),
            "larger": lambda: solves.resizing(session.editor, is_larger=True),
            "undo": partial(self._move, -1),
            "redo": partial(self._move, 1),
            "where_next": partial(self._in_turn, self._where_next),
            "keep_slice": partial(self._in_turn, lambda: session.tools.keep_slice()),
            "find_similar": lambda: solves.finding(session.editor, controls.least_score),
            "slide": partial(
                self._in_turn, lambda: solves.slide(session.editor, controls.least_score)
            ),
            "previous_image": lambda: folder.stepping(session, -1, controls.least_score),
            "next_image": lambda: folder.stepping(session, 1, controls.least_score),
            "new_object": partial(self.select, []),
            "merge": partial(
                self._in_turn, lambda: objects.merge(session.editor, session.selected)
            ),
            "nest": partial(self._in_turn, lambda: objects.nest(session.editor, session.selected)),
            "pair": partial(self._in_turn, self._pair),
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
            "carry": lambda: solves.carrying(session.editor, controls.frames.value),
            "restore": partial(self._recover, True),
            "discard": partial(self._recover, False),
            "copy": partial(self._in_turn, self._copy),
        }

    @property
    def is_segmenting(self) -> bool:
        return any(task.gi_frame is not None for task in self._segments)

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

    def write_cell(self, row: ListedObject, column: str, text: str) -> None:
        """A class goes to all the selected objects, if the row is among them."""
        session = self._session
        is_shared = column == "classes" and row.label in session.selected
        labels = session.selected if is_shared else [row.label]
        setattr(session, column, getattr(session, column) | dict.fromkeys(labels, text.strip()))

    def lock(self, row: ListedObject, is_locked: bool) -> Task:
        return self._in_turn(lambda: objects.lock(self._session.editor, [row.label], is_locked))

    def _in_turn(self, command: Callable[[], str | None]) -> Task:
        """After the solves that are under way."""
        yield from ()
        return command()

    def _open(self) -> None:
        """A layer that was taken for the seeds gives up that role."""
        if (layer := self._controls.start.value) is not None:
            self._session.use(
                start=layer, **({"seeds": None} if layer == self._session.sources.seeds else {})
            )

    def _segment(self) -> Task:
        self._segments.add(task := solves.segmenting(self._session.editor))
        return task

    def _cancel(self) -> str:
        self._session.runner.cancel()
        return "Cancelled."

    def _move(self, by: int) -> Task | str | None:
        editor = self._session.editor
        if not editor.move(by):
            return f"There is nothing to {'undo' if by < 0 else 'redo'}."
        is_due = (
            self._controls.live.value and editor.history.step and editor.history.step.awaits_solve
        )
        return editor.updating({}) if is_due else None  # its solve may have been overtaken

    def _delete(self) -> None:
        objects.delete(self._session.editor, self._session.selected)
        self.select([])

    def _accepting(self) -> Task:
        """The selected objects, or else all that are unlocked. They are copied only on request."""
        editor, into = self._session.editor, self._controls.target.value
        selected = [label for label in editor.selected if label in editor.document.labels.ids]
        yield from objects.accepting(editor, self._session.to_accept(selected or None, into), into)
        self.select([])
        if self.toolbox.tool is not None:
            self.toolbox.take("click")
        return "Accepted. Click the next object, or save."

    def _pair(self) -> str:
        session, mask = self._session, self._controls.inner.value
        if mask is None:
            raise ValueError("Choose the mask of the inner objects, just above the button.")
        if mask == session.sources.seeds:  # it was taken for strokes when it was opened
            session.use(seeds=None)
        news, mask.visible = objects.pair(session.editor, mask), False
        return news

    def _recover(self, restore: bool) -> None:
        self._session.recover(restore=restore)
        self._controls.notify("")

    def _copy(self) -> str:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self._session.as_python())
        return "Copied. Paste it into napari's console."

    def _where_next(self) -> str:
        session, viewer = self._session, self._session.viewer
        if session.selected and len(session.editor.frame.axes) == 3:
            session.where_next()
            return "Is the object right on this slice? Then Keep slice. If not, Lasso it."
        viewer.reset_view(reset_camera_angle=False)
        session.where_next()
        viewer.scene.camera.zoom *= _CLOSE_UP
        return "The outline is least sure in the middle of the view. Press again for the next."
