"""Propose an object with the networks."""

from dataclasses import replace

from ...core.boxes import Box, enclosing
from ...core.memory import release_freed_memory
from ..correction import Correction
from ..proposer import Proposal, Request
from ..runs import LabelRuns
from ..sampling.reader import FeatureReader
from .editor import corrected
from .energy import LearnedEnergy, feature_space_for
from .inputs.edit_channels import EditTarget
from .search import ScaleTrial, Search
from .target import Target


def propose(request: Request) -> Proposal:
    if request.correction is not None:
        return _correct(request, request.correction)
    scene, earlier = request.scene, request.earlier
    search = _search(request, earlier.trials if isinstance(earlier, SearchDependencies) else [])
    target, estimate = search.target, search.run(request.resources, request.connected)
    space = feature_space_for(target, estimate)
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
    return Proposal(box, energy, SearchDependencies(request, search, box), has_surface=True)


def _correct(request: Request, correction: Correction) -> Proposal:
    target = EditTarget(correction)
    box, estimate = corrected(target, request.resources, request.pause)
    request.resources.require(box)
    scene, space = (
        correction.constrained(box, correction.free_in(box)),
        feature_space_for(target, estimate),
    )
    reader = FeatureReader(
        scene, request.label, space, request.resources.threads(box), request.pause
    )
    energy = LearnedEnergy(reader, target, estimate, request.smoothness, request.edge_strength)
    return Proposal(box, energy, None, has_surface=True)


class SearchDependencies:
    """The search for an object's size looks far and wide. If the prompts have changed only out
    there, those trials are repeated, and the proposal holds unless another of them is the best."""

    def __init__(self, request: Request, search: Search, box: Box) -> None:
        self._solve_box, self._best = enclosing(box, search.solve_box), search.best_scale
        self._solve_key = self._solve_key_of(request)
        self._scale_box, self.trials = search.scale_box, search.trials
        self._scale_key = self._scale_key_of(request)

    def hold_for(self, request: Request) -> bool:
        if self._solve_key != self._solve_key_of(request):
            return False
        if self._scale_key == self._scale_key_of(request):
            return True
        if not self.trials:
            return False
        again = _search(request, self.trials)
        is_same, self.trials = again.best_scale is self._best, again.trials
        if is_same:
            self._scale_box = again.scale_box
            self._scale_key = self._scale_key_of(request)
        return is_same

    def _solve_key_of(self, request: Request) -> object:
        prompts = request.scene.prompts
        tile = None if prompts.background else request.first_box
        return prompts.fingerprint(request.label, self._solve_box), tile

    def _scale_key_of(self, request: Request) -> object:
        return request.scene.prompts.fingerprint(request.label, self._scale_box)


def _search(request: Request, earlier: list[ScaleTrial]) -> Search:
    """Paint outside an object's box joins the object, but says nothing of the rest of it."""
    scene, target = request.scene, Target(request.scene, request.label)
    if target.box is not None and target.is_boxed and target.extent != target.box:
        stray = scene.prompts.only(request.label).without(LabelRuns.of_box(target.box))
        prompts = replace(scene.prompts, runs=scene.prompts.without(stray).runs)
        target = Target(replace(scene, prompts=prompts), request.label)
    return Search(target, request.pause, earlier)
