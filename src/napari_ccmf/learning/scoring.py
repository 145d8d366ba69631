"""Score a network on a case that it has not seen, and the shipped networks from a click."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.boxes import corners
from ..model.grid import Grid
from ..model.prompts import BACKGROUND_SEED, Prompts
from ..model.runs import LabelRuns
from ..model.trained.model import Model
from ..model.trained.plan import CLASSES
from ..model.trained.prediction import voxels_of
from ..segmentation.predict import predict
from ..segmentation.progress import Progress
from ..segmentation.run import SolverRun
from ..segmentation.settings import Settings
from .cases import FinishedCase

_CELLS = 200_000  # in which an object's middle is looked for


class CaseScore(NamedTuple):
    dice: dict[int, float]
    """Of each class; or under 0, the mean over the instances."""
    f1: float = 0.0
    """Of the instances."""


def held_out_score(model: Model, case: FinishedCase, limit: float, progress: Progress) -> CaseScore:
    """Of the bare answer, where the case is finished."""
    near = None if case.finished is None else [case.finished.box]
    prediction = predict(case.scene, model, SolverRun(Settings(), progress, limit), near)
    runs = (
        voxels_of(parts).runs * (1, 1, 1, 1, label)
        for label, parts in prediction.objects(first_label=1).items()
    )
    found = _finished_part(LabelRuns(LabelRuns.in_order(runs)), case)
    pairs, dice = _overlaps(found, case.labels)
    if model.kind == CLASSES:
        same = {int(a): float(d) for (a, b), d in zip(pairs, dice, strict=True) if a == b}
        return CaseScore({label: same.get(label, 0.0) for label in case.labels.ids})
    if not len(case.labels.runs):
        return CaseScore({})
    best = dict.fromkeys(case.labels.ids, 0.0)
    for label, value in zip(pairs[:, 1].tolist(), dice.tolist(), strict=True):
        best[label] = max(best[label], value)
    matches = np.count_nonzero(dice > 2 / 3)  # an intersection of half the union
    f1 = 2 * matches / (len(found.ids) + len(best))
    return CaseScore({0: float(np.mean(list(best.values())))}, float(f1))


def click_scores(
    case: FinishedCase, labels: list[int], limit: float, progress: Progress
) -> dict[int, float]:
    """Dice of the largest part of each of these objects, from a click in it and with no model."""
    parts = {label: _largest_part(case, label) for label in labels}
    clicks = LabelRuns.in_order(click for _, click in parts.values())
    scene = replace(case.scene, prompts=Prompts(clicks, BACKGROUND_SEED))
    run, scores = SolverRun(Settings(method="sweeps"), progress, limit), {}
    for potential, _ in run.solve_objects(scene, labels):
        inside = LabelRuns.runs_of(potential.nu > 2**15, corners(potential.box)[0])
        found, truth = _finished_part(LabelRuns(inside), case), parts[potential.label][0]
        scores[potential.label] = float(_overlaps(found, truth)[1].sum())
    return scores


def _largest_part(case: FinishedCase, label: int) -> tuple[LabelRuns, Array]:
    """Its voxels, or all of the object's in that part's box; and a run of one voxel inside."""
    voxels = case.labels.only(label)
    stride = np.ceil(Grid.of_at_most(_CELLS, voxels.box, case.scene.voxel).step - 0.01).astype(int)
    regions = ndimage.label(voxels.read(voxels.box, bool, stride), np.ones((3, 3, 3)))[0]
    if not regions.any():  # it is so thin that the stride has missed it
        return voxels, voxels.runs[:1]
    number, corner = 1 + np.bincount(regions.ravel())[1:].argmax(), corners(voxels.box)[0]
    cells = ndimage.find_objects(regions)[number - 1]
    border = np.array(regions[cells].shape) > 1
    padded = np.pad(regions[cells] == number, np.c_[border, border].astype(int))
    depth = ndimage.distance_transform_edt(padded, stride * np.array(case.scene.voxel))
    low, high = corners(cells) * stride + corner
    z, y, x = low + (np.unravel_index(depth.argmax(), depth.shape) - border.astype(int)) * stride
    box = tuple(map(slice, low - stride, high))
    return LabelRuns(voxels.within(box)), np.array([[z, y, x, x + 1, label]])


def _finished_part(found: LabelRuns, case: FinishedCase) -> LabelRuns:
    return found if case.finished is None else found.without(found.without(case.finished))


def _overlaps(found: LabelRuns, truth: LabelRuns) -> tuple[Array, Array]:
    """The pairs of a found and a true label that overlap, and the Dice of each."""
    pieces, under = found.split_by(truth)
    pairs, pair_of = np.unique(np.c_[pieces[:, 4], under], axis=0, return_inverse=True)
    shared = np.bincount(pair_of.ravel(), pieces[:, 3] - pieces[:, 2], len(pairs))
    pairs, shared = pairs[pairs[:, 1] > 0], shared[pairs[:, 1] > 0]
    return pairs, 2 * shared / (_volumes(found, pairs[:, 0]) + _volumes(truth, pairs[:, 1]))


def _volumes(voxels: LabelRuns, labels: Array) -> Array:
    ids, id_of = np.unique(voxels.runs[:, 4], return_inverse=True)
    return np.bincount(id_of, voxels.runs[:, 3] - voxels.runs[:, 2])[np.searchsorted(ids, labels)]
