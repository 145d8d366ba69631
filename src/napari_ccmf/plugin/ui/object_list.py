"""The list of objects. Qt asks only for the rows that it shows, so thousands cost nothing."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt
from qtpy.QtGui import QColor, QKeyEvent
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ..editing.listing import NO_OBJECTS, ListedObject, ListedObjects

LABEL, NAME, CLASS, SIZE, MEASURE, LOCK = range(6)
_TITLES = "id", "name", "class", "size", "value", "lock"
_WIDTHS = {LABEL: 52, SIZE: 72, MEASURE: 42, LOCK: 32}
_TYPED = {NAME: "names", CLASS: "classes"}
_LEAST_HEIGHT, _LEAST_WIDTH = 64, 30
_Role, _Flag = Qt.ItemDataRole, Qt.ItemFlag


class RowView(QTableView):
    """A compact table. A click on a title sorts by it, and a second click reverses that."""

    def __init__(self, model: QAbstractTableModel, widths: dict[int, int]) -> None:
        super().__init__()
        self.on_sorted: Callable[[int, bool], None] = lambda *_: None
        self._order: tuple[int, bool] | None = None
        self.setModel(model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setEditTriggers(QAbstractItemView.EditTrigger.DoubleClicked)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self.setWordWrap(False)
        columns: Any = self.horizontalHeader()
        rows: Any = self.verticalHeader()
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().lineSpacing() + 6)
        columns.setMinimumSectionSize(_LEAST_WIDTH)
        columns.sectionClicked.connect(self._sort_by)
        for column, width in widths.items():
            self.setColumnWidth(column, width)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:  # noqa: N802
        """All but the keys that move through the list go on to the viewer, as shortcuts."""
        assert event is not None
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_Tab):
            super().keyPressEvent(event)
        else:
            event.ignore()

    def _sort_by(self, column: int) -> None:
        self._order = column, self._order == (column, False)
        self.on_sorted(*self._order)


class ObjectRows(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.rows = NO_OBJECTS
        self.on_typed: Callable[[ListedObject, str, str], None] = lambda *_: None
        self.on_locked: Callable[[ListedObject, bool], None] = lambda *_: None

    def rowCount(self, parent: Any = None) -> int:  # noqa: N802
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:  # noqa: N802
        return len(_TITLES)

    def headerData(self, section: int, orientation: Any, role: Any = _Role.DisplayRole) -> Any:  # noqa: N802
        is_title = role == _Role.DisplayRole and orientation == Qt.Orientation.Horizontal
        return _TITLES[section] if is_title else None

    def flags(self, index: Any) -> Any:
        usual = _Flag.ItemIsEnabled | _Flag.ItemIsSelectable
        more = dict.fromkeys(_TYPED, _Flag.ItemIsEditable) | {LOCK: _Flag.ItemIsUserCheckable}
        return usual | more.get(index.column(), usual)

    def data(self, index: Any, role: Any = _Role.DisplayRole) -> Any:
        row, column = self.rows[index.row()], index.column()
        if role in (_Role.DisplayRole, _Role.EditRole) and column != LOCK:
            return "↳" * row.depth * (column == LABEL) + str(row[column])
        if role == _Role.CheckStateRole and column == LOCK:
            return Qt.CheckState.Checked if row.is_locked else Qt.CheckState.Unchecked
        if role == _Role.DecorationRole and column == LABEL and row.colour:
            return QColor(*row.colour)
        return QColor("grey") if role == _Role.ForegroundRole and row.is_hidden else None

    def setData(self, index: Any, value: Any, role: Any = _Role.EditRole) -> bool:  # noqa: N802
        row = self.rows[index.row()]
        if index.column() in _TYPED:
            self.on_typed(row, _TYPED[index.column()], str(value))
        else:
            self.on_locked(row, not row.is_locked)
        return True


class ObjectList(RowView):
    def __init__(self) -> None:
        self.objects, self._is_showing = ObjectRows(), False
        self.on_selected: Callable[[list[int]], None] = lambda _: None
        super().__init__(self.objects, _WIDTHS)
        self.setToolTip("Click a row to go to its object, and double-click its name or class.")
        columns: Any = self.horizontalHeader()
        for column in _TYPED:
            columns.setSectionResizeMode(column, QHeaderView.ResizeMode.Stretch)

    def show_objects(self, rows: ListedObjects, selected: list[int]) -> None:
        """Rows stay in place if they can, so that a name that is being typed is not lost."""
        model, self._is_showing = self.objects, True
        if rows.labels != model.rows.labels:
            model.beginResetModel()
            model.rows = rows
            model.endResetModel()
        else:
            model.rows = rows
            self.viewport().update()  # type: ignore[union-attr]
        # A structure is called after its class, and the room is better spent on one of the two.
        self.setColumnHidden(CLASS, bool(rows) and all(r.class_name == r.name != "" for r in rows))
        places = np.flatnonzero(np.isin(rows.labels, selected)).tolist()
        if places != self._selected_places():
            chosen = QItemSelection()
            for place in places:
                chosen.select(model.index(place, 0), model.index(place, LOCK))
            selection: Any = self.selectionModel()
            selection.select(chosen, QItemSelectionModel.SelectionFlag.ClearAndSelect)
            self.scrollTo(model.index(places[-1], 0) if places else QModelIndex())
        self._is_showing = False

    def selectionChanged(self, selected: Any, deselected: Any) -> None:  # noqa: N802
        super().selectionChanged(selected, deselected)
        if not self._is_showing:
            self.on_selected([self.objects.rows.labels[k] for k in self._selected_places()])

    def _selected_places(self) -> list[int]:
        selection: Any = self.selectionModel()
        return sorted(index.row() for index in selection.selectedRows())
