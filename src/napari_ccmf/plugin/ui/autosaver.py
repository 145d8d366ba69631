"""Save the work soon after each change, and offer back what was left unsaved."""

from qtpy.QtCore import QObject, QTimer

from ..session import Session
from ..steps import Steps
from .controls import Controls

_DELAY_MS, _STEP_MS = 2000, 50


class Autosaver:
    def __init__(self, session: Session, controls: Controls, parent: QObject) -> None:
        self._session, self._controls, self._is_due = session, controls, False
        self._steps: Steps[None] | None = None
        self._timer = QTimer(parent)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._step)
        controls.notify("")

    def schedule(self) -> None:
        self._is_due = True
        if not self._timer.isActive():
            self._timer.start(_DELAY_MS)

    def stop(self) -> None:
        """Write what is due now, or it would be lost, or appear after the tidying up."""
        while self._steps or self._is_due:
            self._step()
        self._timer.stop()

    def offer_recovery(self) -> None:
        is_there = self._session.unsaved_work() is not None
        self._controls.notify("This image has work that was not saved." * is_there, is_there)

    def _step(self) -> None:
        if self._steps is None:
            self._steps, self._is_due = self._session.autosaving(), False
        try:
            next(self._steps)
            self._timer.start(_STEP_MS)
            return
        except StopIteration:
            self.offer_recovery()  # which also takes back the news of an earlier failure
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            self._controls.notify(f"Autosave failed: {cause}. Use Save session to keep your work.")
        self._steps = None
        if self._is_due:
            self.schedule()
