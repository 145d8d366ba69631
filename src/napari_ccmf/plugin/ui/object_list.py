"""The list of objects. Qt asks only for the rows that it shows, so thousands cost nothing."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt
from qtpy.QtGui import QColor, QKeyEvent
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ..editing.listing import ListedObject

LABEL, NAME, CLASS, SIZE, MEAN, LOCK = range(6)
_TITLES = "id", "name", "class", "size", "mean", "lock"
_WIDTHS = {LABEL: 62, SIZE: 70, MEAN: 44, LOCK: 34}
_TYPED = {NAME: "names", CLASS: "classes"}
_LEAST_HEIGHT = 64
_Role, _Flag = Qt.ItemDataRole, Qt.ItemFlag


class ObjectRows(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[ListedObject] = []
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
        return None

    def setData(self, index: Any, value: Any, role: Any = _Role.EditRole) -> bool:  # noqa: N802
        row = self.rows[index.row()]
        if index.column() in _TYPED:
            self.on_typed(row, _TYPED[index.column()], str(value))
        else:
            self.on_locked(row, not row.is_locked)
        return True


class ObjectList(QTableView):
    def __init__(self) -> None:
        super().__init__()
        self.objects, self._is_showing = ObjectRows(), False
        self.on_selected: Callable[[list[int]], None] = lambda _: None
        self.setModel(self.objects)
        self.setToolTip("Click a row to select its object, and double-click its name or class.")
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setEditTriggers(QAbstractItemView.EditTrigger.DoubleClicked)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self.setWordWrap(False)
        columns: Any = self.horizontalHeader()
        rows: Any = self.verticalHeader()
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().lineSpacing() + 6)
        columns.setMinimumSectionSize(min(_WIDTHS.values()))
        for column in _TYPED:
            columns.setSectionResizeMode(column, QHeaderView.ResizeMode.Stretch)
        for column, width in _WIDTHS.items():
            self.setColumnWidth(column, width)

    def show_objects(self, rows: list[ListedObject], selected: list[int]) -> None:
        """Rows stay in place if they can, so that a name that is being typed is not lost."""
        model, self._is_showing = self.objects, True
        if [row.label for row in rows] != [row.label for row in model.rows]:
            model.beginResetModel()
            model.rows = rows
            model.endResetModel()
        elif rows != model.rows:
            model.rows = rows
            model.dataChanged.emit(model.index(0, 0), model.index(len(rows) - 1, LOCK))
        places = [place for place, row in enumerate(rows) if row.label in selected]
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
            self.on_selected([self.objects.rows[k].label for k in self._selected_places()])

    def keyPressEvent(self, event: QKeyEvent | None) -> None:  # noqa: N802
        """All but the keys that move through the list go on to the viewer, as shortcuts."""
        assert event is not None
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_Tab):
            super().keyPressEvent(event)
        else:
            event.ignore()

    def _selected_places(self) -> list[int]:
        selection: Any = self.selectionModel()
        return sorted(index.row() for index in selection.selectedRows())
