"""The dock widget: a shell of controls and timers round a `Session`."""

import re
from collections.abc import Callable, Generator
from functools import partial
from typing import Any, cast

from magicgui import widgets
from napari.viewer import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QApplication, QFileDialog

from .session import Session
from .steps import Steps
from .ui.autosaver import Autosaver
from .ui.binding import Binding
from .ui.controls import SHORTCUTS, Controls
from .ui.watcher import Watcher

_POLL_MS = 10
_SKETCH_MS = 5  # enough for the events of one stroke to arrive
_PAUSE_MS = 400
_CLOSE_UP = 2.5  # how far Where next? zooms in on the whole view
_SESSION_FILES = "CCMF session (*.ccmf)"


class SegmentWidget(widgets.Container):
    """Segment an Image layer from the seeds in a Labels layer.

    The attributes `image`, `seeds`, `run`, `cancel` and `live` are public.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        self._viewer, self._session = napari_viewer, Session(napari_viewer)
        self._chore: Steps[str | None] | None = None  # such as Accept; runs wait for it
        self._is_edited = False
        self._watcher = Watcher(napari_viewer, self._on_layer_event, self._on_move, self._on_click)
        self._controls = controls = Controls(self._session.choices)
        self._binding = Binding(controls, self._session)
        super().__init__(labels=False)
        controls.lay_out(self)
        self.image, self.seeds = controls.sources["image"], controls.sources["seeds"]
        self.live = controls.live
        self.run, self.cancel = controls.buttons["run"], controls.buttons["cancel"]
        self._poll = self._timer(_POLL_MS, self._on_poll)
        self._soon = self._timer(_SKETCH_MS, self._sketch)
        self._pause = self._timer(_PAUSE_MS, partial(self._start, True))
        self._autosaver = Autosaver(self._session, controls, self.native)
        self._connect()
        self._on_layer_chosen()
        self._say(self._session.instructions())
        self._session.warm_up()

    def reset_choices(self, *_: Any) -> None:
        """napari calls this whenever the list of layers changes."""
        self._controls.reset_choices()
        self._on_layer_chosen()  # a combo box that has lost its last choice emits nothing
        self._session.forget_deleted()

    def _connect(self) -> None:
        controls, session = self._controls, self._session
        actions: dict[str, Callable[[], Any]] = {
            "new_seeds": partial(self._take_tool, session.new_seeds),
            "new_object": partial(self._take_tool, session.paint_new_object),
            "boxes": partial(self._take_tool, session.draw_boxes),
            "object": partial(self._take_tool, session.paint_object),
            "background": partial(self._take_tool, session.paint_background),
            "refine": self._refine,
            "carry": self._carry,
            "restore": partial(self._recover, True),
            "discard": partial(self._recover, False),
            "load": partial(self._change_session, self._open),
            "run": partial(self._start, False),
            "cancel": self._cancel,
            "where_next": self._where_next,
            "accept": self._accept,
            "save": partial(self._save, session.saving, "session.ccmf", _SESSION_FILES),
            "save_table": partial(self._save, session.saving_table, "objects.csv", "CSV (*.csv)"),
            "copy": self._copy,
        }
        for name, action in actions.items():
            controls.buttons[name].clicked.connect(lambda *_, act=action: self._do(act))
        for name, key in SHORTCUTS.items():
            self._viewer.bind_key(key, lambda _, act=actions[name]: self._do(act), overwrite=True)
        for chooser in controls.sources.values():
            chooser.changed.connect(self._on_layer_chosen)
        for name, control in (*controls.settings.items(), ("live", self.live)):
            control.changed.connect(self._on_level if name == "level" else self._on_change)
        controls.click_mode.changed.connect(lambda: self._do(self._on_click_mode))
        for field in (controls.spacing, controls.intensity_range, controls.means, controls.memory):
            field.native.editingFinished.connect(self._on_text_edited)
        self._viewer.layers.events.removing.connect(self._on_layer_going)
        # Python waits for the worker before it exits, so no run may outlive the widget.
        self.native_parent_changed.connect(self._on_parent_changed)
        self.native.destroyed.connect(self._session.close)
        application: Any = QApplication.instance()
        application.aboutToQuit.connect(self._session.close)

    def _timer(self, milliseconds: int, action: Callable[[], Any]) -> QTimer:
        timer = QTimer(self.native)
        timer.setInterval(milliseconds)
        timer.setSingleShot(True)
        timer.timeout.connect(partial(self._do, action))
        return timer

    def _do(self, action: Callable[[], Any]) -> None:
        """Every action ends here, so that no error can leave a button disabled.

        It returns a message, or None, or steps that lead to one.
        """
        message = None
        try:
            message = action()
            if isinstance(message, Generator):
                self._chore, message = self._chore or message, None  # one at a time
                message = self._step_chore()
        except (ValueError, OSError) as error:  # in words that are meant for the user
            message = _in_widget_terms(str(error))
        except Exception as error:
            message = f"That failed: {error!r}"
            raise  # napari offers the traceback
        finally:
            self._say(message)

    def _say(self, message: str | None) -> None:
        """Show a message, and put every control in the state that the session is in."""
        run, is_busy = self._session.run, bool(self._session.is_busy or self._chore)
        if message is not None:
            self._controls.say(message)
        self.run.enabled = not self._chore and (run is None or run.inputs.is_live)
        self.cancel.enabled = bool(run or self._chore)
        self._controls.progress.visible = not self.run.enabled
        if is_busy and not self._poll.isActive():
            self._poll.start()

    def _sketch(self) -> None:
        if not (self._chore or self._session.lacks_prompts):
            is_edited, self._is_edited = self._is_edited, False
            self._binding.read_typed()
            self._session.sketch(is_edited=is_edited)

    def _start(self, is_live: bool) -> None:
        self._pause.stop()
        if not (self._chore or (is_live and self._session.lacks_prompts)):
            self._binding.read_typed()
            self._session.start(is_live=is_live)

    def _cancel(self) -> str:
        self._soon.stop()
        self._pause.stop()
        self._session.cancel()
        return "Cancelled."

    def _on_poll(self) -> str | None:
        if run := self._session.run:
            self._controls.follow(run.message, run.share, run.bounds, run.future.done())
        try:
            message = self._step_chore() if self._chore else self._session.poll()
        finally:
            if not self._session.is_busy:
                self._binding.write_table()
        if not self._chore:
            self._session.follow_level()  # the slider may have moved meanwhile
        return message

    def _step_chore(self) -> str | None:
        assert self._chore is not None
        try:
            next(self._chore)
        except BaseException as end:
            self._chore = None
            self._on_change()  # the edits that have waited
            if isinstance(end, StopIteration):
                return cast(str | None, end.value)
            raise
        return None

    def _recover(self, restore: bool) -> str:
        message = self._change_session(partial(self._session.recover, restore=restore))
        self._autosaver.offer_recovery()
        return message

    def _change_session(self, change: Callable[[], Any]) -> str:
        self._binding.read_typed()
        with self._binding.writing():  # adding a layer must not choose it behind the session's back
            change()
            self._binding.write()
        self._on_layer_chosen()
        self._on_change()
        return self._session.instructions()

    def _take_tool(self, take: Callable[[], Any]) -> str:
        self._controls.click_mode.value = False
        return self._change_session(take)

    def _on_click_mode(self) -> str | None:
        if not self._controls.click_mode.value:
            return None
        self._change_session(self._session.take_clicks)
        return "Click each object. Shift-click corrects the last one, and K accepts."

    def _on_click(self, position: Any, corrects: bool) -> None:
        if self._controls.click_mode.value:
            click = partial(self._session.click, position, corrects=corrects)
            self._do(partial(self._change_session, click) if self.seeds.value is None else click)

    def _refine(self) -> Steps[str]:
        if (rough := self._controls.to_refine.value) is None:
            raise ValueError("Choose the segmentation to refine, just above the button.")
        self._binding.read_typed()
        seeds = yield from self._session.seeds_from_labels(rough, self._controls.margin.value)
        yield
        return self._change_session(partial(self._session.adopt_seeds, *seeds))

    def _carry(self) -> Steps[str]:
        self._binding.read_typed()
        yield from self._session.catching_up(self.live.value)
        if self.seeds.value is None:
            self._change_session(self._session.new_seeds)
        count = yield from self._session.carrying(self._controls.frames.value)
        return f"Carried on through {count} frame(s). Scroll to check, and paint where it is wrong."

    def _open(self) -> None:
        if path := QFileDialog.getOpenFileName(self.native, "Open session", "", _SESSION_FILES)[0]:
            self._session.load(path)

    def _save(self, saving: Callable[..., Steps[None]], name: str, kind: str) -> Steps[str] | None:
        """The dialog comes before the steps, since the timers go on while it is open."""

        def steps() -> Steps[str]:
            yield from saving(path, overwrite=True)  # the dialog has asked
            return f"Saved {path}."

        self._binding.read_typed()
        path = QFileDialog.getSaveFileName(self.native, "Save", name, kind)[0]
        return steps() if path else None

    def _copy(self) -> str:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self._session.as_python())
        return "Copied. Paste it into napari's console."

    def _where_next(self) -> str:
        self._viewer.reset_view(reset_camera_angle=False)
        self._session.where_next()
        self._viewer.scene.camera.zoom *= _CLOSE_UP
        return "The boundary is least sure in the middle of the view. Press again for the next."

    def _accept(self) -> Steps[str]:
        chosen = self._binding.selected_labels()
        yield from self._session.catching_up(self.live.value)
        target = yield from self._session.accepting(chosen, self._controls.target.value)
        self.reset_choices()
        self._controls.target.value = target
        if self.seeds.value is not None and not self._controls.click_mode.value:
            self._session.paint_new_object()
        return f"Accepted into '{target.name}'. Go on to the next object."

    def _on_layer_chosen(self) -> None:
        if self._binding.is_writing:
            return
        image, background = self._session.sources.image, self._session.settings.background
        self._binding.read_layers()
        if self._session.settings.background != background:  # the seeds' file names its own
            self._controls.settings["background"].value = self._session.settings.background
        if (chosen := self._session.sources.layers) == self._watcher.layers:
            return
        if self._session.sources.image != image:
            self._binding.write()
            self._autosaver.offer_recovery()
        self._watcher.watch(chosen)
        was_running = self._session.run is not None
        self._cancel()
        self._session.forget_sketch()
        because = "Cancelled, because the layers to segment changed."
        self._say(because if was_running else self._session.instructions())
        self._on_change()

    def _on_layer_event(self, event: Any) -> None:
        if event.type in ("scale", "affine"):
            self._binding.write_spacing()
        boxes = self._session.sources.boxes
        is_drawing = boxes is not None and boxes == event.source and boxes.mode.startswith("add")
        if is_drawing and event.type == "data" and event.action == "added":
            self._do(self._session.number_new_box)
        self._on_change()

    def _on_layer_going(self) -> None:
        """napari 0.9 frees a layer's shaders in whichever OpenGL context is current. Unless that is
        the canvas's, Mesa crashes at a later draw, and takes all unsaved strokes with it."""
        window = self.native
        while (parent := window.parentWidget()) is not None:  # a floating dock is its own window()
            window = parent
        for canvas in window.findChildren(QOpenGLWidget):
            canvas.makeCurrent()

    def _on_level(self) -> None:
        if not self._binding.is_writing:
            self._session.follow_level()
            self._say(None)

    def _on_text_edited(self) -> None:
        self._do(self._binding.read_typed)
        self._on_change()

    def _on_change(self, _change: Any = None) -> None:
        self._is_edited = True
        self._autosaver.schedule()
        self._on_move()

    def _on_move(self) -> None:
        for timer in (self._soon, self._pause):
            (timer.start if self.live.value else timer.stop)()

    def _on_parent_changed(self) -> None:
        if self.native.parent() is None and self._watcher.is_open:  # the dock was closed
            self.live.value = False
            self._do(self._cancel)
            while self._chore:  # an edit happens whole or not at all
                self._do(self._on_poll)
            self._autosaver.stop()
            self._session.close()
            self._watcher.close()
            self._viewer.layers.events.removing.disconnect(self._on_layer_going)
            for key in SHORTCUTS.values():
                self._viewer.bind_key(key, None, overwrite=True)


def _in_widget_terms(message: str) -> str:
    cure = r"Under Region and channels, set Memory to \1 MB"
    message = re.sub(r"Pass max_memory=([\d_]+)_000_000", cure, message)
    return re.sub(r"(?<=\d)_(?=\d{3} MB)", "", message).replace("max_memory", "Memory")
