"""What each button and key does. Each returns news, None, or a task that waits for its turn."""

from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np
from qtpy.QtWidgets import QApplication, QColorDialog, QInputDialog, QWidget

from ..editing import classes, objects, solves, tracks
from ..editing.listing import ListedObject
from ..runner import Task
from ..session import Session
from ..steps import at_once
from .controls import TOOLS, Controls
from .files import FileDialogs
from .study.panel import StudyPanel
from .toolbox import Toolbox

_TO_ANOTHER_CASE = "finish", "skip", "next_image", "previous_image"
_CLOSE_UP = 2.5  # how far Where next? zooms in on the whole view


class Commands:
    def __init__(
        self, session: Session, controls: Controls, study: StudyPanel, parent: QWidget,
        others: dict[str, Callable[[], Any]],
    ) -> None:  # fmt: skip
        """`others` are the commands of the panel's other parts."""
        self._session, self._controls, self.toolbox = session, controls, Toolbox(session)
        self._study, self._parent = study, parent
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
            "not_here": partial(self._in_turn, lambda: session.tools.keep_slice(is_absent=True)),
            **study.commands,
            **others,
            **{f"class {number}": partial(study.pick, number) for number in range(9)},
            "start_study": study.commands["open_study"],
            "new_object": self._new_object,
            "set_class": self._ask_class,
            "colour": self._pick_colour,
            "hide": lambda: objects.hide(session.editor, self._chosen()),
            "show_all": lambda: objects.hide(session.editor, []),
            "merge": partial(
                self._in_turn, lambda: objects.merge(session.editor, session.selected)
            ),
            "nest": partial(self._in_turn, lambda: objects.nest(session.editor, session.selected)),
            "pair": partial(self._in_turn, self._pair),
            "delete": self._deleting,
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
            "track": lambda: tracks.tracking(session.editor, controls.least_score),
            "link": partial(self._in_turn, lambda: tracks.link_selected(session.editor, 2)),
            "division": partial(self._in_turn, lambda: tracks.link_selected(session.editor, 3)),
            "cut_track": partial(self._from_here, tracks.cut),
            "delete_onward": partial(self._from_here, tracks.delete_onward),
            "rename_onward": self._rename_onward,
            "save_tracks": files.save_tracks,
            "restore": partial(self._recover, True),
            "discard": partial(self._recover, False),
            "copy": partial(self._in_turn, self._copy),
        }

    @property
    def is_segmenting(self) -> bool:
        return any(task.gi_frame is not None for task in self._segments)

    def press(self, name: str) -> Any:
        answer = self._by_name[name]()
        return self._keeping_tool(answer) if name in _TO_ANOTHER_CASE else answer

    def _keeping_tool(self, task: Task) -> Task:
        tool, image = self.toolbox.tool, self._session.sources.image
        news = yield from task
        if tool == "lasso" and self._session.sources.image not in (None, image):
            self.toolbox.take(tool)
            self._session.editor.selected = []
        return news

    def next_step(self) -> str:
        session, others = self._session, self._controls.start.choices[1:]
        others = [layer for layer in others if layer.visible and layer not in session.layers]
        if others and session.sources.image is not None and session.is_blank:
            place = "More tools > Objects > Edit"
            return f"Click an object. Or, to correct '{others[0].name}', choose it under {place}."
        is_case = session.sources.image and self._study.review and self._study.review.shown
        if is_case and not session.editor.ignored:
            return self._step_in_study() or session.instructions()
        return session.instructions()

    def select(self, labels: list[int]) -> None:
        self._session.tools.select(labels)

    def select_rows(self, labels: list[int]) -> None:
        self.select(labels)
        if len(labels) == 1:
            self._session.tools.go_to(labels[0])

    def give_class(self, labels: list[int], name: str) -> None:
        if known := self._study.class_named(name):
            classes.assign(self._session.editor, labels, known)
        else:
            self._session.classes |= dict.fromkeys(labels, name)

    def write_cell(self, row: ListedObject, column: str, text: str) -> None:
        """A class goes to all the selected objects, if the row is among them."""
        session = self._session
        if column == "names":
            session.names |= {row.label: text.strip()}
        else:
            self.give_class(
                session.selected if row.label in session.selected else [row.label], text.strip()
            )

    def lock(self, row: ListedObject, is_locked: bool) -> Task:
        return self._in_turn(lambda: objects.lock(self._session.editor, [row.label], is_locked))

    def _in_turn(self, command: Callable[[], str | None]) -> Task:
        """After the solves that are under way."""
        yield from ()
        return command()

    def _from_here(self, command: Callable[..., None], *more: Any) -> Task:
        yield from ()
        editor = self._session.editor
        command(editor, tracks.selected_here(editor), *more)
        return None

    def _rename_onward(self) -> Task | None:
        label = tracks.selected_here(self._session.editor).label
        name, is_given = QInputDialog.getText(
            self._parent, "Rename", f"Object {label} from here on:"
        )
        return self._from_here(tracks.cut, name.strip()) if is_given and name.strip() else None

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

    def _step_in_study(self) -> str | None:
        editor, known = self._session.editor, self._study.classes
        missing = [c for c in known if c.label and c.label not in editor.document.present]
        if self._session.is_blank and not known:
            return "Press Classes, and say what you mark in every case. Or click an object."
        if editor.picked in missing:
            return f"Click {editor.picked.name}, or draw a lasso round it."  # type: ignore[union-attr]
        if missing and not editor.selected:
            return (
                f"Pick {missing[0].name} ({known.index(missing[0]) + 1}), and click it or lasso it."
            )
        if not (editor.selected or self._session.is_blank):
            return "Correct what is wrong. When the case is right, press Finish."
        return None

    def _new_object(self) -> None:
        editor = self._session.editor
        self._session.tools.pick(None if editor.picked and editor.picked.label else editor.picked)

    def _chosen(self) -> list[int]:
        """The selected objects, or else all that the filter shows."""
        session, listing = self._session, self._session.object_list
        if labels := [k for k in session.selected if k in session.editor.document.labels.ids]:
            return labels
        if listing.limits and listing.is_due(session.editor):
            at_once(listing.measuring(session.editor))
        if not (labels := session.listing().labels * bool(listing.limits)):
            raise ValueError("Select an object first: click it, or its row. Or filter the list.")
        return labels

    def _deleting(self) -> Task:
        yield from ()
        objects.delete(self._session.editor, labels := self._chosen())
        self.select([])
        return f"Deleted {len(labels)} objects." if len(labels) > 1 else None

    def _ask_class(self) -> None:
        labels, session = self._chosen(), self._session
        names = dict.fromkeys(
            [*(known.name for known in self._study.classes), *session.classes.values()]
        )
        question = f"The class of {len(labels)} object(s). Choose one, or type a new one."
        name, is_given = QInputDialog.getItem(self._parent, "Class", question, list(names))
        if is_given:
            self.give_class(labels, name.strip())

    def _pick_colour(self) -> None:
        labels = self._chosen()
        if (colour := QColorDialog.getColor(parent=self._parent)).isValid():
            rgba = colour.redF(), colour.greenF(), colour.blueF(), 1.0
            objects.recolour(self._session.editor, labels, rgba)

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
        voxel = session.where_next()
        viewer.scene.camera.zoom *= _CLOSE_UP
        if (document := session.editor.document).doubtful_links:
            label = document.grid.at(document.labels, np.array(voxel))
            self.select([label] * (len(document.axes) == 2))
            return f"What becomes of object {label} is in doubt. Look at the next frame."
        return "The outline is least sure in the middle of the view. Press again for the next."
