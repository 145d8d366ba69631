"""What OpenSlide's notes say of the makers' slides, and tifffile leaves to its callers."""

from typing import Any

import numpy as np

from ....core.arrays import Array

BLANK_GLASS = 255  # for the tiles that were never scanned
_APERIO_YCBCR = 33003
_TO_RGB = np.array([(1, 0, 1.402), (1, -0.344136, -0.714136), (1, 1.772, 0)], np.float32)


def is_in_ycbcr(page: Any) -> bool:
    """The decoder makes RGB of Aperio's JPEG 2000 only if the colours are subsampled."""
    if page.compression != _APERIO_YCBCR or page.samplesperpixel != 3:
        return False
    with open(page.parent.filehandle.path, "rb") as file:
        file.seek(max(page.dataoffsets))
        start = file.read(51)
    return start[:4] == b"\xff\x4f\xff\x51" and set(start[43::3] + start[44::3]) == {1}


def in_rgb(data: Any) -> Any:
    if isinstance(data, np.ndarray):
        return _converted(data)
    from dask.array import from_zarr  # slow to import, and few files need it

    return from_zarr(data).map_blocks(_converted, dtype=np.uint8)


def _converted(ycbcr: Array) -> Array:
    rgb = np.empty(ycbcr.shape, np.uint8)
    for row, values in zip(rgb, ycbcr, strict=True):
        row[:] = np.rint((values - np.array([0, 128, 128], np.float32)) @ _TO_RGB.T).clip(0, 255)
    return rgb
