"""The dock widget: a shell of controls and timers round a `Session`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui import widgets
from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QApplication, QFileDialog

from .session import Session
from .ui.binding import Binding
from .ui.controls import SHORTCUTS, Controls

_POLL_MS = 30
_DEBOUNCE_MS = 150
_CLOSE_UP = 2.5  # how far Where next? zooms in on the whole view
# Undo and redo emit only `set_data`. So does scrolling, which the session sees is no change.
_EVENTS = ("paint", "set_data", "data", "features", "scale", "affine")
_SESSION_FILES = "CCMF session (*.ccmf)"


class SegmentWidget(widgets.Container):
    """Segment an Image layer from the seeds in a Labels layer.

    The attributes `image`, `seeds`, `run`, `cancel` and `live` are public.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        self._viewer, self._session = napari_viewer, Session(napari_viewer)
        self._watched: list[Layer] = []
        self._controls = controls = Controls(self._choices)
        self._binding = Binding(controls, self._session)
        super().__init__(labels=False)
        controls.lay_out(self)
        self.image, self.seeds = controls.sources["image"], controls.sources["seeds"]
        self.live = controls.live
        self.run, self.cancel = controls.buttons["run"], controls.buttons["cancel"]
        self._poll = self._timer(_POLL_MS, partial(self._do, self._on_poll))
        self._debounce = self._timer(_DEBOUNCE_MS, partial(self._do, partial(self._start, True)))
        self._debounce.setSingleShot(True)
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
            "new_seeds": partial(self._change_session, session.new_seeds),
            "new_object": partial(self._change_session, session.paint_new_object),
            "boxes": partial(self._change_session, session.draw_boxes),
            "object": partial(self._change_session, session.paint_object),
            "background": partial(self._change_session, session.paint_background),
            "refine": partial(self._change_session, self._refine),
            "load": partial(self._change_session, self._open),
            "run": partial(self._start, False),
            "cancel": self._cancel,
            "where_next": self._where_next,
            "accept": self._accept,
            "save": partial(self._save, session.save, "session.ccmf", _SESSION_FILES),
            "save_table": partial(self._save, session.save_table, "objects.csv", "CSV (*.csv)"),
            "copy": self._copy,
        }
        for name, action in actions.items():
            controls.buttons[name].clicked.connect(lambda *_, act=action: self._do(act))
        for name, key in SHORTCUTS.items():
            self._viewer.bind_key(key, lambda _, act=actions[name]: self._do(act), overwrite=True)
        for chooser in controls.sources.values():
            chooser.changed.connect(self._on_layer_chosen)
        for name, control in (*controls.settings.items(), ("live", self.live)):
            control.changed.connect(self._on_level if name == "level" else self._schedule_preview)
        for field in (controls.spacing, controls.intensity_range, controls.means):
            field.native.editingFinished.connect(self._on_text_edited)
        self._viewer.layers.events.removing.connect(self._on_layer_going)
        # Python waits for the worker before it exits, so no run may outlive the widget.
        self.native_parent_changed.connect(self._on_parent_changed)
        self.native.destroyed.connect(self._session.cancel)
        application: Any = QApplication.instance()
        application.aboutToQuit.connect(self._session.cancel)

    def _timer(self, milliseconds: int, callback: Callable[[], None]) -> QTimer:
        timer = QTimer(self.native)
        timer.setInterval(milliseconds)
        timer.timeout.connect(callback)
        return timer

    def _choices(self, kind: type[Layer]) -> list[tuple[str, Layer]]:
        """The layers of this kind, without our outputs: a run must not replace its own input."""
        layers = (layer for layer in self._viewer.layers if not self._session.is_output(layer))
        return [(layer.name, layer) for layer in layers if isinstance(layer, kind)]

    def _do(self, action: Callable[[], str | None]) -> None:
        """Every action ends here, so that no error can leave a button disabled."""
        message = None
        try:
            message = action()
        except (ValueError, OSError) as error:  # in words that are meant for the user
            message = str(error)
        except Exception as error:
            message = f"That failed: {error!r}"
            raise  # napari offers the traceback
        finally:
            self._say(message)

    def _say(self, message: str | None) -> None:
        """Show a message, and put every control in the state that the session is in."""
        run = self._session.run
        if message is not None:
            self._controls.message.value = message
        self.run.enabled = run is None or run.inputs.is_preview
        self.cancel.enabled = run is not None
        # Not for previews: without a GPU, animating the bar takes a core from the solver.
        self._controls.progress.visible = not self.run.enabled
        (self._poll.stop if run is None else self._poll.start)()

    def _start(self, preview: bool) -> str | None:
        self._debounce.stop()
        self._binding.read_typed()
        self._session.start(preview)
        return None if self._session.run is None else self._session.run.message

    def _cancel(self) -> str:
        self._debounce.stop()
        self._session.cancel()
        return "Cancelled."

    def _on_poll(self) -> str | None:
        run = self._session.run
        if run is not None and run.bounds and not run.inputs.is_preview:
            self._controls.plot.show_bounds(run.bounds)
        try:
            message = self._session.poll()
        finally:
            if self._session.run is None:
                self._binding.write_table()
        self._session.follow_level()  # the slider may have moved meanwhile
        return message

    def _change_session(self, change: Callable[[], Any]) -> str:
        self._binding.read_typed()
        with self._binding.writing():  # adding a layer must not choose it behind the session's back
            change()
            self._binding.write()
        self._on_layer_chosen()
        self._schedule_preview()
        return self._session.instructions()

    def _refine(self) -> None:
        if self._controls.to_refine.value is None:
            raise ValueError("Choose the segmentation to refine, just above the button.")
        self._session.refine(self._controls.to_refine.value, self._controls.margin.value)

    def _open(self) -> None:
        if path := QFileDialog.getOpenFileName(self.native, "Open session", "", _SESSION_FILES)[0]:
            self._session.load(path)

    def _save(self, write: Callable[..., None], name: str, kind: str) -> str | None:
        self._binding.read_typed()
        if not (path := QFileDialog.getSaveFileName(self.native, "Save", name, kind)[0]):
            return None
        write(path, overwrite=True)  # the dialog has asked
        return f"Saved {path}."

    def _copy(self) -> str:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self._session.as_python())
        return "Copied. Paste it into napari's console."

    def _where_next(self) -> str:
        self._viewer.reset_view(reset_camera_angle=False)
        self._session.where_next()
        self._viewer.scene.camera.zoom *= _CLOSE_UP
        return "The boundary is least sure in the middle of the view. Press again for the next."

    def _accept(self) -> str:
        target = self._session.accept(self._binding.selected_labels(), self._controls.target.value)
        self.reset_choices()
        self._controls.target.value = target
        if self.seeds.value is not None:
            self._session.paint_new_object()
        return f"Accepted into '{target.name}'. Paint the next object."

    def _on_layer_chosen(self) -> None:
        if self._binding.is_writing:
            return
        image = self._session.sources.image
        self._binding.read_layers()
        if (chosen := self._session.sources.layers) == self._watched:
            return
        if self._session.sources.image != image:
            self._binding.write()
        self._watch(chosen)
        if self._session.run is None:
            self._say(self._session.instructions())
        else:
            self._cancel()
            self._say("Cancelled, because the layers to segment changed.")
        self._schedule_preview()

    def _watch(self, layers: list[Layer]) -> None:
        for verb, group in (("disconnect", self._watched), ("connect", layers)):
            for layer in group:
                for name in set(_EVENTS) & set(layer.events.emitters):
                    getattr(getattr(layer.events, name), verb)(self._on_layer_event)
        self._watched = layers

    def _on_layer_event(self, event: Any) -> None:
        if event.type in ("scale", "affine"):
            self._binding.write_spacing()
        boxes = self._session.sources.boxes
        is_drawing = boxes is not None and boxes == event.source and boxes.mode.startswith("add")
        if is_drawing and event.type == "data" and event.action == "added":
            self._do(self._session.number_new_box)
        self._schedule_preview()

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
        self._schedule_preview()

    def _schedule_preview(self, _change: Any = None) -> None:
        (self._debounce.start if self.live.value else self._debounce.stop)()

    def _on_parent_changed(self) -> None:
        if self.native.parent() is None:  # the dock was closed
            self.live.value = False
            self._do(self._cancel)
            self._watch([])
            self._viewer.layers.events.removing.disconnect(self._on_layer_going)
            for key in SHORTCUTS.values():
                self._viewer.bind_key(key, None, overwrite=True)
