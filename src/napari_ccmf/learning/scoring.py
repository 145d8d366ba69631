"""Score each network on cases that it has not seen, and the shipped networks from a click."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.arrays import Array
from ..core.boxes import corners
from ..core.memory import memory_limit
from ..model.prompts import BACKGROUND_SEED, Prompts
from ..model.runs import LabelRuns
from ..model.trained.model import Model
from ..model.trained.plan import CLASSES
from ..model.trained.prediction import voxels_of
from ..segmentation.budget import OverBudget
from ..segmentation.predict import predict
from ..segmentation.progress import Progress
from ..segmentation.results.potential import NU_SCALE
from ..segmentation.run import SolverRun
from ..segmentation.settings import Settings
from .cases import CaseReader, FinishedCase
from .survey import CaseSurvey, thinned

_MOST_HELD_OUT = 5  # cases for each network
_CLICKED_CASES, _CLICKED_INSTANCES = 5, 8  # at most, and in each case
_CLICKED_VOXELS = 2e6  # in all; fewer cases are clicked if their objects are large
_CELLS = 200_000  # in which an object's middle is looked for


class Scorer:
    """A case that is too large to score is passed over, since that must not cost the model."""

    def __init__(
        self, reader: CaseReader, surveys: dict[str, CaseSurvey], networks: int,
        earlier: Model | None,
    ) -> None:  # fmt: skip
        self._reader, self._surveys = reader, {k: case for k, case in surveys.items() if case.ids}
        self._dice, self._f1 = defaultdict[int, list[float]](list), list[float]()
        images = list(dict.fromkeys(case.digest for case in self._surveys.values()))
        learned = images if len(images) == 1 else earlier._summary.cases if earlier else ()
        count = networks * int(np.clip(len(images) // 5, 1, _MOST_HELD_OUT))
        chosen = _spread([digest for digest in images if digest not in learned], count)
        self.held_out = [
            [name for name, case in surveys.items() if case.digest in chosen[number::networks]]
            for number in range(networks)
        ]
        """For each network, the cases that it may see only once it has been scored on them. None
        shows an image that it has learned from, under this name or another."""

    def score_held_out(self, model: Model) -> None:
        """The networks' bare answers, one network at a time."""
        for network, names in zip(model._networks, self.held_out, strict=True):
            seen = {
                k for name, case in self._surveys.items() if name not in names for k in case.ids
            }
            alone, labelled = replace(model, _networks=(network,)), self._surveys.keys() & names
            for _, case in self._reader.each("Scoring on held-out cases", sorted(labelled)):
                with suppress(OverBudget):
                    self._score(alone, case, seen)

    def with_scores(self, model: Model) -> Model:
        """Where nothing could be held out, an earlier model's scores stand."""
        clicked, summary = self._clicked(model.kind == CLASSES), model._summary
        rows = tuple(
            replace(
                row,
                dice=_mean(self._dice[row.label], row.dice),
                dice_from_a_click=_mean(clicked[row.label], row.dice_from_a_click),
            )
            for row in summary.structures
        )
        scores = [r.dice for r in rows if r.dice is not None] if model.kind == CLASSES else self._f1
        score = _mean(scores, summary.score)
        return replace(model, _summary=replace(summary, structures=rows, score=score))

    def _score(self, model: Model, case: FinishedCase, seen: set[int]) -> None:
        near = None if case.finished is None else [case.finished.box]
        objects = predict(case.scene, model, self._run(), near).objects(first_label=1)
        runs = (voxels_of(parts).runs * (1, 1, 1, 1, label) for label, parts in objects.items())
        found = _finished_part(LabelRuns(LabelRuns.in_order(runs)), case)
        (pairs, dice), best = _overlaps(found, case.labels), dict.fromkeys(case.labels.ids, 0.0)
        for (label, true), value in zip(pairs.tolist(), dice.tolist(), strict=True):
            if label == true or model.kind != CLASSES:
                best[true] = max(best[true], value)
        if model.kind == CLASSES:
            for label in seen & set(best):
                self._dice[label].append(best[label])
        else:
            self._dice[0].append(float(np.mean(list(best.values()))))
            matches = np.count_nonzero(dice > 2 / 3)  # an intersection of half the union
            self._f1.append(float(2 * matches / (len(found.ids) + len(best))))

    def _clicked(self, has_classes: bool) -> dict[int, list[float]]:
        """Dice of each object's largest part, from a click in it and with no model."""
        typical = np.mean([case.voxels for case in self._surveys.values()])
        count = int(np.clip(_CLICKED_VOXELS / typical, 1, _CLICKED_CASES))
        names, scores = _spread(list(self._surveys), count), defaultdict[int, list[float]](list)
        for _, case in self._reader.each("Scoring clicks with no model", names):
            ids = sorted(case.labels.ids)
            labels = ids if has_classes else _spread(ids, _CLICKED_INSTANCES)
            parts = {label: _largest_part(case, label) for label in labels}
            clicks = Prompts(LabelRuns.in_order(run for _, run in parts.values()), BACKGROUND_SEED)
            with suppress(OverBudget):
                for found, _ in self._run().solve_objects(
                    replace(case.scene, prompts=clicks), labels
                ):
                    inside = LabelRuns.runs_of(found.nu > NU_SCALE // 2, corners(found.box)[0])
                    dice = _overlaps(_finished_part(LabelRuns(inside), case), parts[found.label][0])
                    scores[found.label * has_classes].append(float(dice[1].sum()))
        return scores

    def _run(self) -> SolverRun:
        """It can be cancelled, but leaves the stage and the count as they are."""
        progress = Progress(lambda *_: self._reader.progress.pause())
        return SolverRun(Settings(method="sweeps"), progress, memory_limit(None))


def _spread(items: list[Any], count: int) -> list[Any]:
    """Up to so many, evenly spaced."""
    count = min(count, len(items))
    return [items[(2 * k + 1) * len(items) // (2 * count)] for k in range(count)]


def _mean(values: list[float], otherwise: float | None) -> float | None:
    return round(float(np.mean(values)), 3) if values else otherwise


def _largest_part(case: FinishedCase, label: int) -> tuple[LabelRuns, Array]:
    """Its voxels, or all of the object's in that part's box; and a run of one voxel inside."""
    voxels = case.labels.only(label)
    inside, stride = thinned(voxels, _CELLS, case.scene.voxel)
    regions = ndimage.label(inside, np.ones((3, 3, 3)))[0]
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
    return found if case.finished is None else found.on(case.finished)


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
