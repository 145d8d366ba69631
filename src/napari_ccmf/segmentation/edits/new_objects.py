"""Objects on free ground are solved as in a fresh run, among neighbours that do not give way."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, corners
from ...model.prompts import BACKGROUND_SEED, Prompts
from ...model.runs import LabelRuns
from ...model.scene import Scene
from ..results.merge import MergedObjects
from ..results.potential import NU_SCALE
from ..settings import LEVEL
from ..single_object import Solved
from .patch import Patch

SolveObjects = Callable[[Scene, list[int]], list[Solved]]

_NEIGHBOURS = 16  # of each new object; the prior hears of no others, so thousands cost no more


def new_objects(
    view: Scene,
    labels: LabelRuns,
    marks: dict[int, LabelRuns],
    boxes: dict[int, Box],
    solve: SolveObjects,
) -> Iterator[Patch]:
    """`view.start` is all that they may not take, and `labels` the objects among that."""
    assert view.start is not None
    wanted, seeds = sorted({*marks, *boxes}), view.prompts.runs
    runs = [np.c_[mark.runs[:, :4], np.full(len(mark.runs), k)] for k, mark in marks.items()]
    runs.append(seeds[seeds[:, 4] == BACKGROUND_SEED])
    prompts = replace(view.prompts, runs=LabelRuns.in_order(runs), boxes=boxes)
    clicks = _clicks_in_neighbours(prompts, labels, wanted)
    with_neighbours = replace(prompts, runs=LabelRuns.in_order([prompts.runs, clicks]))
    potentials = [own for own, _ in solve(replace(view, prompts=with_neighbours), wanted)]
    merged = MergedObjects(replace(view, prompts=prompts), potentials)
    for own in potentials:
        winners, half = merged.labels(own.box, LEVEL.default), np.uint16(NU_SCALE // 2)
        nu = np.where(winners == own.label, np.maximum(own.nu, half + 1), own.nu * (winners == 0))
        nu[view.start.read(own.box)] = 0
        if (mark := marks.get(own.label)) is not None:
            nu[mark.read(own.box)] = NU_SCALE
        yield Patch(own.label, own.box, nu, None if own.label in boxes else mark)


def _clicks_in_neighbours(prompts: Prompts, labels: LabelRuns, wanted: list[int]) -> Array:
    """The priors know other objects by their seeds, so each near one gets a click."""
    runs, near = labels.runs[~np.isin(labels.runs[:, 4], wanted)], set[int]()
    ids, which = np.unique(runs[:, 4], return_inverse=True)
    lows, highs = np.full((3, len(ids)), np.iinfo(np.int64).max), np.zeros((3, len(ids)), np.int64)
    for axis, last in enumerate((runs[:, 0] + 1, runs[:, 1] + 1, runs[:, 3])):
        np.minimum.at(lows[axis], which, runs[:, axis])
        np.maximum.at(highs[axis], which, last)
    for label in wanted:
        low, high = corners(prompts.extent(label) or ())
        gaps = np.maximum(lows.T - high, low - highs.T).clip(0)
        near.update(ids[np.argsort((gaps**2).sum(axis=1), kind="stable")[:_NEIGHBOURS]].tolist())
    neighbours = labels.only(*near)
    clicks = LabelRuns.in_order(click_in_middle(neighbours.only(k).runs) for k in near)
    return LabelRuns(clicks).without(prompts).runs


def click_in_middle(runs: Array) -> Array:
    """The middle of a long run near the object's centre."""
    lengths, middles = runs[:, 3] - runs[:, 2], np.c_[runs[:, :2], runs[:, 2:4].mean(axis=1)]
    offsets = np.linalg.norm(middles - np.average(middles, axis=0, weights=lengths), axis=1)
    z, y, first, last, label = runs[np.argmax(lengths - offsets)]
    half, middle = min((last - first) // 4, 2), (first + last - 1) // 2
    return np.array([[z, y, middle - half, middle + half + 1, label]])
