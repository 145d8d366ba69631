"""Messages, a line of progress, and Ctrl-C."""

import shutil
import signal
import sys
import threading
from typing import Any, Self, TextIO

from ..segmentation.progress import progress_text


class Terminal:
    def __enter__(self) -> Self:
        from tqdm import tqdm  # only now, so that --help need not load it

        self.is_interrupted, self._handler = False, None
        # Shown only to a person: a log gets no such line. Some terminals report no size.
        columns, rows = shutil.get_terminal_size()
        size = {"ncols": columns - 1, "nrows": rows}
        self._line = tqdm(bar_format="{desc}", disable=None, leave=False, miniters=0, **size)
        if threading.current_thread() is threading.main_thread():
            self._handler = signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        self._line.close()
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._handler)

    def say(self, text: str, stream: TextIO | None = None) -> None:
        stream = stream or sys.stdout
        encoding = stream.encoding or "utf-8"  # a pipe on Windows may have no ν
        self._line.clear()
        self._line.set_description_str("", refresh=False)
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)

    def warn(self, text: str) -> None:
        self.say(f"napari-ccmf: warning: {text}", sys.stderr)

    def progress(self, stage: str, lower: float = 0.0, upper: float = 0.0) -> bool:
        self._line.set_description_str(progress_text(stage, lower, upper), refresh=not upper)
        self._line.update(0)  # which redraws ten times a second at most
        return not self.is_interrupted

    def _interrupt(self, *_: Any) -> None:
        """Python drops an exception that is raised inside a callback from C, so also remember."""
        self.is_interrupted = True
        raise KeyboardInterrupt
