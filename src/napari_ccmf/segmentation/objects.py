"""Solve all the objects of a scene, one after the other or on a cluster."""

from collections.abc import Iterator
from typing import Any

from ..core.boxes import Box
from ..model.scene import Scene
from ..solver.solution import Status
from .budget import Budget, check_budget, memory_limit
from .cluster import solve_on_cluster
from .inputs.chunked import ChunkedArray
from .inputs.image import Inputs, make_scene, warn_of_holes
from .inputs.prompts import check_suits
from .preview_cache import PreviewCache
from .progress import Callback, Cancelled, Progress
from .region import first_boxes
from .results.outcome import Outcome
from .results.potential import Potential
from .results.result import Result
from .results.storage import InCallersArray
from .settings import Settings
from .single_object import solve_object


def segment_as(
    settings: Settings,
    inputs: Inputs,
    progress: Callback | None,
    max_memory: float | None = None,
    *,
    previews: PreviewCache | None = None,
    client: Any = None,
    labels_out: Any = None,
    nu_out: Any = None,
) -> tuple[Result, list[Potential]]:
    """`segment` with the widget's settings, and each object's own field."""
    limit, report = memory_limit(max_memory), Progress(progress)
    scene, axis_order = make_scene(inputs, limit)
    check_suits(settings.prior, scene)
    boxes = first_boxes(scene, anywhere=settings.prior == "appearance" and not settings.connected)
    given = vars(inputs).values()
    stores = [
        None
        if labels_out is None
        else InCallersArray("labels_out", labels_out, axis_order, max(boxes), given),
        None
        if nu_out is None
        else InCallersArray("nu_out", nu_out, axis_order, 0.5, [*given, labels_out]),
    ]
    if client is None:
        solving = _solve_in_turn(scene, boxes, settings, limit, previews, report)
    else:
        solving = solve_on_cluster(client, scene, boxes, settings, max_memory, report)

    solved, outcomes = {}, []
    try:
        for potential, outcome in solving:
            solved[potential.label] = potential
            outcomes.append(outcome)
    except Cancelled:
        outcomes.append(Outcome(Status.CANCELLED, gap=1.0))
        stores = [None, None]  # half a result must not replace what the caller has
    if isinstance(scene.image, ChunkedArray):
        warn_of_holes(sum(scene.image.holes.values()), stacklevel=4)
    potentials = [solved.get(label) or Potential.of_strokes(scene, label) for label in boxes]
    return Result(
        scene, axis_order, potentials, Outcome.worst(outcomes), limit, *stores
    ), potentials


def _solve_in_turn(
    scene: Scene,
    boxes: dict[int, Box],
    settings: Settings,
    limit: float,
    previews: PreviewCache | None,
    progress: Progress,
) -> Iterator[tuple[Potential, Outcome]]:
    check_budget(limit, scene, boxes)
    taken = 0
    for number, (label, box) in enumerate(boxes.items(), start=1):
        progress.prefix = f"Object {number} of {len(boxes)}: " if len(boxes) > 1 else ""
        budget = Budget(limit, scene, box, taken)
        potential, outcome = solve_object(label, budget, settings, previews, progress)
        taken += potential.nbytes
        yield potential, outcome
