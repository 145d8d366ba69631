"""The list of a study's cases. Qt asks only for the rows that it shows."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QAbstractTableModel, Qt
from qtpy.QtGui import QColor, QFont
from qtpy.QtWidgets import QHeaderView

from ....study.case import Case
from ....study.folder.study import FINISHED, IN_PROGRESS, UNREADABLE, CaseState
from ..object_list import RowView

COLUMNS = {"name": "case", "state": "state", "doubt": "fit", "note": "note"}
_NAME, _STATE, _FIT, _NOTE = range(4)
_COLOURS = {FINISHED: "#4caf50", IN_PROGRESS: "#e6a23c", UNREADABLE: "#e5534b"}
_FIT_MEANS = (
    "Of a finished case, how close its proposal was to your labels: Dice, or F1 for many objects. "
    "With ~, how close the model expects its proposal to be."
)
_Role = Qt.ItemDataRole


class CaseRows(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.states: list[CaseState] = []
        self.open_folder, self.spacing = "", object()
        self.on_note: Callable[[CaseState, str], None] = lambda *_: None

    def rowCount(self, parent: Any = None) -> int:  # noqa: N802
        return len(self.states)

    def columnCount(self, parent: Any = None) -> int:  # noqa: N802
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Any, role: Any = _Role.DisplayRole) -> Any:  # noqa: N802
        texts = {_Role.DisplayRole: list(COLUMNS.values())[section % len(COLUMNS)]}
        return (texts | {_Role.ToolTipRole: _FIT_MEANS if section == _FIT else None}).get(role)

    def flags(self, index: Any) -> Any:
        usual = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
        return usual | Qt.ItemFlag.ItemIsEditable if index.column() == _NOTE else usual

    def data(self, index: Any, role: Any = _Role.DisplayRole) -> Any:
        state, column = self.states[index.row()], index.column()
        record, fit = state.record, state.confidence or state.record.agreement
        if role == _Role.EditRole:
            return record.note
        if role == _Role.DisplayRole:
            score = "" if fit is None else f"{'~' * bool(state.confidence)}{fit:.2f}"
            return (state.row.name, state.state, score, record.note or self._remark(state))[column]
        if role == _Role.ToolTipRole:
            return "\n".join(filter(None, [state.row.name, record.note, self._remark(state)]))
        if role == _Role.ForegroundRole and column == _STATE and state.state in _COLOURS:
            return QColor(_COLOURS[state.state])
        if role == _Role.FontRole and state.row.folder == self.open_folder:
            (font := QFont()).setBold(True)
            return font
        return None

    def setData(self, index: Any, value: Any, role: Any = _Role.EditRole) -> bool:  # noqa: N802
        self.on_note(self.states[index.row()], str(value))
        return True

    def _remark(self, state: CaseState) -> str:
        case, record = state.row.case, state.record
        if not isinstance(case, Case) or record.error:
            return record.error or str(case)
        if state.state in (FINISHED, IN_PROGRESS) and record.spacing != self.spacing:
            return "Measured with another spacing. Open it to measure it again."
        return " ".join(f"+ {path.name}" for path in (case.start, case.seeds) if path)


class CaseList(RowView):
    def __init__(self) -> None:
        self.cases = CaseRows()
        super().__init__(self.cases, {_STATE: 72, _FIT: 50, _NOTE: 70})
        self.on_chosen: Callable[[CaseState], None] = lambda _: None
        self.setToolTip("Click a case to open it, and double-click its note to write one.")
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.clicked.connect(self._on_click)
        header: Any = self.horizontalHeader()
        header.setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)

    def show_cases(self, states: list[CaseState], open_folder: str, spacing: object) -> None:
        model = self.cases
        if (states, open_folder, spacing) == (model.states, model.open_folder, model.spacing):
            return
        is_other = [s.row.folder for s in states] != [s.row.folder for s in model.states]
        has_moved = is_other or open_folder != model.open_folder
        if is_other:
            model.beginResetModel()
        model.states, model.open_folder, model.spacing = states, open_folder, spacing
        if is_other:
            model.endResetModel()
        self.viewport().update()  # type: ignore[union-attr]
        for place in (k for k, s in enumerate(states) if has_moved and s.row.folder == open_folder):
            self.scrollTo(model.index(place, 0))

    def _on_click(self, index: Any) -> None:
        if index.column() != _NOTE:
            self.on_chosen(self.cases.states[index.row()])
