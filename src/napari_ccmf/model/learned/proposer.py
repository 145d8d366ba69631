"""Propose an object with the networks."""

from dataclasses import replace

from ...core.boxes import enclosing
from ...core.memory import release_freed_memory
from ..correction import Correction
from ..proposer import Proposal, Request
from ..runs import LabelRuns
from ..sampling.reader import FeatureReader
from ..similar.lookalikes import with_lookalikes
from .editor import SecondOpinion, corrected
from .energy import LearnedEnergy, feature_space_for
from .estimate import Estimate, drafted
from .inputs.edit_channels import EditTarget
from .readings import other_reading
from .search import Search
from .target import Target


def propose(request: Request) -> Proposal:
    if request.correction is not None:
        return correct(request, request.correction)
    scene, target = request.scene, target_of(request)
    found = other_reading(target, request.size, request.pause) if request.size else None
    if (draft := scene.drafts.get(request.label)) is not None:
        found = drafted(target, draft)
    estimate = Search(target, request.pause).run(request.resources, request.connected, found)
    if request.anywhere:
        estimate = with_lookalikes(scene, estimate, request.resources, request.pause) or estimate
    return proposal_for(request, target, estimate)


def proposal_for(request: Request, target: Target, estimate: Estimate) -> Proposal:
    scene, space = request.scene, feature_space_for(target, estimate)
    reader = FeatureReader(scene, request.label, space, 1, request.pause)
    energy = LearnedEnergy(reader, target, estimate, request.smoothness, request.edge_strength)
    box = energy.box(request.connected)
    if target.is_boxed:  # with any strokes outside
        box = enclosing(box, scene.prompts.stroke_boxes.get(request.label, box))
    if not scene.prompts.background:  # every voxel must lie in some object's box
        box = enclosing(box, request.first_box)
    request.resources.require(box)
    reader.scene = scene.among_neighbours(box)
    if target.extent != scene.prompts.extent(request.label) and target.is_boxed:
        outside = LabelRuns.of_box(box).without(LabelRuns.of_box(target.extent))
        reader.scene = reader.scene.with_barrier(outside, scene.prompts.background)
    reader.threads = request.resources.threads(box)
    release_freed_memory(estimate.logit.size)
    return Proposal(box, energy, has_surface=True)


def correct(
    request: Request, correction: Correction, opinion: SecondOpinion | None = None
) -> Proposal:
    target = EditTarget(correction)
    box, estimate = corrected(target, request, opinion)
    request.resources.require(box)
    scene, space = (
        correction.constrained(box, correction.free_in(box)),
        feature_space_for(target, estimate),
    )
    reader = FeatureReader(
        scene, request.label, space, request.resources.threads(box), request.pause
    )
    energy = LearnedEnergy(reader, target, estimate, request.smoothness, request.edge_strength)
    return Proposal(box, energy, has_surface=True)


def target_of(request: Request) -> Target:
    """Paint outside an object's box joins the object, but says nothing of the rest of it."""
    scene, target = request.scene, Target(request.scene, request.label)
    if target.box is not None and target.is_boxed and target.extent != target.box:
        stray = scene.prompts.only(request.label).without(LabelRuns.of_box(target.box))
        prompts = replace(scene.prompts, runs=scene.prompts.without(stray).runs)
        target = Target(replace(scene, prompts=prompts), request.label)
    return target
