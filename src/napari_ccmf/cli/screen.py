"""Find out whether a window can be opened, without loading Qt into this process."""

import os
import subprocess
import sys

_PROBE = """
from qtpy.QtWidgets import QApplication
raise SystemExit(QApplication([]).platformName() in ("offscreen", "minimal"))
"""


def why_no_window() -> str | None:
    """The reason that napari cannot open a window here, or None if it can."""
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        return "There is no screen"
    # Qt aborts the process when it cannot reach the screen, so another process tries first.
    probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True)
    if probe.returncode == 0:
        return None
    if b"QtBindingsNotFoundError" in probe.stderr:
        return "Qt is not installed (the extra `qt` brings it)"
    return "Qt cannot reach the screen"
