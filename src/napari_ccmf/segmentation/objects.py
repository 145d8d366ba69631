"""Solve all the objects of a scene, one after the other or on a cluster."""

from collections.abc import Iterator
from typing import Any

from ..core.boxes import Box
from ..model.scene import Scene
from ..solver.solution import Status
from .budget import Budget, check_budget, memory_limit
from .cluster import solve_on_cluster
from .inputs.chunked import Chunked
from .inputs.image import Inputs, make_scene, warn_of_holes
from .inputs.prompts import check_suits
from .preview_cache import Memo
from .progress import Callback, Cancelled, Progress
from .region import first_boxes
from .results.outcome import Outcome
from .results.potential import Field
from .results.result import Result
from .results.storage import Given
from .settings import Settings
from .single_object import solve_object


def segment_as(
    settings: Settings,
    inputs: Inputs,
    progress: Callback | None,
    max_memory: float | None = None,
    *,
    memo: Memo | None = None,
    client: Any = None,
    labels_out: Any = None,
    nu_out: Any = None,
) -> tuple[Result, list[Field]]:
    """`segment` with the widget's settings, and each object's own field."""
    limit, report = memory_limit(max_memory), Progress(progress)
    scene, layout = make_scene(inputs, limit)
    check_suits(settings.prior, scene)
    boxes = first_boxes(scene, anywhere=settings.prior == "appearance" and not settings.connected)
    given = vars(inputs).values()
    stores = [
        None if labels_out is None else Given("labels_out", labels_out, layout, max(boxes), given),
        None if nu_out is None else Given("nu_out", nu_out, layout, 0.5, [*given, labels_out]),
    ]
    if client is None:
        solving = _solve_in_turn(scene, boxes, settings, limit, memo, report)
    else:
        solving = solve_on_cluster(client, scene, boxes, settings, max_memory, report)

    solved, outcomes = {}, []
    try:
        for field, outcome in solving:
            solved[field.label] = field
            outcomes.append(outcome)
    except Cancelled:
        outcomes.append(Outcome(Status.CANCELLED, gap=1.0))
        stores = [None, None]  # half a result must not replace what the caller has
    if isinstance(scene.image, Chunked):
        warn_of_holes(sum(scene.image.holes.values()), stacklevel=4)
    fields = [solved.get(label) or Field.of_strokes(scene, label) for label in boxes]
    return Result(scene, layout, fields, Outcome.worst(outcomes), limit, *stores), fields


def _solve_in_turn(
    scene: Scene,
    boxes: dict[int, Box],
    settings: Settings,
    limit: float,
    memo: Memo | None,
    progress: Progress,
) -> Iterator[tuple[Field, Outcome]]:
    check_budget(limit, scene, boxes)
    taken = 0
    for number, (label, box) in enumerate(boxes.items(), start=1):
        progress.subject = f"Object {number} of {len(boxes)}: " if len(boxes) > 1 else ""
        budget = Budget(limit, scene, box, taken)
        field, outcome = solve_object(label, budget, settings, memo, progress)
        taken += field.nbytes
        yield field, outcome
