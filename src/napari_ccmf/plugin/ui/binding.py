"""Keep the controls and the session saying the same."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from ...core.parsing import bytes_in, numbers_in
from ..session import Session
from ..writing import MarksItsWrites
from .controls import Controls


class Binding(MarksItsWrites):
    def __init__(self, controls: Controls, session: Session) -> None:
        self._controls, self._session = controls, session
        self._spacing_text = ""
        self._written: tuple[Any, ...] = (None,) * 4
        self._typed: dict[str, Any] = {}  # the settings that the fields of text stand for
        self._seen: set[Hashable] = set()
        for name, control in controls.settings.items():
            control.changed.connect(partial(self._on_setting, name))
        controls.target.changed.connect(self._on_target)
        self._grey_out_unused()

    def read_layers(self) -> None:
        """Another image comes with its own layers, which the other choosers then show."""
        session, boxes = self._session, self._controls.sources
        if boxes["image"].value != session.sources.image:
            session.choose({"image": boxes["image"].value}, keeps_layers=False)
            self.write_if_changed()
        self._offer_seeds()
        session.use(**{role: box.value for role, box in boxes.items()})
        self._grey_out_unused()

    def read_typed(self) -> None:
        """The fields of text, which may be wrong. Other settings follow their controls at once."""
        controls, session, image = self._controls, self._session, self._session.sources.image
        limits = _numbers(controls.intensity_range.value, 2, "Intensities", "-50 250")
        session.limit_to((min(limits), max(limits)) if limits else None)
        session.configure(max_memory=bytes_in(controls.memory.value.strip() or None, "Memory"))
        if image is not None:
            count, text = session.channel_count, controls.means.value * session.takes_means
            example = " ".join(["200"] * count + ["30"] * count)
            session.configure(means=_numbers(text, 2 * count, "Mean values", example))
        self._typed = vars(session.settings).copy()
        if image is not None and controls.spacing.value != self._spacing_text:
            example = " ".join(["2"] + ["0.5"] * (image.ndim - 1))
            spacing = _numbers(controls.spacing.value, image.ndim, "Spacing", example)
            if spacing is not None and min(spacing) <= 0:
                raise ValueError(f"Spacing must be positive, such as {example}.")
            session.configure(spacing=spacing)
            self.write_spacing()

    def write_if_changed(self) -> None:
        """An action may have chosen other layers, or have loaded other settings."""
        controls, session = self._controls, self._session
        editor = None if session.sources.image is None else session.editor
        sources, start = session.sources, editor and editor.labels.source
        if self._written == (state := (editor, sources, start, session.settings)):
            return
        before, settings, self._written = self._written, session.settings, state
        with self.writing():
            if before[:3] != state[:3]:
                controls.reset_choices()
            self._seen |= {layer.unique_id for layer in session.layers}
            for role, box in controls.sources.items():
                chosen = getattr(sources, role)
                if role == "channels" or chosen in box.choices:
                    box.value = (
                        [k for k in chosen if k in box.choices] if role == "channels" else chosen
                    )
            controls.start.value = start if start in controls.start.choices else None
            for name, control in controls.settings.items():
                value = getattr(session.settings, name)
                # A control that cannot show a value shows the nearest; the session keeps its own.
                is_ranged = hasattr(control, "min")
                control.value = min(max(value, control.min), control.max) if is_ranged else value
        limit = settings.max_memory
        for name, field, text in (
            ("intensity_range", controls.intensity_range, _text(settings.intensity_range or ())),
            ("means", controls.means, _text(settings.means or ())),
            ("max_memory", controls.memory, "" if limit is None else f"{limit / 1e6:.12g}MB"),
        ):  # what the user is typing stays, unless the setting has changed by another way
            if before[0] is not editor or getattr(settings, name) != self._typed.get(name):
                field.value, self._typed[name] = text, getattr(settings, name)
        if before[0] is not editor or before[3] is None or before[3].spacing != settings.spacing:
            self.write_spacing()
        self._grey_out_unused()

    def write_spacing(self) -> None:
        image = self._session.sources.image
        self._spacing_text = "" if image is None else _text(self._session.spacing)
        self._controls.spacing.value = self._spacing_text
        unit = self._session.unit
        self._controls.spacing.label = f"Spacing ({unit})" if unit else "Spacing"

    def _offer_seeds(self) -> None:
        """While there are none, a new Labels layer is taken as the seeds if it holds strokes."""
        chooser = self._controls.sources["seeds"]
        new = [layer for layer in chooser.choices[1:] if layer.unique_id not in self._seen]
        self._seen = {layer.unique_id for layer in chooser.choices[1:]}
        if chooser.value is None and (strokes := self._session.strokes_among(new)):
            with self.writing():
                chooser.value = strokes[0]

    def _on_target(self, layer: Any) -> None:
        """An empty layer was taken as the seeds when it was added, but is meant for Accept."""
        chooser = self._controls.sources["seeds"]
        if layer is not None and layer == chooser.value and not np.any(layer.data):
            chooser.value = None

    def _on_setting(self, name: str, value: Any) -> None:
        if not self.is_writing:
            self._session.configure(**{name: value})
            if name == "mark_inside" and value and self._session.selected:
                self._session.tools.select([])  # or the lasso would redraw the container
            self._grey_out_unused()

    def _grey_out_unused(self) -> None:
        self._controls.settings["prior"].enabled = self._session.sources.probability is None
        self._controls.means.enabled = self._session.takes_means


def _numbers(text: str, count: int, name: str, example: str) -> tuple[float, ...] | None:
    try:
        numbers = numbers_in(text)
    except ValueError:
        numbers = ()
    if text.strip() and len(numbers) != count:
        raise ValueError(f"{name} is '{text}'. Type {count} numbers, such as {example}.")
    return numbers or None


def _text(numbers: tuple[float, ...]) -> str:
    return "  ".join(f"{number:g}" for number in numbers)
