"""One finished case, checked: its image, its labels, and which part of it is finished."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, is_marked
from ..core.boxes import Box, box_size, corners
from ..model.runs import LabelRuns
from ..model.scene import Scene
from ..segmentation.inputs.chunked import pieces
from ..segmentation.inputs.image import on_grid
from ..segmentation.inputs.prompts import label_runs, slice_axis

Colour = tuple[int, int, int]

_SPARSE = (
    "A case is labelled only on slices that lie apart, so its other slices are taken as "
    "unfinished. If they are background, give it a mask `finished` that covers all of it."
)
_WIDE = 5  # voxels; an object that is so wide is expected on the next slice too
_THICKEST = 4.0  # ratio of spacings, above which a whole object may well lie on one slice


@dataclass(frozen=True, eq=False)
class FinishedCase:
    scene: Scene
    labels: LabelRuns
    finished: LabelRuns | None
    """None if all of it is. Nothing is known of the rest."""
    segments: Mapping[int, tuple[str, Colour | None]] = field(default_factory=dict)
    """The names and colours in the labels' file."""

    @cached_property
    def slice_axis(self) -> int | None:
        """The inner axis across the finished slices, if they lie apart."""
        return None if self.finished is None else _lone_slices(self.scene, self.finished)


def finished_case(
    scene: Scene, labels: Any, limit: float, finished: Any = None, complete_slices: Any = None
) -> FinishedCase:
    """The arrays are in the user's axes."""
    order = scene.axis_order
    if labels is None:
        raise ValueError("It has no labels. Give its finished label image, or leave it out.")
    if isinstance(labels, np.ma.MaskedArray):
        shown = ~np.ma.getmaskarray(labels)
        finished = shown if finished is None else shown & is_marked(np.asarray(finished))
        labels = labels.filled(0)
    runs = scene.usable_part(label_runs("labels", on_grid("labels", labels, order, limit)))
    region = None
    if finished is not None:
        parts = pieces(on_grid("finished", finished, order, limit))
        found = (LabelRuns.runs_of(is_marked(part), corners(box)[0]) for box, part in parts)
        region = LabelRuns(LabelRuns.in_order(found))
        if not len(region.runs):
            raise ValueError("No voxel of it is finished. Mark those that are, or leave it out.")
        runs = runs.without(runs.without(region))
    axis = None if complete_slices is None else slice_axis(complete_slices, order, 1)
    if axis is None and region is None and (axis := _seems_sparse(scene, runs)) is not None:
        warnings.warn(_SPARSE, stacklevel=2)
    if axis is not None and len(runs.runs):
        slices = _slices_with(runs, axis, scene.box)
        region = slices if region is None else region.without(region.without(slices))
    is_whole = region is None or region.volume == box_size(scene.box)
    return FinishedCase(scene, runs, None if is_whole else region)


def _occupied(runs: LabelRuns, axis: int, length: int) -> Array:
    """Whether each slice across an axis holds one of the voxels."""
    first = runs.runs[:, axis]
    last = runs.runs[:, 3] if axis == 2 else first + 1
    starts, stops = (np.bincount(ends, minlength=length + 1) for ends in (first, last))
    return np.asarray(np.cumsum(starts - stops)[:length] > 0)


def _lone_slices(scene: Scene, runs: LabelRuns) -> int | None:
    if scene.ndim == 2 or not len(runs.runs):
        return None
    for axis in range(3):
        occupied = _occupied(runs, axis, scene.image.shape[axis])
        if not (occupied[2:] & occupied[1:-1] & occupied[:-2]).any() and len(occupied) > 2:
            return axis
    return None


def _seems_sparse(scene: Scene, labels: LabelRuns) -> int | None:
    """The axis across a few labelled slices, unless their objects could be whole."""
    if (axis := _lone_slices(scene, labels)) is None:
        return None
    occupied = _occupied(labels, axis, scene.image.shape[axis])
    widths = np.delete(np.diff(corners(labels.box), axis=0)[0] * scene.voxel, axis)
    is_wide = widths.min() >= max(_WIDE * min(scene.voxel), _THICKEST * scene.voxel[axis])
    return axis if is_wide and not (occupied[1:] & occupied[:-1]).all() else None


def _slices_with(labels: LabelRuns, axis: int, image: Box) -> LabelRuns:
    places = np.flatnonzero(_occupied(labels, axis, image[axis].stop)).tolist()
    planes = ((*image[:axis], slice(k, k + 1), *image[axis + 1 :]) for k in places)
    return LabelRuns(LabelRuns.in_order(LabelRuns.of_box(plane).runs for plane in planes))
