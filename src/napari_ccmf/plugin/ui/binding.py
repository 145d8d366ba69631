"""Keep the controls and the session saying the same."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QTableWidgetItem

from ...core.parsing import bytes_in, numbers_in
from ..session import Session
from .controls import Controls

_NAME_COLUMN = 1


class Binding:
    def __init__(self, controls: Controls, session: Session) -> None:
        self._controls, self._session = controls, session
        self._labels: list[int] = []  # of the table's rows
        self._shown: tuple[Any, Any] = [], []
        self._spacing_text = ""
        self.is_writing = False
        controls.table.native.itemChanged.connect(self._on_cell_edited)
        for name, control in controls.settings.items():
            control.changed.connect(partial(self._on_setting, name))
        self._grey_out_unused()

    def read_layers(self) -> None:
        self._session.use(**{role: box.value for role, box in self._controls.sources.items()})
        self._grey_out_unused()

    def read_typed(self) -> None:
        """The fields of text, which may be wrong. Other settings follow their controls at once."""
        controls, session, image = self._controls, self._session, self._session.sources.image
        limits = _numbers(controls.intensity_range.value, 2, "Intensities", "-50 250")
        session.configure(intensity_range=None if limits is None else sorted(limits))
        session.configure(max_memory=bytes_in(controls.memory.value.strip() or None, "Memory"))
        if image is not None:
            count, text = session.channel_count, controls.means.value * session.takes_means
            example = " ".join(["200"] * count + ["30"] * count)
            session.configure(means=_numbers(text, 2 * count, "Mean values", example))
        if image is not None and controls.spacing.value != self._spacing_text:
            example = " ".join(["2"] + ["0.5"] * (image.ndim - 1))
            spacing = _numbers(controls.spacing.value, image.ndim, "Spacing", example)
            if spacing is not None and min(spacing) <= 0:
                raise ValueError(f"Spacing must be positive, such as {example}.")
            session.configure(spacing=spacing)
            self.write_spacing()

    def write(self) -> None:
        controls, session = self._controls, self._session
        with self.writing():
            for role, box in controls.sources.items():
                chosen = getattr(session.sources, role)
                if role == "channels" or chosen in box.choices:
                    box.value = list(chosen) if role == "channels" else chosen
            for name, control in controls.settings.items():
                value = getattr(session.settings, name)
                # A control that cannot show a value shows the nearest; the session keeps its own.
                is_ranged = hasattr(control, "min")
                control.value = min(max(value, control.min), control.max) if is_ranged else value
            controls.intensity_range.value = _text(session.settings.intensity_range or ())
            controls.means.value = _text(session.settings.means or ())
            limit = session.settings.max_memory
            controls.memory.value = "" if limit is None else f"{limit / 1e6:.12g}MB"
        self._grey_out_unused()
        self.write_spacing()
        self.write_table()

    def write_spacing(self) -> None:
        image = self._session.sources.image
        self._spacing_text = "" if image is None else _text(self._session.spacing)
        self._controls.spacing.value = self._spacing_text
        unit = self._session.unit
        self._controls.spacing.label = f"Spacing ({unit})" if unit else "Spacing"

    def write_table(self) -> None:
        rows, table = self._session.table(), self._controls.table
        colours = [self._session.colour_of(row["label"]) for row in rows]
        if (rows, colours) == self._shown:  # so that the user's selection stays
            return
        self._shown, columns = (
            (rows, colours),
            list(dict.fromkeys(key for row in rows for key in row)),
        )
        self._labels = [row["label"] for row in rows]
        cells = [[_cell(row.get(column, "")) for column in columns] for row in rows]
        with self.writing():
            table.value = {"data": cells, "columns": columns, "index": range(len(rows))}
            for row, colour in enumerate(colours):
                swatch = colour and QColor(*colour)
                table.native.item(row, 0).setData(Qt.ItemDataRole.DecorationRole, swatch)
                # As it is: magicgui would turn a name such as 007 into a number.
                table.native.item(row, _NAME_COLUMN).setText(rows[row]["name"])
                for column in set(range(len(columns))) - {_NAME_COLUMN}:
                    item = table.native.item(row, column)
                    item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
            table.native.resizeColumnsToContents()

    def selected_labels(self) -> list[int] | None:
        rows = self._controls.table.native.selectionModel().selectedRows()
        return sorted({self._labels[index.row()] for index in rows}) or None

    def _on_setting(self, name: str, value: Any) -> None:
        if not self.is_writing:
            self._session.configure(**{name: value})
            self._grey_out_unused()

    def _grey_out_unused(self) -> None:
        self._controls.settings["prior"].enabled = self._session.sources.probability is None
        self._controls.means.enabled = self._session.takes_means

    def _on_cell_edited(self, item: QTableWidgetItem) -> None:
        if not self.is_writing and item.column() == _NAME_COLUMN:
            self._session.names[self._labels[item.row()]] = item.text()

    @contextmanager
    def writing(self) -> Iterator[None]:
        before, self.is_writing = self.is_writing, True
        try:
            yield
        finally:
            self.is_writing = before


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


def _cell(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
