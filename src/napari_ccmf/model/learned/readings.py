"""A click can mean the nucleus or the cell. These are its other readings, by size."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ...core.boxes import corners
from ..grid import Grid
from ..priors import OtherSize
from ..runs import LabelRuns
from .estimate import Estimate, first_window, next_window
from .rules import scale_search
from .search import Search
from .target import Target

_DISTINCT = np.log(1.4)  # the least difference in volume between two readings
_WIDEST = {-1: 60, 1: 240}  # a trial window's voxels, over those of the present reading
_RING = 0.25  # of the present reading's radius


def other_reading(target: Target, size: OtherSize, pause: Callable[[], None]) -> Estimate:
    """The surest of the answers that are next larger, or next smaller."""
    way, search = 1 if size.is_larger else -1, Search(target, pause)

    def distance(estimate: Estimate) -> float:
        volume = np.count_nonzero(estimate.seeded_part(target)) * estimate.window.step.prod()
        return float(way * np.log(max(volume, 0.5) / size.than)) if volume else -np.inf

    trials = _trials(search, _WIDEST[way] * size.than)
    found = [trial for trial in trials if distance(trial) > _DISTINCT]
    if all(trial.open_sides(target).any() for trial in found):
        present = min(trials, key=lambda trial: abs(distance(trial)))
        search = Search(_with_ring(target, present, way), pause)
        least = _DISTINCT + target.ndim * _RING  # or it has only filled the ring
        found += [t for t in _trials(search, _WIDEST[way] * size.than) if distance(t) > least]
    if not found:
        word = "larger" if way > 0 else "smaller"
        raise ValueError(f"This click can mean no {word} object. Paint, or draw a box.")
    found = [trial for trial in found if not trial.open_sides(target).any()] or found
    nearest = min(map(distance, found))
    best = max(
        (t for t in found if distance(t) < nearest + 2 * _DISTINCT), key=lambda t: t.confidence
    )
    closer = search.look(next_window(search.target, best), best, mirrored=True)
    return closer if distance(closer) > _DISTINCT else best


def _trials(search: Search, most_voxels: float) -> list[Estimate]:
    target, trials = search.target, []
    side = scale_search.first_side(target) / 2
    while True:
        trials.append(search.look(window := first_window(target, side), None))
        if window.box == target.scene.box or window.step.prod() * window.size > most_voxels:
            return trials
        side *= scale_search.GROWTH**0.5


def _with_ring(target: Target, present: Estimate, way: int) -> Target:
    """If the finder sees only one reading, a ring of seeds on the click's slice rules that out:
    of the object just outside it, or of background just inside."""
    scene, box = target.scene, list(present.window.box)
    if target.ndim == 3:
        place = int(np.median(target.points[:, target.order[0]]))
        box[target.order[0]] = slice(place, place + 1)
    plane = Grid.over(tuple(box), scene.voxel)
    inside = present.on(plane) > 0
    depth = ndimage.distance_transform_edt(inside, plane.spacing)
    away = depth if way < 0 else ndimage.distance_transform_edt(~inside, plane.spacing)
    width = plane.spacing[np.array(plane.shape) > 1].max(initial=1)
    ring = abs(away - max(_RING * depth.max(), 2 * width)) < width
    runs = LabelRuns(LabelRuns.runs_of(ring, corners(plane.box)[0]))
    label = target.label if way > 0 else scene.prompts.background
    return Target(scene.with_barrier(runs, label), target.label)
