"""A study's controls, and what each does."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qtpy import QtWidgets
from qtpy.QtCore import QTimer, QUrl
from qtpy.QtGui import QColor, QDesktopServices, QIcon, QPixmap

from ....study.folder.settings import ObjectClass, class_colour
from ....study.folder.study import FINISHED, CaseState, Study
from ...review.review import Review
from ...runner import Task
from ...session import Session
from ..controls import Controls
from .case_list import COLUMNS, CaseList
from .class_dialog import ClassDialog

_POLL_MS, _LIST_HEIGHT, _CLASSES_IN_ROW = 1000, 124, 3
_MENU = {
    "tables": "Show the tables",
    "choose_mask": "Choose this case's mask…",
    "drop_mask": "This case has no mask",
    "mask_folder": "Masks are in another folder…",
    "close_study": "Close the study",
}


class StudyPanel(QtWidgets.QWidget):
    def __init__(self, session: Session, controls: Controls, act: Callable[[Any], None]) -> None:
        """`act` does something that the user has asked for, and shows how it went."""
        super().__init__()
        self._session, self._controls, self._act = session, controls, act
        self.review: Review | None = None
        self.cases, self.status = CaseList(), QtWidgets.QLabel()
        self.class_buttons: list[QtWidgets.QPushButton] = []
        self.commands: dict[str, Callable[[], Any]] = {
            "open_study": lambda: self._open(self._ask_folder("The folder of images")),
            "open_cases": lambda: self._open(
                self._ask_file("A table of cases", "CSV (*.csv *.tsv *.txt)")
            ),
            "previous_image": lambda: self._ready(starts=True).stepping(-1),
            "next_image": lambda: self._ready(starts=True).stepping(1),
            "finish": lambda: self._ready().finishing(),
            "skip": lambda: self._ready().finishing(skips=True),
            "label_rest": lambda: self._ready().labelling_rest(),
            "classes": self._edit_classes,
            "tables": lambda: self._showing_tables(self._ready()),
            "choose_mask": lambda: self._set_mask(self._ask_file("The mask") or None),
            "drop_mask": partial(self._set_mask, ""),
            "mask_folder": self._set_mask_folder,
            "close_study": self.close_study,
        }
        self._classes: tuple[ObjectClass, ...] | None = None
        self._class_grid, self._timer = QtWidgets.QGridLayout(), QTimer(self)
        self._lay_out()
        self.cases.on_chosen = lambda state: act(lambda: self._ready().opening(state.row))
        self.cases.cases.on_note = lambda *cell: act(partial(self._write_note, *cell))
        self.cases.on_sorted = self._sort
        self._timer.timeout.connect(self.refresh)
        self.hide()

    @property
    def classes(self) -> tuple[ObjectClass, ...]:
        return self.review.study.settings.classes if self.review else ()

    def class_named(self, name: str) -> ObjectClass | None:
        """A name that the study does not know yet becomes a kind."""
        if self.review is None or not name:
            return None
        if self.review.study.settings.class_of(name) is None:
            new = ObjectClass(name, class_colour(len(self.classes)))
            self._ready().change(classes=(*self.classes, new))
        return self.review.study.settings.class_of(name)

    def pick(self, number: int) -> str | None:
        """Picking a class again puts it away."""
        if number >= len(self.classes):
            return None
        known, editor = self.classes[number], self._session.editor
        is_again = known == editor.picked and editor.selected in ([], [known.label])
        self._session.tools.pick(None if is_again and not known.label else known)
        return None

    def refresh(self) -> None:
        """The model's process, the command and other windows change the files too."""
        if (review := self.review) is None:
            return
        review.poll()
        review.least_score, states = self._controls.least_score, review.states()
        self.cases.show_cases(
            states, review.shown.row.folder if review.shown else "", review.study.settings.spacing
        )
        done = Counter(state.state for state in states)[FINISHED]
        self.status.setText(text := f"{done} of {len(states)} finished. {review.status}")
        self.status.setToolTip(text)
        self.show_classes()

    def show_classes(self) -> None:
        if self._classes != self.classes:
            self._make_class_buttons()
        picked = self._session.editor.picked if self._session.sources.image else None
        for known, button in zip(self.classes, self.class_buttons, strict=True):
            button.setChecked(known == picked)

    def keep_outlines(self, are_shown: bool) -> None:
        if self.review is not None and self.review.study.settings.shows_outlines != are_shown:
            self.review.study.change(shows_outlines=are_shown)

    def close_study(self) -> None:
        if self.review is not None:
            self._session.runner.cancel()
            self.review.close()
            self.review = None
            self._timer.stop()
            self.hide()

    def _open(self, path: str) -> Task | None:
        if not path:
            return None
        study = Study(Path(path), is_reviewed=True)
        self.close_study()
        self._controls.outlines.value = (
            study.settings.shows_outlines or self._controls.outlines.value
        )
        return self._begin(Review(self._session, study)).starting()

    def _begin(self, review: Review) -> Review:
        self.review = review
        self._controls.fold_sections()
        self._timer.start(_POLL_MS)
        self.refresh()
        self.show()
        return review

    def _ready(self, *, starts: bool = False) -> Review:
        """With `starts`, the chosen image's folder becomes the study if there is none."""
        if self.review is None and not starts:
            raise ValueError("Open a study first, under Folder and series.")
        review = self.review or self._begin(Review.round_image(self._session))
        review.return_to_case()
        return review

    def _sort(self, column: int, is_reversed: bool) -> None:
        if self.review is not None:
            self.review.order = list(COLUMNS)[column], is_reversed
            self.refresh()

    def _write_note(self, state: CaseState, text: str) -> None:
        (review := self._ready()).study.mark(state.row, note=text.strip())
        review.write_tables()
        self.refresh()

    def _edit_classes(self) -> str | None:
        review = self._ready()
        first = self._session.editor.unused_label() if review.shown else 2
        if (dialog := ClassDialog(self.classes, first, self)).exec():
            review.change(classes=dialog.classes)
            if review.shown and len(dialog.classes) == 1:
                self._session.tools.pick(dialog.classes[0])
            self.refresh()
        return None

    def _set_mask(self, path: str | None) -> Task | None:
        review = self._ready()
        if path is None or review.shown is None:
            return None
        study, row = review.study, review.shown.row
        if not row.file:
            raise ValueError(
                "This study's masks are those of its table. Change its column 'start'."
            )
        if study.work_of(row).exists():
            raise ValueError(
                "This case has your work. To replace that, open the mask and choose it under Edit."
            )
        review.change(
            masks=study.settings.masks
            | {row.file: path and study.relative(Path(path), study.source)}
        )
        return review.proposing_again()

    def _set_mask_folder(self) -> Task | None:
        review = self._ready()
        if not (folder := self._ask_folder("The folder of masks")):
            return None
        review.change(mask_folder=review.study.relative(Path(folder), review.study.source))
        return review.proposing_again()

    def _showing_tables(self, review: Review) -> Task:
        table = yield from review.tables()
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(table.parent)))
        return f"{table.name} and summary.csv are current, in {table.parent}."

    def _ask_folder(self, title: str) -> str:
        return str(QtWidgets.QFileDialog.getExistingDirectory(self, title))

    def _ask_file(self, title: str, kinds: str = "") -> str:
        return str(QtWidgets.QFileDialog.getOpenFileName(self, title, "", kinds)[0])

    def _lay_out(self) -> None:
        layout, row, menu = (
            QtWidgets.QVBoxLayout(self),
            QtWidgets.QHBoxLayout(),
            QtWidgets.QMenu(self),
        )
        for name, title in _MENU.items():
            menu.addAction(title, lambda *_, name=name: self._act(self.commands[name]))
        (more := QtWidgets.QPushButton("More")).setMenu(menu)
        more.setToolTip("The study's tables and masks.")
        for button in (
            *(self._controls.buttons[k].native for k in ("finish", "skip", "label_rest")),
            more,
        ):
            row.addWidget(button)
        self.cases.setFixedHeight(_LIST_HEIGHT)
        self.status.setStyleSheet("font-size: 8pt")
        self.status.setSizePolicy(
            QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed
        )
        layout.addWidget(self.cases)
        layout.addWidget(self.status)
        layout.addLayout(row)
        layout.addLayout(self._class_grid)
        layout.setContentsMargins(0, 0, 0, 6)
        layout.setSpacing(3)

    def _make_class_buttons(self) -> None:
        for button in self.class_buttons:
            button.setParent(None)
        self._classes, self.class_buttons = self.classes, []
        for number, known in enumerate(self.classes):
            (swatch := QPixmap(10, 10)).fill(QColor(*known.colour))
            button = QtWidgets.QPushButton(
                QIcon(swatch), f"{number + 1} {known.name}".replace("&", "&&")
            )
            button.setCheckable(True)
            button.setStyleSheet("text-align: left")  # so that a long name loses only its end
            button.setToolTip(f"Mark {known.name} next." + f" ({number + 1})" * (number < 9))
            button.setSizePolicy(
                QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed
            )
            button.clicked.connect(lambda *_, number=number: self._act(partial(self.pick, number)))
            self.class_buttons.append(button)
        for place, button in enumerate(
            [self._controls.buttons["classes"].native, *self.class_buttons]
        ):
            self._class_grid.addWidget(button, *divmod(place, _CLASSES_IN_ROW + 1))
