"""One finished case, checked: its image, its labels, and which part of it is finished."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, is_marked
from ..core.boxes import Box, box_shape, box_size, corners
from ..core.memory import memory_limit, release_freed_memory
from ..model.runs import LabelRuns
from ..model.scene import Scene
from ..model.trained.plan import INSTANCES
from ..segmentation.inputs.chunked import pieces
from ..segmentation.inputs.image import on_grid
from ..segmentation.inputs.prompts import label_runs, slice_axis
from ..segmentation.progress import Progress

Colour = tuple[int, int, int]

_WIDE = 4.0  # slices' thicknesses; an object that is so wide is expected on the next slice too
_CROWD, _CORNER = 10, 0.25  # so many instances in this share of an image are a finished region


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


Cases = Mapping[str, Callable[[], FinishedCase]]
"""By name. Each is read when it is needed, and again later, so that few are in memory at once."""


@dataclass(frozen=True)
class CaseReader:
    cases: Cases
    progress: Progress

    def each(
        self, stage: str, names: list[str] | None = None
    ) -> Iterator[tuple[str, FinishedCase]]:
        names = list(self.cases) if names is None else names
        for number, name in enumerate(names):
            self.progress.count(stage, number, len(names))
            with naming(name):
                case = self.cases[name]()
            yield name, case
            release_freed_memory()


@contextmanager
def naming(case: str) -> Iterator[None]:
    """So that an error says which case it is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{case}: {error}") from error


def finished_case(
    scene: Scene, kind: str, labels: Any, finished: Any = None, complete_slices: int | None = None
) -> FinishedCase:
    """The arguments are those of `learn`, for one case."""
    order, limit = scene.axis_order, memory_limit(None)
    if labels is None:
        raise ValueError("It has no labels. Give its finished label image, or leave it out.")
    masks = [] if finished is None else [finished]
    if isinstance(labels, np.ma.MaskedArray):
        labels, masks = labels.filled(0), [*masks, ~np.ma.getmaskarray(labels)]
    runs = scene.usable_part(label_runs("labels", on_grid("labels", labels, order, limit)))
    regions = [_marked(on_grid("finished", mask, order, limit)) for mask in masks]
    if complete_slices is not None:
        regions.append(_slices_with(runs, slice_axis(complete_slices, order, 1), scene.box))
    if (region := regions.pop() if regions else _likely_finished(scene, kind, runs)) is None:
        return FinishedCase(scene, runs, None)
    for other in regions:
        region = region.on(other)
    if not len(region.runs):
        raise ValueError("No voxel of it is finished. Mark those that are, or leave it out.")
    is_whole = region.volume == box_size(scene.box)
    return FinishedCase(scene, runs.on(region), None if is_whole else region)


def _marked(mask: Any) -> LabelRuns:
    found = (LabelRuns.runs_of(is_marked(part), corners(box)[0]) for box, part in pieces(mask))
    return LabelRuns(LabelRuns.in_order(found))


def _likely_finished(scene: Scene, kind: str, labels: LabelRuns) -> LabelRuns | None:
    """Where the user has not said. To pass over some background does little harm, but to take
    unlabelled objects for background ruins a model."""
    if (axis := _lone_slices(scene, labels)) is not None and _is_wide(scene, labels, axis):
        region, where = _slices_with(labels, axis, scene.box), "on slices that lie apart"
    elif (
        kind == INSTANCES
        and len(labels.label_boxes) >= _CROWD
        and box_size(labels.box) < _CORNER * box_size(scene.box)
    ):
        region, where = LabelRuns.of_box(labels.box), "in one small region"
    else:
        return None
    warnings.warn(
        f"A case is labelled only {where}, so the rest of it is taken as unfinished. If the rest "
        "is background, give the case a mask `finished` that covers all of it.",
        stacklevel=2,
    )
    return region


def _occupied(runs: LabelRuns, axis: int, length: int) -> Array:
    """Whether each slice across an axis holds one of the voxels."""
    first = runs.runs[:, axis]
    last = runs.runs[:, 3] if axis == 2 else first + 1
    starts, stops = (np.bincount(ends, minlength=length + 1) for ends in (first, last))
    return np.asarray(np.cumsum(starts - stops)[:length] > 0)


def _lone_slices(scene: Scene, runs: LabelRuns) -> int | None:
    """The axis along which no three slices in a row hold any of the voxels."""
    if scene.ndim == 2 or not len(runs.runs):
        return None
    for axis in range(3):
        occupied = _occupied(runs, axis, scene.image.shape[axis])
        if len(occupied) > 2 and not (occupied[2:] & occupied[1:-1] & occupied[:-2]).any():
            return axis
    return None


def _is_wide(scene: Scene, labels: LabelRuns, axis: int) -> bool:
    sides = np.array([box_shape(box) for box in labels.label_boxes.values()]) * scene.voxel
    return bool(np.delete(sides, axis, 1).min(axis=1).max() >= _WIDE * max(scene.voxel))


def _slices_with(labels: LabelRuns, axis: int, image: Box) -> LabelRuns:
    places = np.flatnonzero(_occupied(labels, axis, image[axis].stop)).tolist()
    planes = ((*image[:axis], slice(k, k + 1), *image[axis + 1 :]) for k in places)
    return LabelRuns(LabelRuns.in_order(LabelRuns.of_box(plane).runs for plane in planes))
