"""Words for napari's notifications, which would take `<b>` in a file's name for markup."""

import re
import warnings

from ..segmentation.budget import OverBudget


def plain(text: str) -> str:
    """An invisible word joiner spoils each tag and entity."""
    return re.sub(r"(<|&(?=\w+;))(?!\u2060)", "\\1\u2060", text)


def warn(message: str) -> None:
    """napari shows it as a notification, and a script gets an ordinary warning."""
    warnings.warn(plain(message), stacklevel=3)


def in_widget_terms(error: Exception) -> str:
    if isinstance(error, OverBudget):
        return (
            f"This can need more memory than the {error.allowed} MB that it may take. Under Image "
            f"and region, set Memory to {error.enough} MB or more, or draw a Region."
        )
    return str(error).replace("max_memory", "Memory")
