"""Propose an object with the user's model, and with the shipped networks where they know better."""

from dataclasses import replace

import numpy as np

from ...core.boxes import enclosing
from ..correction import Correction
from ..grid import Grid
from ..learned import proposer as learned
from ..learned.editor import SecondOpinion
from ..learned.estimate import FINEST_CELLS, Estimate, next_window
from ..learned.search import Search
from ..learned.target import Target
from ..proposer import Proposal, Request
from .parts import PredictedPart
from .plan import Structure
from .pointing import being_edited, pointed_at, rivals_in
from .prediction import Parts, Prediction, union
from .trust import ALL_BUT_SURE, NEXT_TO_NONE, are_worth_adding, model_share, prompt_kind

_LEADS = 0.35  # the share from which the shipped networks start from the model's answer
_EDGE_STRENGTH = 3.0  # the model's surface is smooth already, and tension would only shrink it
_COARSE = 1.5  # voxels along a cell, from which the refiner redraws a surface
_BESIDE_REFINER = 0.3  # the model's share then
_DEEP = -2.0  # the logit below which a mark contradicts more than a part's rim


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
        parts, fit = pointed_at(prediction, target)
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
        if part not in parts and not rivals_in(part.estimate, scene.prompts, target.label)
    ]
    others = others if room is None else others[: max(room - max(len(parts), 1), 0)]
    return others if are_worth_adding(prediction, structure, others) else []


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
    if not (parts := being_edited(prediction, correction)):
        return None
    estimate, sign = union(parts), 1 if correction.adds else -1
    at_mark = sign * float(np.median(estimate.at(correction.points)))
    if at_mark < _DEEP and not prediction.has_classes:
        return None  # an instance may be wrong as a whole, or be two
    prompt = "click" if correction.scene.prompts.complete_axis is None else "slices"
    share = model_share(prediction, structure, parts, prompt)
    return SecondOpinion(estimate, share, at_mark) if share > NEXT_TO_NONE else None
