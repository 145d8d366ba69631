"""What napari tells no reader or writer, and what only the calls that led to them can say."""

from collections.abc import Iterator
from traceback import walk_stack
from typing import Any

import napari
from napari.components import ViewerModel


def opening_viewer() -> Any:
    """The one that is opening a file. It need not be the current window, or have one."""
    owners = (given.get("self") for given in _calls_of("open"))
    return next((own for own in owners if isinstance(own, ViewerModel)), napari.current_viewer())


def save_request() -> tuple[str, bool] | None:
    """The path before napari added a suffix to it, and whether our plugin was chosen by name."""
    for given in _calls_of("save_layers"):
        return str(given.get("path")), bool(given.get("plugin") or given.get("_writer"))
    return None


def _calls_of(function: str) -> Iterator[dict[str, Any]]:
    for frame, _ in walk_stack(None):
        if frame.f_code.co_name == function and frame.f_globals["__name__"].startswith("napari."):
            yield frame.f_locals
