"""Learn, or label all the other cases, in a process of low priority beside the window."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

from ...segmentation.progress import Callback
from ...segmentation.warm_up import lower_priority
from .lessons import FinishedWork
from .study import NEW, PROPOSED, Study
from .tables import write_tables

LEARN, LABEL = "learn", "label"


class BackgroundJob:
    """The window's side. The job ends with the window, and whatever it has completed stays."""

    def __init__(self, study: Study, name: str) -> None:
        self.name, self._log = name, tempfile.TemporaryFile("a+b")  # noqa: SIM115
        command = sys.executable, "-P", "-m", __name__, name, str(study.out), str(os.getpid())
        self._process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=self._log, stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )  # fmt: skip

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    @property
    def has_failed(self) -> bool:
        return bool(self._process.poll())

    @property
    def news(self) -> str:
        """The last line that it has printed."""
        self._log.seek(max(os.fstat(self._log.fileno()).st_size - 2000, 0))
        return "".join(self._log.read().decode(errors="replace").splitlines()[-1:])

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._log.close()


def _learn(study: Study, say: Callable[[str], None]) -> None:
    """It goes on for as long as cases are being finished. One window learns for all."""
    with study.locked(".learning"):
        while (work := FinishedWork(study)).has_news:
            progress = _counting(say, f"Learning from {len(work.lessons.cases)} case(s)")
            work.publish(work.learn(work.settings(), progress))
            study.find_cases()


def _label(study: Study, say: Callable[[str], None]) -> None:
    _learn(study, say)
    for row in [state.row for state in study.states() if state.state == NEW]:
        with suppress(ValueError, OSError):  # its task will say why
            study.find_series(row)
    rows = [state.row for state in study.states() if state.state in (NEW, PROPOSED)]
    for number, row in enumerate(rows, start=1):
        say(f"Labelling case {number} of {len(rows)}")
        if study.needs_proposal(row):
            errors = (outcome.error for outcome in study.task_for(row).run_here(None))
            study.mark(row, error=max(errors, default=""))
    write_tables(study)


def _counting(say: Callable[[str], None], title: str) -> Callback:
    def report(stage: str, done: float, total: float) -> None:
        say(f"{title}: {stage[:1].lower()}{stage[1:]}, {done / max(total, 1):.0%}")

    return report


def _main(name: str, out: str, parent: str) -> int:
    said, window = [""], psutil.Process(int(parent))

    def say(text: str) -> None:
        if not window.is_running():
            sys.exit(0)
        if text != said[0]:
            print(text, flush=True)
        said[0] = text

    lower_priority()
    try:
        study = Study(Path(out), is_reviewed=True, has_subfolders=False)
        {LEARN: _learn, LABEL: _label}[name](study, say)
    except Exception as error:
        say(str(error) if isinstance(error, ValueError | OSError) else f"That failed: {error!r}")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
