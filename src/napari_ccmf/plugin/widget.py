"""The dock widget: a shell of controls and one timer round a `Session`."""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import numpy as np
from magicgui import widgets
from napari.layers import Labels
from napari.viewer import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QApplication

from .ct import CT_WINDOWS, is_ct
from .editing import solves
from .editing.listing import ListedObject
from .notices import in_widget_terms
from .session import Session
from .ui.autosaver import Autosaver
from .ui.binding import Binding
from .ui.commands import Commands
from .ui.controls import Controls
from .ui.keys import DeleteGuard, Keys
from .ui.shaping import ShapeControls
from .ui.study.panel import StudyPanel
from .ui.watcher import STROKE_MS, Gesture, Panel, Watcher
from .views.overlay import Overlay
from .views.planes import Planes

_POLL_MS, _OUTLINE, _WIDTH = 5, 1, 320
_SETTING_MS = 300  # for a control to come to rest


class SegmentWidget(widgets.Container):
    """Mark, correct and measure objects in an Image layer.

    The attributes `image`, `seeds`, `run`, `cancel` and `live` are public.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        self._viewer, self._session = napari_viewer, Session(napari_viewer)
        self._news: str | None = None  # it stands in for the next step until the user acts again
        self._shown: object = None
        self._controls = controls = Controls(self._session.choices_for)
        self._binding = Binding(controls, self._session)
        super().__init__(labels=False)
        controls.lay_out(self)
        self.image, self.seeds = controls.sources["image"], controls.sources["seeds"]
        self.live = controls.live
        self.run, self.cancel = controls.buttons["run"], controls.buttons["cancel"]
        self._study = StudyPanel(self._session, controls, self._act)
        self.native.layout().insertWidget(0, self._study)
        self._planes, self._shaping = (
            Planes(self._session, self.native),
            ShapeControls(self._session, controls),
        )
        others = self._shaping.commands | {"planes": self._planes.toggle}
        self._commands = Commands(self._session, controls, self._study, self.native, others)
        self.native.setMinimumWidth(_WIDTH)
        self._in_view: object = False  # the image, as the panel last showed it
        self._outlined: dict[Any, tuple[int, float]] = {}  # by layer, with its opacity before
        self._keys, self._guard = Keys(napari_viewer, self._press), DeleteGuard(self.native)
        panel = Panel(
            self._do, self._is_live, self._on_edit, self._on_view, self._on_gesture, self._tracer
        )
        self._watcher = Watcher(self._session, panel, self.native)
        self._poll, self._pause = QTimer(self.native), self._watcher.pause
        self._poll.setSingleShot(True)
        self._poll.timeout.connect(partial(self._do, self._on_poll))
        self._autosaver = Autosaver(self._session, controls, self.native)
        self._connect()
        self._on_layer_chosen()
        self._session.runner.warm_up()

    def reset_choices(self, *_: Any) -> None:
        """napari calls this whenever the list of layers changes."""
        self._controls.reset_choices()
        self._on_layer_chosen()  # a combo box that has lost its last choice emits nothing
        self._session.forget_deleted()

    def _connect(self) -> None:
        controls, listing = self._controls, self._controls.objects
        for name, button in controls.buttons.items():
            button.clicked.connect(lambda *_, name=name: self._press(name))
        for chooser in controls.sources.values():
            chooser.changed.connect(self._on_layer_chosen)
        controls.start.changed.connect(self._on_start_chosen)
        controls.start.native.activated.connect(self._on_start_picked)
        controls.more.changed.connect(lambda: self._press("slide"))
        controls.window.changed.connect(lambda: self._show_window(is_chosen=True))
        for name, control in (*controls.settings.items(), ("live", self.live)):
            control.changed.connect(self._on_level if name == "level" else self._on_setting)
        for field in (controls.spacing, controls.intensity_range, controls.means, controls.memory):
            field.native.editingFinished.connect(self._on_text_edited)
        listing.on_selected = lambda labels: self._act(partial(self._commands.select_rows, labels))
        listing.on_sorted = self._on_sorted
        controls.range.valueChanged.connect(self._on_range)
        self._planes.on_opened, self._planes.on_closed = self._watcher.listen_to, self._show_planes
        controls.measure.changed.connect(self._on_filter)
        controls.filter.native.editingFinished.connect(self._on_filter)
        controls.outlines.changed.connect(
            lambda on: self._act(partial(self._study.keep_outlines, on))
        )
        controls.fold.toggled.connect(self._study.cases.setHidden)  # so that it fits a laptop
        listing.objects.on_typed = lambda *cell: self._act(
            partial(self._commands.write_cell, *cell)
        )
        listing.objects.on_locked = lambda *row: self._act(partial(self._commands.lock, *row))
        self._viewer.layers.events.removing.connect(self._on_layer_going)
        self._viewer.layers.events.connect(self._on_layer_shown)
        self._viewer.layers.selection.events.active.connect(self._show_tool)
        # Python waits for the worker before it exits, so no run may outlive the widget.
        self.native_parent_changed.connect(self._on_parent_changed)
        self.native.destroyed.connect(self._session.close)
        application: Any = QApplication.instance()
        application.aboutToQuit.connect(self._close_study)
        application.aboutToQuit.connect(self._autosaver.stop)
        application.aboutToQuit.connect(self._session.close)

    def _press(self, name: str) -> None:
        self._act(
            partial(self._commands.press, name),
            is_prompt=name in ("keep_slice", "not_here", "load", "restore"),
        )

    def _act(self, command: Callable[[], Any], is_prompt: bool = False) -> None:
        """Something that the user has asked for. Their strokes so far come before it."""

        def act() -> Any:
            if self._pause.isActive():
                self._pause.stop()
                if task := self._watcher.pass_on():
                    self._session.runner.submit(task)
            self._binding.read_typed()
            # A layer that the command adds must not be chosen behind the session's back.
            with self._binding.writing():
                answer = command()
            if is_prompt:
                self._pause.start(STROKE_MS)
            return answer

        self._news = None
        self._do(act)
        self._autosaver.schedule()

    def _do(self, work: Callable[[], Any]) -> None:
        """All work ends here, so that no error can leave a button disabled.

        It returns news, or None, or a task for the runner.
        """
        try:
            if isinstance(answer := work(), Generator):
                self._session.runner.submit(answer)
            elif answer is not None:
                self._news = answer
        except (ValueError, OSError) as error:  # in words that are meant for the user
            self._news = in_widget_terms(error)
        except Exception as error:
            self._news = f"That failed: {error!r}"
            raise  # napari offers the traceback
        finally:
            self._show()

    def _show(self) -> None:
        """Put every control in the state that the session is in."""
        session, controls, runner = self._session, self._controls, self._session.runner
        self._follow_layers()
        self.run.enabled = not self._commands.is_segmenting
        self.cancel.enabled = runner.has_tasks
        controls.follow(runner.job.message) if runner.job else setattr(controls.stage, "value", "")
        listing, has_image = session.object_list, session.sources.image is not None
        if has_image and not runner.is_busy and listing.is_due(session.editor):
            runner.follow_with(partial(listing.measuring, session.editor))
        state = session.state(), listing.state(), self._news, runner.is_busy, self._study.review
        if self._shown != state and not self._binding.is_writing:
            self._shown = state
            controls.message.value = self._news or self._commands.next_step()
            self._show_objects()
            controls.gap.value = session.solver_text()
            controls.plot.show_bounds(runner.bounds)
            controls.buttons["start_study"].visible = not (has_image or self._study.review)
            controls.saving.visible = self._study.review is None
            controls.slicing.visible = has_image and len(session.editor.document.axes) == 3
            controls.tracking.visible = session.is_movie
            self._guard.guard_lists()
            self._shaping.show()
            self._planes.refresh()
        controls.gap.visible, controls.stage.visible = not runner.job, bool(runner.job)
        self._study.show_classes()
        self._show_tool()
        self._show_outlines()
        self._show_planes()
        if runner.is_busy and not self._poll.isActive():
            self._poll.start(_POLL_MS)

    def _show_objects(self) -> None:
        session, controls, listing = self._session, self._controls, self._session.object_list
        controls.objects.show_objects(rows := session.listing(), session.selected)
        count = listing.count if session.sources.image else 0
        controls.count.value = f"{len(rows)} of {count}" if listing.limits else f"{count} objects"
        with self._binding.writing():
            if list(controls.measure.choices) != listing.titles:
                controls.measure.choices, controls.measure.value = listing.titles, listing.title

    def _show_outlines(self) -> None:
        """Only a change is passed on, so that napari's own controls for a layer keep working."""
        width = _OUTLINE * self._controls.outlines.value
        for layer in (k for k in self._session.layers if isinstance(k, Labels)):
            if self._outlined.get(layer.unique_id, (0,))[0] != width:
                opacity = self._outlined.get(layer.unique_id, (0, 0))[1]
                self._outlined[layer.unique_id] = width, layer.opacity
                with self._session.editor.writing():
                    layer.contour, layer.opacity = width, 1.0 if width else opacity

    def _show_planes(self) -> None:
        self._controls.buttons["planes"].native.setChecked(bool(self._planes.others))

    def _tracer(self, viewer: Any) -> Overlay | None:
        image, view = self._session.sources.image, self._planes.view_of(viewer)
        if (
            image is None
            or view is None
            or not (width := self._commands.toolbox.trace_width(viewer))
        ):
            return None
        view.overlay.trace_width = max(
            width * np.abs(image.scale).min() * viewer.scene.camera.zoom, 2
        )
        return view.overlay

    def _on_range(self) -> None:
        self._shaping.read_slider()
        self._on_text_edited()

    def _on_sorted(self, column: int, is_reversed: bool) -> None:
        self._session.object_list.order = ListedObject._fields[column], is_reversed
        self._show()

    def _on_filter(self) -> None:
        def take() -> None:
            listing, before = self._session.object_list, self._session.object_list.limits
            listing.title = self._controls.measure.value
            listing.filter_by(self._controls.filter.value)
            if listing.limits not in (None, before) and self._session.selected:
                self._commands.select([])  # so that Delete and Class mean what is listed

        if not self._binding.is_writing:
            self._act(take)

    def _close_study(self) -> None:
        with self._binding.writing():
            self._study.close_study()

    def _show_tool(self) -> None:
        self._controls.show_tool(self._commands.toolbox.tool)

    def _follow_layers(self) -> None:
        """The session may have added layers, or chosen others."""
        if self._binding.is_writing:
            return
        self._binding.write_if_changed()
        if (layers := self._session.layers) != self._watcher.layers:
            self._watcher.watch(layers)
        viewers = [view.viewer for view in self._planes.others]
        self._keys.follow([*layers, self._controls.target.value], viewers, len(self._study.classes))
        if (image := self._session.sources.image) != self._in_view:
            self._in_view = image
            self._autosaver.offer_recovery()
            self._show_window(is_chosen=False)
            self._study.refresh()

    def _on_poll(self) -> str | None:
        with self._binding.writing():
            news = self._session.runner.poll()
        if not self._session.runner.is_busy:
            self._autosaver.schedule()
        return news

    def _is_live(self) -> bool:
        if self.live.value:
            self._binding.read_typed()
        return bool(self.live.value)

    def _on_edit(self) -> None:
        self._news = None
        self._autosaver.schedule()

    def _on_view(self, kind: str) -> None:
        if kind == "mode":
            self._show_tool()
        elif kind in ("scale", "affine"):
            self._binding.write_spacing()
        elif not self._poll.isActive():
            self._poll.start(_POLL_MS)  # another frame has other objects

    def _on_gesture(self, gesture: Gesture) -> None:
        if self._session.sources.image is not None and self._commands.toolbox.takes(gesture):
            self._pause.stop()  # the lasso replaces the trace that it has left in the seeds
            snaps = self._controls.snap.value
            self._act(partial(self._commands.toolbox.apply, gesture, snaps=snaps), is_prompt=True)

    def _on_layer_chosen(self) -> None:
        if self._binding.is_writing:
            return
        session, before = self._session, self._session.sources
        self._do(self._binding.read_layers)
        if session.sources == before:
            return
        self._news = "Cancelled, because the layers changed." if session.runner.job else None
        session.runner.cancel()
        self._on_setting()
        self._show()

    def _on_start_chosen(self) -> None:
        if not self._binding.is_writing:
            self._press("open")

    def _on_start_picked(self, index: int) -> None:
        """By the user alone: the chooser also falls back to its first when a layer is deleted."""
        if index == 0:
            self._press("leave")

    def _show_window(self, *, is_chosen: bool) -> None:
        """A CT that still shows its whole range of values gets the chosen window."""
        image, control = self._session.sources.image, self._controls.window
        control.visible = is_shown = image is not None and is_ct(image.data)
        is_whole = (
            is_shown and image and list(image.contrast_limits) == list(image.contrast_limits_range)
        )
        if (
            image is not None
            and is_shown
            and (is_chosen or (is_whole and min(image.contrast_limits) < -500))
        ):
            image.contrast_limits = CT_WINDOWS[control.value]

    def _on_layer_shown(self, event: Any) -> None:
        if event.type == "visible" and self._session.sources.image is not None:
            self._session.editor.catch_up()
            self._poll.start(_POLL_MS)

    def _on_layer_going(self) -> None:
        """napari 0.9 frees a layer's shaders in whichever OpenGL context is current. Unless that is
        the canvas's, Mesa crashes at a later draw, and takes all unsaved strokes with it."""
        window = self.native
        while (parent := window.parentWidget()) is not None:  # a floating dock is its own window()
            window = parent
        ours = [view.canvas for view in self._planes.others]
        for canvas in window.findChildren(QOpenGLWidget):
            if canvas not in ours:
                canvas.makeCurrent()

    def _on_level(self) -> None:
        if not self._binding.is_writing and self._session.sources.image is not None:
            self._do(lambda: solves.recutting(self._session.editor))

    def _on_text_edited(self) -> None:
        self._do(self._binding.read_typed)
        self._on_setting()

    def _on_setting(self, _value: Any = None) -> None:
        if not self._binding.is_writing:
            self._autosaver.schedule()
            self._pause.start(_SETTING_MS)

    def _on_parent_changed(self) -> None:
        if self.native.parent() is None and self._watcher.is_open:  # the dock was closed
            self.live.value = False
            self._session.runner.cancel()
            self._do(self._close_study)
            self._autosaver.stop()
            self._session.close()
            self._watcher.close()
            self._planes.close()
            self._keys.close()
            self._poll.stop()
            self._viewer.layers.events.removing.disconnect(self._on_layer_going)
            self._viewer.layers.events.disconnect(self._on_layer_shown)
            self._viewer.layers.selection.events.active.disconnect(self._show_tool)
