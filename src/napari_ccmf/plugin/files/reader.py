"""napari's entry for opening files. It is asked about every file, so it imports little."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...io.formats import format_of, holds_rois


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    # Stacks of files and URLs are left to other readers.
    if isinstance(path, list) or not Path(path).exists() or format_of(Path(path)) is None:
        return None
    if str(path).lower().endswith(".zip") and not holds_rois(Path(path)):
        return None
    from .layer_data import layers_of

    return layers_of
