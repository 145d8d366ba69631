"""The dock widget: controls and timers round a `Session`."""

from collections.abc import Callable
from typing import Any

from magicgui import widgets
from napari.layers import Image, Labels, Layer
from napari.viewer import Viewer
from qtpy.QtCore import QCoreApplication, Qt, QTimer
from qtpy.QtWidgets import QSizePolicy

from ..summary import summarise
from .job import Settings
from .session import Session

_POLL_MS = 50
_DEBOUNCE_MS = 200
# Undo and redo emit only `set_data`. So does scrolling, which the session sees is no change.
_SEED_EVENTS = ("paint", "set_data", "data")


class SegmentWidget(widgets.Container):
    """Segment an Image layer from the seeds in a Labels layer.

    The attributes `image`, `seeds`, `run`, `cancel` and `live` are public.
    """

    def __init__(self, napari_viewer: Viewer) -> None:
        self._viewer = napari_viewer
        self._session = Session(napari_viewer)
        self._chosen: tuple[Image | None, Labels | None] = (None, None)
        super().__init__(labels=False)
        self._add_controls()
        self._poll = self._timer(_POLL_MS, self._on_poll)
        self._debounce = self._timer(_DEBOUNCE_MS, self._preview)
        self._debounce.setSingleShot(True)
        self._connect()
        self._on_layer_chosen()
        self._say(self._instructions())
        self._session.warm_up()

    def reset_choices(self, *_: Any) -> None:
        """napari calls this whenever the list of layers changes."""
        super().reset_choices()
        self._on_layer_chosen()  # a combo box that has lost its last choice emits nothing

    def _add_controls(self) -> None:
        defaults = Settings()
        self.image = widgets.ComboBox(
            label="Image", choices=lambda _: self._choices(Image), tooltip="The image to segment."
        )
        self.seeds = widgets.ComboBox(
            label="Seeds",
            choices=lambda _: self._choices(Labels),
            tooltip="A Labels layer with strokes in the background and in each object.",
        )
        self._background = widgets.SpinBox(
            label="Background label",
            value=defaults.background,
            min=1,
            max=2**31 - 1,
            tooltip="The label of the background strokes. Every other label is an object.",
        )
        self._smoothness = _factor(
            "Smoothness", defaults.smoothness, "Higher values give rounder surfaces."
        )
        self._edge_strength = _factor(
            "Edge strength", defaults.edge_strength, "Higher values follow fainter edges."
        )
        self.live = widgets.CheckBox(
            text="Live preview", tooltip="Update a quick result after each stroke or setting."
        )
        self.run = widgets.PushButton(text="Segment", tooltip="Solve at full accuracy.")
        self.cancel = widgets.PushButton(text="Cancel", tooltip="Stop, and keep the last result.")
        # A range of zero makes a busy bar: how many stages a run needs is not known in advance.
        self._progress = widgets.ProgressBar(min=0, max=0)
        self._message = widgets.Label()
        self._message.native.setWordWrap(True)
        self._message.native.setTextFormat(Qt.TextFormat.PlainText)
        self._message.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)

        form: widgets.Container = widgets.Container(widgets=[self.image, self.seeds])
        form.extend([self._background, self._smoothness, self._edge_strength, self.live])
        buttons = widgets.Container(widgets=[self.run, self.cancel], layout="horizontal")
        form.margins = buttons.margins = (0, 0, 0, 0)
        self.extend([form, buttons, self._progress, self._message])

    def _connect(self) -> None:
        self.run.clicked.connect(self._segment)
        self.cancel.clicked.connect(self._cancel)
        for chooser in (self.image, self.seeds):
            chooser.changed.connect(self._on_layer_chosen)
        for control in (self._background, self._smoothness, self._edge_strength, self.live):
            control.changed.connect(self._schedule_preview)
        # Python waits for the worker before it exits, so no run may outlive the widget.
        self.native_parent_changed.connect(self._on_parent_changed)
        self.native.destroyed.connect(self._session.cancel)
        application: QCoreApplication | None = QCoreApplication.instance()
        if application is not None:
            application.aboutToQuit.connect(self._session.cancel)

    def _timer(self, milliseconds: int, callback: Callable[[], None]) -> QTimer:
        timer = QTimer(self.native)
        timer.setInterval(milliseconds)
        timer.timeout.connect(callback)
        return timer

    def _choices(self, kind: type[Layer]) -> list[tuple[str, Layer]]:
        """The layers of this kind, without our outputs: a run must not replace its own input."""
        return [
            (layer.name, layer)
            for layer in self._viewer.layers
            if isinstance(layer, kind) and layer not in self._session.outputs
        ]

    def _instructions(self) -> str:
        if self.image.value is None:
            return "Open an image, or try File > Open Sample > CCMF."
        start = "Add a Labels layer. Paint" if self.seeds.value is None else "Paint"
        return (
            f"{start} the background with label {self._background.value} "
            "and each object with a label of its own, then press Segment."
        )

    def _segment(self) -> None:
        self._debounce.stop()
        self._start(self._session.segment)

    def _preview(self) -> None:
        self._start(self._session.preview)

    def _start(self, start: Callable[[Image, Labels, Settings], None]) -> None:
        if self.image.value is None or self.seeds.value is None:
            self._say(self._instructions())
            return
        settings = Settings(
            self._background.value, self._smoothness.value, self._edge_strength.value
        )
        try:
            start(self.image.value, self.seeds.value, settings)
        except ValueError as error:
            self._say(str(error))
            return
        if run := self._session.run:
            self._say(run.stage)

    def _cancel(self) -> None:
        self._debounce.stop()
        self._session.cancel()
        self._say("Cancelled.")

    def _on_poll(self) -> None:
        run = self._session.run
        if run is None:
            return
        if not run.future.done():
            self._say(run.stage if run.gap is None else f"{run.stage}, gap {run.gap:.2%}")
            return
        try:
            outcome = self._session.finish()
        except Exception as error:
            if isinstance(error, ValueError) and error is run.future.exception():
                self._say(str(error))  # bad input, in words that are meant for the user
                return
            self._say(f"The run failed: {error!r}")
            raise  # napari offers the traceback
        if outcome is None:
            self._say("The image changed during the run. Press Segment again.")
        else:
            summary = summarise(len(outcome.surfaces), outcome.status, outcome.gap)
            self._say(f"Preview: {summary}" if run.job.method == "sweeps" else summary)

    def _say(self, message: str) -> None:
        """Show a message, and put every control in the state that the session is in."""
        run = self._session.run
        self._message.value = message
        self.run.enabled = run is None or run.job.method == "sweeps"
        self.cancel.enabled = self._progress.visible = run is not None
        if run is None:
            self._poll.stop()
        else:
            self._poll.start()

    def _on_layer_chosen(self) -> None:
        chosen = (self.image.value, self.seeds.value)
        if chosen == self._chosen:
            return
        self._move_seed_listeners(self._chosen[1], self.seeds.value)
        self._chosen = chosen
        if self._session.run is None:
            self._say(self._instructions())
        else:
            self._session.cancel()
            self._say("Cancelled, because the image or the seeds layer changed.")
        self._schedule_preview()

    def _move_seed_listeners(self, old: Labels | None, new: Labels | None) -> None:
        for name in _SEED_EVENTS:
            if old is not None:
                getattr(old.events, name).disconnect(self._schedule_preview)
            if new is not None:
                getattr(new.events, name).connect(self._schedule_preview)

    def _schedule_preview(self, _change: Any = None) -> None:
        if self.live.value:
            self._debounce.start()
        else:
            self._debounce.stop()

    def _on_parent_changed(self) -> None:
        if self.native.parent() is None:  # the dock was closed
            self.live.value = False
            self._cancel()


def _factor(label: str, value: float, tooltip: str) -> widgets.FloatSpinBox:
    return widgets.FloatSpinBox(
        label=label, value=value, min=0.1, max=10.0, step=0.1, tooltip=tooltip
    )
