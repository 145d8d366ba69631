"""Tell the caller what is going on, and stop when told to."""

from collections.abc import Callable
from math import inf

Callback = Callable[[str, float, float], bool | None]


class Cancelled(Exception):  # noqa: N818
    """Unwinds a run whose callback returned False. It never reaches the caller."""


class Progress:
    def __init__(self, callback: Callback | None) -> None:
        if callback is not None and not callable(callback):
            raise ValueError(f"progress is {callback!r}. Pass a function of (stage, lower, upper).")
        self._callback = callback
        self.prefix = ""  # which object, if there are several
        self._stage, self._bounds = "", (0.0, inf)

    def begin(self, stage: str) -> None:
        self._stage, self._bounds = self.prefix + stage, (0.0, inf)
        self.pause()

    def bounds(self, lower: float, upper: float) -> None:
        self._bounds = lower, upper
        self.pause()

    def count(self, stage: str, done: int, total: int) -> None:
        """For work that has no bounds to report."""
        self._stage = stage
        self.bounds(done, total)

    def pause(self) -> None:
        answer = None if self._callback is None else self._callback(self._stage, *self._bounds)
        if answer is not None and not answer:
            raise Cancelled


def progress_text(stage: str, lower: float, upper: float) -> str:
    return f"{stage}, gap {1 - lower / upper:.2%}" if 0 < upper < inf else stage
