"""Messages, a line of progress, and Ctrl-C."""

import shutil
import signal
import sys
import threading
import time
from typing import Any, Self, TextIO

_REDRAW_SECONDS = 0.1


class Terminal:
    def __init__(self) -> None:
        self.is_interrupted = False
        self._width, self._drawn_at, self._handler = 0, 0.0, None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._handler = signal.signal(signal.SIGINT, self._interrupt)  # type: ignore[assignment]
        return self

    def __exit__(self, *_: object) -> None:
        self._draw("")
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._handler)

    def say(self, text: str, stream: TextIO | None = None) -> None:
        self._draw("")
        stream = stream or sys.stdout
        encoding = stream.encoding or "utf-8"  # a pipe on Windows may have no ν
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)

    def warn(self, text: str) -> None:
        self.say(f"napari-ccmf: warning: {text}", sys.stderr)

    def progress(self, stage: str, lower: float = 0.0, upper: float = 0.0) -> bool:
        """Shown only to a person: a log gets no such line."""
        if sys.stderr.isatty() and time.monotonic() - self._drawn_at > _REDRAW_SECONDS:
            gap = f", gap {1 - lower / upper:.2%}" if 0 < upper < float("inf") else ""
            self._draw(f"{stage}{gap}"[: shutil.get_terminal_size().columns - 1])
            self._drawn_at = time.monotonic()
        return not self.is_interrupted

    def _draw(self, line: str) -> None:
        if line or self._width:
            print(f"\r{line:{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width, self._drawn_at = len(line), 0.0

    def _interrupt(self, *_: Any) -> None:
        """Python drops an exception that is raised inside a callback from C, so also remember."""
        self.is_interrupted = True
        raise KeyboardInterrupt
