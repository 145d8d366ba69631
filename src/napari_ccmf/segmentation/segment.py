"""The public entry: strokes in, objects out."""

from numpy.typing import ArrayLike

from ..solver.solution import Status
from .budget import Budget, check_budget, memory_limit
from .field import Field
from .inputs import Inputs, make_scene
from .memo import Memo
from .objects import solve_object
from .progress import Callback, Cancelled, Progress
from .region import first_boxes
from .result import Result
from .settings import Outcome, Settings


def segment(
    image: ArrayLike,
    seeds: ArrayLike | None = None,
    *,
    spacing: ArrayLike | None = None,
    background: int | None = 1,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    prior: str | ArrayLike = "geodesic",
    means: ArrayLike | None = None,
    smoothness: float = 1.0,
    edge_strength: float = 1.0,
    tol: float = 1e-2,
    method: str = "newton",
    connected: bool = True,
    certify: bool = False,
    max_memory: float | None = None,
    progress: Callback | None = None,
) -> Result:
    """Grow a few strokes into whole objects. No input is changed.

    Parameters
    ----------
    image
        A 2D or 3D image of any real type, with or without channels.
    seeds
        Whole labels on the image's grid; 0 is unlabelled. With `means` or a probability map it
        may be None, and the object then has the label 1.
    spacing
        The distance between voxels along each axis, in any one unit.
    background
        The label of the background strokes. With None, the objects tile the image.
    channel_axis
        The image's axis of colours or channels, if it has one.
    mask
        Where objects may lie. Outside it the label is 0, seeded or not.
    prior
        "geodesic", "appearance" (the paper's unary terms) or "none" (the paper's plain model);
        or a map of the object's probability, on the image's grid.
    means
        For "appearance": the (object, background) values, in place of the means under the seeds.
    smoothness
        Above 1, surfaces get rounder and lose thin parts; below 1, they keep more detail.
    edge_strength
        Above 1, surfaces cling harder to edges in the image; 0 ignores edges.
    tol
        Stop when (upper − lower) / upper is at most this.
    method
        "newton" (interior point with multigrid) or "sweeps" (first order only).
    connected
        Keep only those parts of an object that touch its seeds.
    certify
        Close the gap on each object's whole box, and not only in a band round its surface.
    max_memory
        Bytes to use at most, above the inputs. The default is 60 % of the free memory.
    progress
        Called often with (stage, lower, upper). If it returns False, the run ends with the status
        "cancelled", and objects that were not finished consist of their seeds.
    """
    is_map = not isinstance(prior, str | None)
    name = "appearance" if is_map else str(prior)
    settings = Settings(name, smoothness, edge_strength, tol, method, connected, certify)
    if means is not None and (is_map or name != "appearance"):
        raise ValueError('means counts only with prior="appearance". Pass that, or leave it out.')
    probability = prior if is_map else None
    inputs = Inputs(image, seeds, spacing, background, channel_axis, mask, means, probability)
    return segment_as(settings, inputs, progress, max_memory)[0]


def segment_as(
    settings: Settings,
    inputs: Inputs,
    progress: Callback | None,
    max_memory: float | None = None,
    memo: Memo | None = None,
) -> tuple[Result, list[Field]]:
    """`segment` with the widget's settings, and each object's own field."""
    limit = memory_limit(max_memory)
    scene, layout = make_scene(inputs)
    boxes = first_boxes(scene, anywhere=settings.prior == "appearance" and not settings.connected)
    check_budget(limit, scene, boxes)

    fields: list[Field] = []
    outcomes, report, taken = [], Progress(progress), 0
    try:
        for number, (label, box) in enumerate(boxes.items(), start=1):
            report.subject = f"Object {number} of {len(boxes)}: " if len(boxes) > 1 else ""
            field, outcome = solve_object(
                label, Budget(limit, scene, box, taken), settings, memo, report
            )
            fields.append(field)
            outcomes.append(outcome)
            taken += field.nbytes
    except Cancelled:
        fields += [Field.of_strokes(scene, label) for label in list(boxes)[len(fields) :]]
        outcomes.append(Outcome(Status.CANCELLED, gap=1.0))
    return Result(scene, layout, fields, Outcome.worst(outcomes), limit), fields
