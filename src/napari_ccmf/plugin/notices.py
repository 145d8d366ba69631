"""Words for napari's notifications, which would take `<b>` in a file's name for markup."""

import re
import warnings


def plain(text: str) -> str:
    """An invisible word joiner spoils each tag and entity."""
    return re.sub(r"(<|&(?=\w+;))(?!\u2060)", "\\1\u2060", text)


def warn(message: str) -> None:
    """napari shows it as a notification, and a script gets an ordinary warning."""
    warnings.warn(plain(message), stacklevel=3)
