"""The levels of a tiled TIFF as Zarr arrays, which read only the tiles that are asked for."""

from pathlib import Path
from typing import Any

import zarr
from tifffile.zarr import ZarrTiffStore

from ...read_errors import complaints_of
from .opening import open_tiff


class _LevelStore(ZarrTiffStore):  # type: ignore[misc]
    """Unlike tifffile's own, it can go to a Dask worker, which opens the file again."""

    def __init__(self, path: Path, index: int, level: int, blank: int, series: Any = None) -> None:
        self._place = path.absolute(), index, level, blank
        if series is None:
            with complaints_of("tifffile"), open_tiff(path, []) as file:
                super().__init__(file.series[index], level=level, fillvalue=blank)
        else:
            super().__init__(series, level=level, fillvalue=blank)

    def __reduce__(self) -> tuple[Any, ...]:
        return _LevelStore, self._place


def lazy_levels(path: Path, index: int, series: Any, blank: int) -> list[Any]:
    """`blank` is the value of the tiles that the file lacks."""
    stores = (_LevelStore(path, index, level, blank, series) for level in range(len(series.levels)))
    return [zarr.open_array(store, mode="r") for store in stores]
