"""Propose an object with the user's model, and with the shipped networks where they know better."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.boxes import corners, enclosing
from ..correction import Correction
from ..grid import Grid
from ..learned import proposer as learned
from ..learned.editor import SecondOpinion
from ..learned.estimate import FINEST_CELLS, SURE, Estimate, next_window
from ..learned.search import Search
from ..learned.target import Target
from ..prompts import RIVAL
from ..proposer import Proposal, Request
from ..runs import LabelRuns
from .parts import PredictedPart
from .plan import Structure
from .prediction import Parts, Prediction, union
from .trust import ALL_BUT_SURE, NEXT_TO_NONE, model_share, prompt_kind

_NEAR, _WITHIN = -4.0, 2.0  # the logits from which a seed is on a part, and a rival seed is
_LEADS = 0.35  # the share from which the shipped networks start from the model's answer
_EDGE_STRENGTH = 3.0  # the model's surface is smooth already, and tension would only shrink it
_COARSE, _BESIDE_REFINER = 1.5, 0.3  # voxels in a cell, from which the refiner redraws a surface
_LOOSE_BOX = 0.8  # the share of a drawn box's side that its object typically fills


def propose(request: Request) -> Proposal:
    prediction, label = request.scene.prediction, request.label
    assert prediction is not None
    if (structure := prediction.structure(label)) is None:
        return learned.propose(request)
    if request.correction is not None:
        opinion = _on_a_mark(prediction, structure, request.correction)
        return learned.correct(request, request.correction, opinion)
    target, others = learned.target_of(request), list[PredictedPart]()
    if parts := prediction.unprompted.get(label):
        is_alone = len(parts) > 1 or not prediction.has_classes  # a click would not do for these
        share = 1.0 if is_alone else model_share(prediction, structure, parts, "none")
    else:
        parts, fit = _pointed_at(prediction, target)
        share = model_share(prediction, structure, parts, prompt_kind(target), fit)
        others = _further_parts(prediction, structure, target, parts) if request.connected else []
    if share < NEXT_TO_NONE and not others:
        return learned.propose(request)
    estimate = _mixed(request, target, parts, share)
    if others:
        estimate = _with_parts(estimate, target, union(others))
    in_parts = bool(others) or (share > ALL_BUT_SURE and prediction.has_classes)
    request = replace(request, connected=request.connected and not in_parts)
    if share > ALL_BUT_SURE:
        request = replace(request, edge_strength=_EDGE_STRENGTH * request.edge_strength)
    return learned.proposal_for(request, target, estimate)._replace(in_parts=in_parts)


def _pointed_at(prediction: Prediction, target: Target) -> tuple[Parts, float]:
    """The parts that the prompts mean, and how well those agree with the prompts, from 0 to 1."""
    near = prediction.near(target.label, target.extent)
    if target.box is not None:
        fits = [_fit_to_box(part.estimate, target) for part in near]
        return ([near[int(np.argmax(fits))]], max(fits)) if near else ([], 0.0)
    counts = [np.count_nonzero(_at(part.estimate, target.points) > _NEAR) for part in near]
    parts = [part for part, count in zip(near, counts, strict=True) if count]
    if not parts:
        return [], 0.0
    if not prediction.has_classes:
        parts = [near[int(np.argmax(counts))]]
    estimate, prompts = union(parts), target.scene.prompts
    right = np.mean(_at(estimate, target.points) > _NEAR)
    runs = prompts.within(estimate.window.box)
    rivals = LabelRuns(runs[runs[:, 4] != target.label])
    wrong = (
        rivals.volume * np.mean(_at(estimate, rivals.sample()) > _WITHIN) if rivals.volume else 0
    )
    return parts, float(2 * right / (1 + right + wrong / prompts.only(target.label).volume))


def _fit_to_box(estimate: Estimate, target: Target) -> float:
    """The overlap of the two boxes, as a share of a side."""
    assert target.box is not None
    cells = np.argwhere(estimate.logit > 0)
    found = estimate.window.low + np.array([cells.min(0), cells.max(0) + 1]) * estimate.window.step
    ends = np.array([found, corners(target.box)])
    shared = (ends[:, 1].min(axis=0) - ends[:, 0].max(axis=0)).clip(0)
    shares = shared / (ends[:, 1].max(axis=0) - ends[:, 0].min(axis=0))
    shares = np.where(target.flat_axes(target.box), shared > 0, shares)
    return min(float(shares.min()) / _LOOSE_BOX, 1.0)


def _further_parts(
    prediction: Prediction, structure: Structure, target: Target, parts: Parts
) -> list[PredictedPart]:
    """A class such as "gland" has many parts, and a click on one means them all."""
    scene, room = target.scene, structure.most_parts
    if not prediction.has_classes or target.box is not None or scene.start is not None:
        return []
    others = [
        part
        for part in prediction.kept(target.label)
        if part not in parts and not _holds_rivals(part, target)
    ]
    others = others if room is None else others[: max(room - max(len(parts), 1), 0)]
    return others if model_share(prediction, structure, others, "further") > 0.5 else []


def _holds_rivals(part: PredictedPart, target: Target) -> bool:
    points = target.scene.prompts.points(part.estimate.window.box, target.label, RIVAL)
    return bool((_at(part.estimate, points) > _WITHIN).any())


def _mixed(request: Request, target: Target, parts: Parts, share: float) -> Estimate:
    """The model's logit and the shipped networks'."""
    search, resources = Search(target, request.pause), request.resources
    if share < NEXT_TO_NONE:
        return search.run(resources, request.connected)
    ours = union(parts)
    if share <= ALL_BUT_SURE:
        # The model knows the object's size, which a click does not tell.
        placed = search.look(next_window(target, ours), ours, True) if share > _LEADS else None
        found = search.run(resources, request.connected, placed)
    elif len(parts) == 1 and parts[0].label and ours.window.step.max() > _COARSE:
        found, share = search.on_finer_grids(ours, resources, False), _BESIDE_REFINER
    else:
        return ours
    grid = _grid_over(found, ours)
    resources.require_bytes(16 * grid.size)
    return Estimate(grid, share * ours.on(grid) + (1 - share) * found.on(grid))


def _with_parts(estimate: Estimate, target: Target, others: Estimate) -> Estimate:
    """What joins the seeds, and other parts."""
    is_apart = (estimate.logit > 0) & ~estimate.seeded_part(target)
    seeded = Estimate(estimate.window, np.where(is_apart, -estimate.logit, estimate.logit))
    grid = _grid_over(seeded, others)
    return Estimate(grid, np.maximum(seeded.on(grid), others.on(grid)))


def _grid_over(one: Estimate, other: Estimate) -> Grid:
    box = enclosing(one.window.box, other.window.box)
    return Grid.of_at_most(max(FINEST_CELLS, other.logit.size), box, one.window.voxel)


def _on_a_mark(
    prediction: Prediction, structure: Structure, correction: Correction
) -> SecondOpinion | None:
    """The model's view of the object, if it has one that is worth having."""
    parts = prediction.near(correction.label, correction.extent)
    if not prediction.has_classes and parts:
        inside = correction.inside.sample(500)
        counts = [np.count_nonzero(_at(part.estimate, inside) > 0) for part in parts]
        parts = [parts[int(np.argmax(counts))]] if max(counts) else []
    if not (parts := [part for part in parts if part.is_kept]):
        return None
    estimate = union(parts)
    at_mark = float(np.median(_at(estimate, correction.points))) * (1 if correction.adds else -1)
    prompt = "click" if correction.scene.prompts.complete_axis is None else "slices"
    share = model_share(prediction, structure, parts, prompt)
    return SecondOpinion(estimate, share, at_mark) if share > NEXT_TO_NONE else None


def _at(estimate: Estimate, voxels: Array) -> Array:
    """The logit at some voxels, which may lie beyond its window."""
    window = estimate.window
    is_inside = ((voxels + 0.5 > window.low) & (voxels + 0.5 < window.high)).all(axis=1)
    return np.where(is_inside, estimate.logit.ravel()[window.cells_of(voxels)], -SURE)
