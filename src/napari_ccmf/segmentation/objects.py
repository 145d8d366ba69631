"""From a checked scene to its result: a fresh solve of all its objects, or an edit."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

from ..core.memory import memory_limit
from ..model.nesting import among
from ..model.priors import PRIORS
from ..model.runs import NO_LABELS
from ..model.scene import Scene
from ..solver.solution import Status
from .edits.edit import Edit
from .edits.edited import EditedObjects
from .edits.nested import NestedEdit
from .inputs.chunked import ChunkedArray
from .inputs.image import warn_of_holes
from .inputs.prompts import check_suits
from .predict import with_prediction
from .progress import Callback, Cancelled, Progress
from .results.inspection import Inspection
from .results.merge import MergedObjects
from .results.outcome import Outcome
from .results.potential import Potential
from .results.result import Objects, Result
from .results.storage import Stores, check_holds
from .run import SolverRun
from .settings import Settings
from .similar.search import NOTHING_SIMILAR, SimilarSearch, check_prior


class SceneSolution(NamedTuple):
    objects: Objects
    inside: dict[int, int]
    """The container of each inner object."""
    outcome: Outcome
    inspection: Inspection
    found: dict[int, float] | None = None  # the score of each similar object
    """If similar objects were asked for."""
    confidence: float | None = None
    notes: tuple[str, ...] = ()
    """Both are the model's, if there is one."""


def segment_scene(
    scene: Scene,
    settings: Settings,
    progress: Callback | None,
    max_memory: float | None = None,
    *,
    client: Any = None,
    stores: Stores = (None, None),
    similar: SimilarSearch | None = None,
    notes: list[str] | None = None,
) -> Result:
    """What `segment` and studies call, once the inputs are checked.

    `notes` receives a model's warnings, for a report.
    """
    limit = memory_limit(max_memory)
    solution = solve_scene(scene, settings, progress, max_memory, client, similar)
    if solution.found is not None and not solution.found:
        warnings.warn(NOTHING_SIMILAR, stacklevel=3)
    for note in solution.notes:
        if notes is None:
            warnings.warn(note, stacklevel=3)
        else:
            notes.append(note)
    if stores[0] is not None:  # only now are all the labels known
        check_holds("labels_out", stores[0].array(), max(solution.objects.ids, default=0))
    if solution.outcome.status is Status.CANCELLED:
        stores = None, None  # half a result must not replace what the caller has
    scene = replace(scene, inside=solution.inside)
    return Result(scene, solution.objects, solution.outcome, limit, stores, solution.confidence)


def solve_scene(
    scene: Scene,
    settings: Settings,
    progress: Callback | None,
    max_memory: float | None = None,
    client: Any = None,
    similar: SimilarSearch | None = None,
) -> SceneSolution:
    """The same, without any array of the image's size. `similar` needs a scene with a start."""
    run = SolverRun(settings, Progress(progress), memory_limit(max_memory), max_memory, client)
    notes, was_stopped = tuple[str, ...](), False
    try:
        if scene.model is not None:
            scene, notes = with_prediction(scene, scene.model, run, similar is not None)
    except Cancelled:  # every solve then stops at once, and the objects come back as their seeds
        run.progress, similar, was_stopped = Progress(lambda *_: False), None, True
    if similar is not None:
        check_prior(settings.prior)
    inside = dict(scene.inside)
    # A model of classes has learned which voxels are the inner objects' and which the containers'.
    if inside and (scene.start is not None or scene.prediction is None):
        objects, is_cancelled, found = _edit_nested(edit := NestedEdit(scene, run), scene, similar)
        inside = edit.inside
    elif scene.start is None:
        objects, is_cancelled, found = _solve_afresh(scene, run)
    else:
        objects, is_cancelled, found = _edit(scene, run, similar)
    inside = among(inside, set(objects.ids)) if inside else {}
    outcomes = [outcome for _, outcome in run.solved] or [Outcome(Status.OPTIMAL, gap=0.0)]
    if is_cancelled or was_stopped:
        outcomes.append(Outcome(Status.CANCELLED, gap=1.0))
    if isinstance(scene.image, ChunkedArray):
        warn_of_holes(sum(scene.image.holes.values()), stacklevel=5)
    potentials = sorted((own for own, _ in run.solved), key=lambda own: own.label)
    doubts = [own.doubts for own in potentials if own.doubts]
    interiors = [own.interior for own in potentials if own.interior]
    inspection = Inspection(scene.axis_order, doubts, interiors)
    confidence = None if scene.prediction is None else scene.prediction.confidence
    outcome = Outcome.worst(outcomes)
    return SceneSolution(objects, inside, outcome, inspection, found, confidence, notes)


def _solve_afresh(scene: Scene, run: SolverRun) -> tuple[Objects, bool, None]:
    check_suits(PRIORS[run.settings.prior], scene)
    labels, is_cancelled = scene.prompts.objects, False
    try:
        run.solve_objects(scene, labels)
    except Cancelled:
        is_cancelled = True
    if not labels:  # a model may find nothing
        return EditedObjects(replace(scene, start=NO_LABELS), NO_LABELS, []), is_cancelled, None
    solved = {own.label: own for own, _ in run.solved}
    potentials = [solved.get(label) or Potential.of_strokes(scene, label) for label in labels]
    return MergedObjects(scene, potentials), is_cancelled, None


def _edit(
    scene: Scene, run: SolverRun, similar: SimilarSearch | None
) -> tuple[Objects, bool, dict[int, float] | None]:
    edit, is_cancelled, found = Edit(scene, run), False, None
    try:
        edit.solve()
        found = None if similar is None else edit.add_similar(similar)
    except Cancelled:
        edit.paint_the_rest()
        is_cancelled = True
    return EditedObjects(scene, edit.labels, edit.patches), is_cancelled, found


def _edit_nested(
    edit: NestedEdit, scene: Scene, similar: SimilarSearch | None
) -> tuple[Objects, bool, dict[int, float] | None]:
    is_cancelled, found = False, None
    try:
        edit.solve()
        found = None if similar is None else edit.add_similar(similar)
    except Cancelled:
        is_cancelled = True
    objects = EditedObjects(replace(scene, start=edit.start), edit.labels, edit.patches)
    return objects, is_cancelled, found
