"""From labels to outlines along the pixels' edges, so that each area is the count of its pixels."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.measure import find_contours

from ....core.arrays import Array
from ....core.boxes import tiles, whole
from ....model.nesting import depth_of, whole_objects
from ....model.runs import LabelRuns
from ....model.sparse import SparseLabels
from ...segments import Segment, nesting_of
from ...volume import Volume
from .planes import Stack

_TILE = 2048, 2048


class Section(NamedTuple):
    """One object on one plane, with all that lies in it."""

    label: int
    segment: Segment
    frame: int
    slice: int
    polygons: list[list[Array]]
    """Each is its outer ring and then its holes, of (x, y) from the image's top left corner."""


def sections_of(volume: Volume, path: Path) -> Iterator[Section]:
    if not volume.is_labels:
        raise ValueError(f"{path.name} can hold only labels from 0 up. Write a .tif instead.")
    nesting, stack = nesting_of(volume.segments), Stack(volume)
    deepest = max((depth_of(label, nesting) for label in nesting), default=0)
    for plane in np.ndindex(volume.data.shape[:-2]):
        t = plane[0] if volume.is_series else (volume.cut_from or (0,))[0]
        z, runs = plane[-1] if volume.ndim == 3 else 0, _runs_on(volume, plane)
        for objects in (whole_objects(runs, nesting, depth) for depth in range(deepest + 1)):
            for label, box in objects.label_boxes.items():
                inside = objects.read(box, np.int64)[:, 0] == label
                corner = box[2].start, box[0].start
                polygons = [
                    [stack.to_theirs(ring + corner) for ring in rings]
                    for rings in _polygons(inside)
                ]
                yield Section(label, volume.segments.get(label, Segment()), t, z, polygons)


def _runs_on(volume: Volume, plane: tuple[int, ...]) -> LabelRuns:
    """Read a tile at a time, since a slide's one plane may not fit in memory."""
    if isinstance(volume.data, SparseLabels):
        return volume.data.in_inner_axes()
    lead = tuple(slice(k, k + 1) for k in plane)
    return LabelRuns(
        LabelRuns.in_order(
            LabelRuns.runs_of(
                np.asarray(volume.data[*plane, y, x])[:, None], np.array([y.start, 0, x.start])
            )
            for y, x in tiles(whole(volume.shape[-2:]), _TILE)
            if volume.may_be_nonzero((*lead, y, x))
        )
    )


def _polygons(inside: Array) -> Iterator[list[Array]]:
    """Where pixels meet only at a corner, so do two rings. QuPath refuses one that meets itself."""
    islands = ndimage.label(inside)[0]
    for number, (y, x) in enumerate(ndimage.find_objects(islands), start=1):
        contours = find_contours(np.pad(islands[y, x] == number, 1), 0.5, fully_connected="high")
        rings = (_turns(own)[:, ::-1] + (x.start, y.start) for own in contours)
        yield sorted(rings, key=lambda ring: ring[:, 0].min())


def _turns(contour: Array) -> Array:
    """A contour joins the middles of pixels' edges, and so goes diagonally past each corner."""
    before, after = contour[:-1], contour[1:]
    corners = np.where(before % 1 != 0, before, after)[(before != after).all(axis=1)]
    return (corners - 0.5).astype(int)
