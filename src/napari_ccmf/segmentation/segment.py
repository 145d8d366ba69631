"""The public entry: strokes in, objects out."""

import numpy as np
from numpy.typing import ArrayLike

from ..model.energy import ENERGIES
from ..solver.checks import check_choice, check_tolerance
from ..solver.solution import Status
from ..solver.solve import METHODS
from .assemble import assemble
from .inputs import make_scene
from .objects import solve_object, strokes_only
from .progress import Callback, Cancelled, Progress
from .pyramid import Outcome, Settings
from .region import first_boxes
from .result import Result


def segment(
    image: ArrayLike,
    seeds: ArrayLike,
    *,
    spacing: ArrayLike | None = None,
    background: int | None = 1,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    prior: str = "geodesic",
    smoothness: float = 1.0,
    edge_strength: float = 1.0,
    tol: float = 1e-2,
    method: str = "newton",
    connected: bool = True,
    progress: Callback | None = None,
) -> Result:
    """Grow a few strokes into whole objects. No input is changed.

    Parameters
    ----------
    image
        A 2D or 3D image of any real type, with or without channels.
    seeds
        Whole labels on the image's grid; 0 is unlabelled.
    spacing
        The distance between voxels along each axis, in any one unit.
    background
        The label of the background strokes. With None, the objects tile the image.
    channel_axis
        The image's axis of colours or channels, if it has one.
    mask
        Where objects may lie. Outside it the label is 0, seeded or not.
    prior
        "geodesic", "appearance" (the paper's unary terms) or "none" (the paper's plain model).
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
    progress
        Called often with (stage, lower, upper). If it returns False, the run ends with the status
        "cancelled", and objects that were not finished consist of their seeds.
    """
    check_choice("prior", prior, tuple(ENERGIES))
    check_choice("method", method, METHODS)
    check_tolerance(tol)
    if not 0 < smoothness < np.inf:
        raise ValueError(f"smoothness is {smoothness}. Give a positive number; the default is 1.")
    if not 0 <= edge_strength < np.inf:
        raise ValueError(f"edge_strength is {edge_strength}. Give 0 or more; the default is 1.")
    scene, layout = make_scene(image, seeds, spacing, background, channel_axis, mask)
    settings = Settings(prior, smoothness, edge_strength, tol, method, connected)

    fields, outcomes, report = [], [], Progress(progress)
    boxes = first_boxes(scene)
    try:
        for number, (label, box) in enumerate(boxes.items(), start=1):
            report.subject = f"Object {number} of {len(boxes)}: " if len(boxes) > 1 else ""
            field, outcome = solve_object(scene, label, box, settings, report)
            fields.append(field)
            outcomes.append(outcome)
    except Cancelled:
        fields += [strokes_only(scene, label) for label in list(boxes)[len(fields) :]]
        outcomes.append(Outcome(Status.CANCELLED, gap=1.0))

    labels = np.zeros(layout.shape, np.min_scalar_type(max(boxes)))
    nu = np.zeros(layout.shape, np.float32)
    assemble(scene, fields, layout.inward(labels), layout.inward(nu))
    return Result(labels, nu, layout, fields, outcomes)
