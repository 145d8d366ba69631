"""How ImageJ and QuPath count an image's slices and frames."""

from functools import cached_property
from pathlib import Path
from typing import Any

from ...volume import Volume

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

    def our_slice(self, theirs: int) -> int:
        """One that the image lacks stays as it is."""
        return self.slices[theirs] if 0 <= theirs < self.depth else theirs


def check(path: Path, grid: Volume) -> None:
    if grid.dicom and grid.cut_from and grid.ndim == 3:
        raise ValueError(
            f"{path.name} cannot say where one frame of a DICOM time series lies among the others. "
            "Write a .seg.nrrd instead."
        )


def _instance_number(file: str) -> float:
    from ..dicom.scan import dataset_in  # pydicom is slow to import

    number: Any = dataset_in(file).get("InstanceNumber")
    return number if isinstance(number, int | float) else 0
