"""The public entry: strokes in, objects out."""

from collections.abc import Iterator, Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..model.grid import Box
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
from .results.potential import Field
from .results.result import Result
from .results.storage import Given
from .settings import Outcome, Settings
from .single_object import solve_object


def segment(
    image: ArrayLike,
    seeds: ArrayLike | None = None,
    *,
    boxes: Mapping[int, ArrayLike] | None = None,
    complete_slices: int | None = None,
    spacing: ArrayLike | None = None,
    background: int | None = 1,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    prior: str | ArrayLike = "learned",
    means: ArrayLike | None = None,
    smoothness: float = 1.0,
    edge_strength: float = 1.0,
    tol: float = 1e-2,
    method: str = "newton",
    connected: bool = True,
    certify: bool = False,
    max_memory: float | None = None,
    progress: Callback | None = None,
    labels_out: Any = None,
    nu_out: Any = None,
    client: Any = None,
) -> Result:
    """Grow a few clicks, strokes or boxes into whole objects. No input is changed.

    Parameters
    ----------
    image
        A 2D or 3D image of any real type, with or without channels. Zarr and dask arrays are read
        only round the objects.
    seeds
        Whole labels on the image's grid; 0 is unlabelled. The learned prior needs no background
        strokes. With `means` or a probability map it may be None, and the object is then label 1.
    boxes
        For some labels, a box round the object: (low, high) voxel indices, both inclusive. Where
        the corners agree on an axis, the box was drawn on one slice and says nothing of depth.
    complete_slices
        An axis. Along it, each slice that holds paint is painted in full: the rest is background.
    spacing
        The distance between voxels along each axis, in any one unit.
    background
        The label of the background strokes. With None, the objects tile the image.
    channel_axis
        The image's axis of colours or channels, if it has one.
    mask
        Where objects may lie. Outside it the label is 0, seeded or not.
    prior
        "learned" (small networks), "geodesic" (distance through the image), "appearance" (the
        paper's unary terms) or "none" (the paper's plain model); or a map of the object's
        probability, on the image's grid.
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
    labels_out, nu_out
        NumPy or zarr arrays to fill with the results. A cancelled run leaves them alone.
    client
        A `dask.distributed.Client`, whose workers then share the objects and `max_memory`.
    """
    is_map = not isinstance(prior, str | None)
    name = "appearance" if is_map else str(prior)
    settings = Settings(name, smoothness, edge_strength, tol, method, connected, certify)
    if means is not None and (is_map or name != "appearance"):
        raise ValueError('means counts only with prior="appearance". Pass that, or leave it out.')
    probability = prior if is_map else None
    inputs = Inputs(
        image,
        seeds,
        spacing,
        background,
        channel_axis,
        mask,
        means,
        probability,
        boxes,
        complete_slices,
    )
    return segment_as(
        settings, inputs, progress, max_memory, client=client, labels_out=labels_out, nu_out=nu_out
    )[0]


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
