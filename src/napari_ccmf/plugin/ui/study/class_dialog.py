"""The dialog in which a study's classes are set."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from qtpy import QtWidgets
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor

from ....study.folder.class_table import read_classes
from ....study.folder.settings import ObjectClass, class_colour, classes_in

NAME, MANY, LABEL, COLOUR = range(4)
_HELP = (
    "A structure, such as LV, is one object with the same id in every case. Tick Many for a kind, "
    "such as nucleus. If your masks have ids already, type those."
)


class ClassDialog(QtWidgets.QDialog):
    def __init__(self, classes: tuple[ObjectClass, ...], first_label: int, parent: Any) -> None:
        """New structures are numbered from `first_label`."""
        super().__init__(parent)
        self.classes, self._first_label, self._known = classes, first_label, list[Any]()
        self.setWindowTitle("Classes")
        self.table, self._message = QtWidgets.QTableWidget(0, 4), QtWidgets.QLabel(_HELP)
        self.table.setHorizontalHeaderLabels(["Name", "Many", "Id", "Colour"])
        self.table.setEditTriggers(
            self.table.EditTrigger.AnyKeyPressed | self.table.EditTrigger.DoubleClicked
        )
        self._message.setWordWrap(True)
        kinds = QtWidgets.QDialogButtonBox.StandardButton
        self.buttons: Any = QtWidgets.QDialogButtonBox(kinds.Ok | kinds.Cancel)
        reuse: Any = self.buttons.addButton(
            "From another study…", self.buttons.ButtonRole.ActionRole
        )
        typed: Any = self.buttons.addButton("From a table…", self.buttons.ButtonRole.ActionRole)
        layout = QtWidgets.QVBoxLayout(self)
        for part in (self._message, self.table, self.buttons):
            layout.addWidget(part)
        self._fill(classes)
        self.resize(470, 330)
        self.table.setFocus()
        self.table.itemChanged.connect(self._on_typed)
        self.table.cellClicked.connect(self._on_click)
        reuse.clicked.connect(self._reuse)
        typed.clicked.connect(self._read_table)
        self.buttons.accepted.connect(self._take)
        self.buttons.rejected.connect(self.reject)

    def _fill(self, classes: tuple[ObjectClass, ...]) -> None:
        self.table.setRowCount(0)
        self._known = []
        for known in (*classes, None):
            self._add_row(known)
        self.table.setCurrentCell(len(classes), NAME)

    def _add_row(self, known: ObjectClass | None) -> None:
        row, was_blocked = len(self._known), self.table.blockSignals(True)
        self._known.append(known)
        self.table.insertRow(row)
        texts = (known.name, "", str(known.label or ""), "") if known else [""] * 4
        cells = [QtWidgets.QTableWidgetItem(text) for text in texts]
        is_many = known is not None and not known.label
        cells[MANY].setCheckState(Qt.CheckState.Checked if is_many else Qt.CheckState.Unchecked)
        cells[COLOUR].setData(
            Qt.ItemDataRole.DecorationRole, QColor(*(known.colour if known else class_colour(row)))
        )
        for column, cell in enumerate(cells):
            if column in (MANY, COLOUR):
                cell.setFlags(cell.flags() & ~Qt.ItemFlag.ItemIsEditable)
            self.table.setItem(row, column, cell)
        self.table.blockSignals(was_blocked)

    def _on_typed(self, cell: Any) -> None:
        """There is always an empty row at the end, ready for the next name."""
        if cell.column() == NAME and cell.text() and cell.row() == len(self._known) - 1:
            self._add_row(None)
            self.table.setCurrentCell(cell.row() + 1, NAME)

    def _on_click(self, row: int, column: int) -> None:
        cell: Any = self.table.item(row, column)
        role = Qt.ItemDataRole.DecorationRole
        if (
            column == COLOUR
            and (colour := QtWidgets.QColorDialog.getColor(cell.data(role), self)).isValid()
        ):
            cell.setData(role, colour)

    def _reuse(self) -> None:
        if folder := QtWidgets.QFileDialog.getExistingDirectory(self, "The other study's folder"):
            self._fill_from(classes_in, folder)

    def _read_table(self) -> None:
        if file := QtWidgets.QFileDialog.getOpenFileName(
            self, "Classes", "", "CSV (*.csv *.tsv *.txt)"
        )[0]:
            self._fill_from(read_classes, file)

    def _fill_from(self, read: Callable[[Path], tuple[ObjectClass, ...]], path: str) -> None:
        try:
            self._fill(read(Path(path)))
        except (ValueError, OSError) as error:
            self._message.setText(str(error))

    def _take(self) -> None:
        cells: Any = [[self.table.item(r, c) for c in range(4)] for r in range(len(self._known))]
        rows = [
            (old, *row)
            for old, row in zip(self._known, cells, strict=True)
            if row[NAME].text().strip()
        ]
        typed = [label.text().strip() for _, _, many, label, _ in rows if not _is_ticked(many)]
        ids = [int(text) for text in typed if text.isdecimal() and 0 < int(text) < 2**16]
        names = [name.text().strip().casefold() for _, name, *_ in rows]
        if len(set(ids)) < len(list(filter(None, typed))) or len(set(names)) < len(names):
            self._message.setText(
                "Give each class its own name, and each id once, from 1 to 65535."
            )
            return
        unused, classes = count(max([self._first_label - 1, *ids]) + 1), []
        for old, name, many, label, colour in rows:
            number = 0 if _is_ticked(many) else int(label.text().strip() or 0) or next(unused)
            rgb = colour.data(Qt.ItemDataRole.DecorationRole).getRgb()[:3]
            known = ObjectClass(name.text().strip(), rgb, number)
            former = (old.name, *old.former_names) if old else ()
            classes.append(
                replace(known, former_names=tuple(k for k in former if k.casefold() not in names))
            )
        self.classes = tuple(classes)
        self.accept()


def _is_ticked(cell: Any) -> bool:
    return bool(cell.checkState() == Qt.CheckState.Checked)
