"""Hand `segment` a lazy layer's frame without reading it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..layers.frames import Frame

_CHUNK = {2: 512, 3: 64}  # voxels along each axis, for a layer whose own chunks are unknown


class LazyFrame:
    """Looks like a chunked array. `read` gives the values on any part of the frame."""

    def __init__(
        self, frame: Frame, read: Callable[[Frame], np.ndarray], chunks: tuple[int, ...] | None
    ) -> None:
        """`chunks` are the layer's, along all its axes."""
        self._frame, self._read, ndim = frame, read, len(frame.axes)
        corner = read(self._part((slice(0, 1),) * ndim))
        self.dtype, self.shape = corner.dtype, frame.shape + corner.shape[ndim:]
        sides = [chunks[axis] if chunks else _CHUNK[ndim] for axis in frame.axes]
        self.chunks = (*sides, *corner.shape[ndim:])

    def __getitem__(self, where: tuple[slice, ...]) -> np.ndarray:
        return self._read(self._part(where))

    def _part(self, where: tuple[slice, ...]) -> Frame:
        box = list(self._frame.box)
        for axis, side in zip(self._frame.axes, where, strict=False):
            box[axis] = slice(box[axis].start + side.start, box[axis].start + side.stop)
        return replace(self._frame, box=tuple(box))
