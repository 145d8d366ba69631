"""How ImageJ and QuPath count an image's slices and frames, and which way up they show it."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ...read_errors import UnreadableFile
from ...volume import Volume

_OTHER_PLANES = (
    "ImageJ and QuPath slice this map along another axis than we do, so outlines cannot pass "
    "between us. Save the image as a TIFF, and use that in both."
)

Place = tuple[int | None, int | None]
"""A frame and a slice of ours. None stands for all, or for an axis that the image lacks."""


class Stack:
    """They count as we do, except in a DICOM series, which they sort by InstanceNumber."""

    def __init__(self, image: Volume) -> None:
        self._image, self.is_dicom = image, bool(image.dicom)
        self.frames = image.cut_from[1] if image.cut_from else image.frame_count
        self.depth = image.shape[0] if image.ndim == 3 else 1
        self.channels = len(image.channel_names) or 1

    @cached_property
    def planes(self) -> list[tuple[int, int]]:
        """Our frame and slice for each of their planes, in their order."""
        places = [(t, z) for t in range(self.frames) for z in range(self.depth)]
        files = [own for frame in (self._image.dicom or {}).get("frames", ()) for own in frame]
        if len(files) != len(places):
            return places
        numbers = {file: _instance_number(file) for file in dict(files)}
        ranks = [(numbers[file], file, frame or 0) for file, frame in files]
        return [place for _, place in sorted(zip(ranks, places, strict=True))]

    @cached_property
    def slices(self) -> list[int]:
        """Our slice for each of theirs."""
        return [z for t, z in self.planes if t == 0]

    def to_ours(self, points: Array) -> Array:
        """From rows of (row, column) on a plane as they show it. Pixels' centres are whole."""
        is_swapped, flips = self._turn
        points = points[:, ::-1] if is_swapped else points
        return np.where(flips, np.subtract(self._image.shape[-2:], 1) - points, points)

    def to_theirs(self, corners: Array) -> Array:
        """From rows of our (x, y), where the pixels' corners are whole."""
        is_swapped, flips = self._turn
        corners = np.where(flips[::-1], self._image.shape[:-3:-1] - corners, corners)
        return corners[:, ::-1] if is_swapped else corners

    @property
    def is_turned(self) -> bool:
        return self._image.turn_from_imagej != 1

    @property
    def _turn(self) -> tuple[bool, tuple[bool, bool]]:
        """Whether the axes are swapped, and then whether the rows and the columns are reversed."""
        if not (turn := self._image.turn_from_imagej):
            raise UnreadableFile(_OTHER_PLANES)
        return turn > 4, (turn % 4 in (3, 0), turn % 4 in (2, 3))

    def our_slice(self, theirs: int) -> int:
        """One that the image lacks stays as it is."""
        return self.slices[theirs] if 0 <= theirs < self.depth else theirs


def check(path: Path, grid: Volume) -> None:
    if not grid.turn_from_imagej:
        raise ValueError(_OTHER_PLANES)
    if grid.dicom and grid.cut_from and grid.ndim == 3:
        raise ValueError(
            f"{path.name} cannot say where one frame of a DICOM time series lies among the others. "
            "Write a .seg.nrrd instead."
        )


def _instance_number(file: str) -> float:
    from ..dicom.scan import dataset_in  # pydicom is slow to import

    number: Any = dataset_in(file).get("InstanceNumber")
    return number if isinstance(number, int | float) else 0
