"""The dialogs for saving and opening. Each comes before its action, as timers go on behind it."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget

from ..editing import table, tracks
from ..runner import Task
from ..session import Session

_SESSIONS = "CCMF session (*.ccmf)"
_TRACKS = "GEFF (*.geff);;A folder for the Cell Tracking Challenge (*)"
_LABELS = "Labels (*.nii.gz *.seg.nrrd *.nrrd *.tif *.mha *.dcm *.zarr *.png *.zip *.geojson)"


class FileDialogs:
    def __init__(self, session: Session, parent: QWidget) -> None:
        self._session, self._parent = session, parent

    def save_session(self) -> Task | None:
        def saving(path: str) -> Task:
            yield from self._session.saving(Path(path), overwrite=True)  # the dialog has asked
            return f"Saved {path}."

        path = self._ask("", ".ccmf", _SESSIONS)
        return saving(path) if path else None

    def save_table(self) -> Task | None:
        def saving(path: str) -> Task:
            yield from table.saving(self._session.editor, Path(path), overwrite=True)
            return f"Saved {path}."

        path = self._ask(" objects", ".csv", "CSV (*.csv)")
        return saving(path) if path else None

    def save_labels(self) -> Task | None:
        def saving(path: str) -> Task:
            yield
            self._session.save_labels(path)
            return f"Saved {path}."

        is_scan = self._session.unit == "mm" and self._session.editor.image.ndim > 2
        path = self._ask(" labels", ".seg.nrrd" if is_scan else ".tif", _LABELS)
        return saving(path) if path else None

    def save_tracks(self) -> Task | None:
        def saving(path: str) -> Task:
            yield from tracks.saving(self._session.editor, Path(path), overwrite=True)
            return f"Saved {path}."

        name = f"{self._session.editor.image.name}.geff"
        path = QFileDialog.getSaveFileName(self._parent, "Save", name, _TRACKS)[0]
        return saving(path) if path else None

    def open_session(self) -> None:
        if path := QFileDialog.getOpenFileName(self._parent, "Open session", "", _SESSIONS)[0]:
            self._session.load(path)

    def _ask(self, role: str, ending: str, kinds: str) -> str:
        """A name with no ending gets one, unless that would replace a file unasked."""
        name = f"{self._session.editor.image.name}{role}{ending}"
        path = QFileDialog.getSaveFileName(self._parent, "Save", name, kinds)[0]
        has_ending = str(path).lower().endswith(ending) or (kinds == _LABELS and Path(path).suffix)
        if path and not has_ending and Path(path := f"{path}{ending}").exists():
            raise ValueError(f"{path} exists. To replace it, type its whole name.")
        return str(path)
