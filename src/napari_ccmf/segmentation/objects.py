"""Solve all the objects of a scene, one after the other or on a cluster."""

from typing import Any

from ..core.memory import memory_limit
from ..model.priors import PRIORS
from ..model.scene import Scene
from ..solver.solution import Status
from .budget import Budget
from .cache import ObjectCache
from .cluster import solve_on_cluster
from .inputs.chunked import ChunkedArray
from .inputs.image import warn_of_holes
from .inputs.prompts import check_suits
from .progress import Callback, Cancelled, Progress
from .region import first_boxes
from .results.inspection import Inspection
from .results.outcome import Outcome
from .results.potential import Potential
from .results.result import Result
from .results.storage import Stores
from .settings import Settings
from .single_object import ObjectSolver
from .threads import solve_side_by_side


def segment_scene(
    scene: Scene,
    settings: Settings,
    progress: Callback | None,
    max_memory: float | None = None,
    *,
    cache: ObjectCache | None = None,
    client: Any = None,
    stores: Stores = (None, None),
) -> tuple[Result, Inspection]:
    """What `segment`, the widget and studies all call, once the inputs are checked."""
    limit, report, prior = memory_limit(max_memory), Progress(progress), PRIORS[settings.prior]
    check_suits(prior, scene)
    boxes = first_boxes(scene, anywhere=prior.finds_anywhere and not settings.connected)
    if cache:
        cache.keep_only(boxes)
    if client is None:
        solver = ObjectSolver(scene, settings, Budget.of(limit, scene), report, cache)
        solving = solve_side_by_side(solver, boxes)
    else:
        solving = solve_on_cluster(client, scene, boxes, settings, max_memory, report)

    solved, outcomes = {}, []
    try:
        for potential, outcome in solving:
            solved[potential.label] = potential
            outcomes.append(outcome)
    except Cancelled:
        outcomes.append(Outcome(Status.CANCELLED, gap=1.0))
        stores = None, None  # half a result must not replace what the caller has
    if isinstance(scene.image, ChunkedArray):
        warn_of_holes(sum(scene.image.holes.values()), stacklevel=4)
    potentials = [solved.get(label) or Potential.of_strokes(scene, label) for label in boxes]
    doubts = [own.doubts for own in potentials if own.doubts]
    interiors = [own.interior for own in potentials if own.interior]
    result = Result(scene, potentials, Outcome.worst(outcomes), limit, stores)
    return result, Inspection(scene.axis_order, doubts, interiors)
