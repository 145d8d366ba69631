"""Let the user's model look at an image, here or on a cluster, before the objects are solved."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box, box_shape, box_size, corners, enclosing, relative
from ..core.memory import release_freed_memory
from ..model.learned.estimate import SURE
from ..model.prompts import BACKGROUND_SEED, Prompts
from ..model.scene import Scene
from ..model.trained.inference import probabilities, tile_bytes, tiles_of, with_margin
from ..model.trained.likeness import differences
from ..model.trained.model import Model
from ..model.trained.parts import PredictedPart, Ranking, class_parts, instances
from ..model.trained.plan import CLASSES
from ..model.trained.pointing import rivals_in
from ..model.trained.prediction import Prediction, anchors, image_confidence, voxels_of
from ..model.trained.view import NetworkView
from .budget import Budget
from .cluster import run_on_cluster, slot_count
from .progress import Progress
from .run import SolverRun

_RANKING_CELL = 28  # bytes: the ranking, one class's logit and regions, and their copies
_TILE_SHARE = 0.8  # of the memory; the ranking and the parts take the rest
_UNSURE = 0.7  # a confidence below this is a warning


def with_prediction(
    scene: Scene, model: Model, run: SolverRun, wants_all: bool
) -> tuple[Scene, tuple[str, ...]]:
    """The scene with what its model sees in place of the model, and any warnings."""
    prompts, scene = scene.prompts, replace(scene, model=None)
    is_unprompted = scene.start is None and not prompts.objects
    near: list[Box] | None = [*prompts.stroke_boxes.values(), *prompts.boxes.values()]
    if wants_all or is_unprompted or (model.kind == CLASSES and scene.start is None):
        near = None
    elif not near:
        return scene, ()
    prediction = predict(scene, model, run, near)
    notes = tuple(_notes(scene, model, prediction, wants_all or is_unprompted))
    scene = replace(scene, prediction=prediction)
    return _with_its_objects(scene, prediction) if is_unprompted else scene, notes


def predict(scene: Scene, model: Model, run: SolverRun, near: list[Box] | None) -> Prediction:
    """In the whole image, or only as far round some boxes as an object may reach."""
    run.progress.prefix = ""
    run.progress.begin("Applying the model")
    view, summary = NetworkView(scene, model._plan), model._summary
    budget = Budget.of(run.limit, scene)
    slots = 1 if run.client is None else slot_count(run.client, run.max_memory)
    tiles = tiles_of(model, view, _TILE_SHARE * (run.limit / slots - budget.held))
    if near is not None:
        tiles = _within_reach(tiles, view, summary.reach, near)
    work, region = partial(_in_tile, model, view.scale), enclosing(*tiles)
    if model.kind == CLASSES:
        budget.require_bytes(_RANKING_CELL * box_size(region))
        budget = budget.holding(4 * box_size(region))
    if run.client is None or len(tiles) == 1:
        found = _here(work, scene, budget, tiles, run.progress)
    else:
        jobs, where = [(tile,) for tile in tiles], (run.client, run.max_memory, run.progress)
        found = run_on_cluster(work, scene, jobs, "tiles seen by the model", *where)
    if model.kind == CLASSES:
        ranking = _joined(found, region, len(summary.structures))
        parts = list(class_parts(ranking, view.grid.part(region), summary.structures))
    else:
        parts = sorted((part for _, own in found for part in own), key=lambda part: part.anchor)
    release_freed_memory(box_size(region))
    confidence = image_confidence(summary.structures, parts)  # before any is masked away
    if scene.mask is not None or scene.has_holes or scene.prompts.has_background_strokes:
        parts = list(_anchored(scene, parts))
    return Prediction(
        summary.structures, tuple(parts), confidence, tuple(differences(view, summary))
    )


def _anchored(scene: Scene, parts: Iterable[PredictedPart]) -> Iterator[PredictedPart]:
    """Each with its anchor on a voxel that is usable and no background seed, if it has one."""
    background = scene.prompts.only(scene.prompts.background)
    for part in parts:
        if not scene.usable_part(anchors({1: [part]}).without(background)).volume:
            points = scene.usable_part(voxels_of([part]).without(background)).sample()
            if not len(points):
                continue
            middle = points[np.square(points - points.mean(axis=0)).sum(axis=1).argmin()]
            part = replace(part, anchor=tuple(middle.tolist()))
        yield part


def _with_its_objects(scene: Scene, prediction: Prediction) -> Scene:
    """A scene in which no object is prompted, with a seed in each part that the model found.

    A background stroke inside a part rules it out, unless that is an organ's only part.
    """
    prompts, organs = scene.prompts, {s.label for s in prediction.structures if s.most_parts == 1}
    parts = (
        part
        for part in prediction.parts
        if part.label in organs or not rivals_in(part.estimate, prompts, label=0)
    )
    objects = replace(prediction, parts=tuple(parts)).objects(1 + (prompts.background == 1))
    # The model may have a class with the label that the user's background strokes have.
    seeds = Prompts(anchors(objects).painted(prompts, BACKGROUND_SEED).runs, BACKGROUND_SEED)
    return replace(scene, prompts=seeds, prediction=replace(prediction, unprompted=objects))


def _notes(scene: Scene, model: Model, prediction: Prediction, is_whole: bool) -> Iterator[str]:
    """What the user should be warned of. `is_whole` if the model was asked for all its objects."""
    background = scene.prompts.background
    if note := NetworkView(scene, model._plan).spacing_note:
        yield note
    doubts = list(prediction.doubts)
    if is_whole and not prediction.confidence:
        doubts.append("the model finds nothing in it")
    elif is_whole and prediction.confidence < _UNSURE:
        doubts.append(f"the model's confidence is only {prediction.confidence:.2f}")
    if doubts:
        yield (
            f"This image is unlike the model's examples: {' and '.join(doubts)}. Check the result, "
            "or finish an image like this and learn again."
        )
    if background in model.labels and scene.prompts.has_background_strokes:
        yield (
            f"Seeds with the label {background} are taken as background, though the model has a "
            f"class {background}. To paint for that class, give background another label."
        )


def _within_reach(tiles: list[Box], view: NetworkView, reach: float, near: list[Box]) -> list[Box]:
    steps = reach / view.inner(view.plan.cell)
    low, high = np.swapaxes([corners(box) for box in near], 0, 1) / view.grid.step
    low, high = low - steps, high + steps
    ends = ((tile, *corners(tile)) for tile in tiles)
    return [tile for tile, a, b in ends if ((low < b) & (a < high)).all(axis=1).any()]


def _here(
    work: Any, scene: Scene, budget: Budget, tiles: list[Box], progress: Progress
) -> Iterator[tuple[Box, Any]]:
    for number, tile in enumerate(tiles, start=1):
        if len(tiles) > 1:
            progress.begin(f"Applying the model to tile {number} of {len(tiles)}")
        yield work(scene, budget, progress, tile)


def _in_tile(
    model: Model, scale: tuple[Array, Array], scene: Scene, budget: Budget, progress: Progress,
    tile: Box,
) -> tuple[Box, Ranking | list[PredictedPart]]:  # fmt: skip
    view = NetworkView(scene, model._plan)
    view.scale = scale  # or each tile would sample the whole image again
    cells = with_margin(view, model, tile)
    budget.require_bytes(tile_bytes(model, view, cells))
    maps = probabilities(model, view, cells, progress.pause)
    if model.kind == CLASSES:
        return tile, Ranking.of(maps[(slice(None), *relative(tile, cells))])
    core = view.grid.part(tile)
    found = instances(maps, view.grid.part(cells), model._summary.structures[0])
    middles = ((part, np.add(part.anchor, 0.5)) for part in found)
    return tile, [p for p, middle in middles if ((core.low <= middle) & (middle < core.high)).all()]


def _joined(found: Iterator[tuple[Box, Any]], region: Box, classes: int) -> Ranking:
    """What no tile covers is background."""
    first, second = np.zeros((2, *box_shape(region)), np.min_scalar_type(classes + 1))
    joined = Ranking(first, second, np.full(first.shape, SURE, np.float16))
    for tile, ranking in found:
        for array, values in zip(joined, ranking, strict=True):
            array[relative(tile, region)] = values
    return joined
