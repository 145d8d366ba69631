"""The stages of learning: check the cases, plan, store, train, and score."""

import tempfile
import warnings
from concurrent.futures import CancelledError
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..model.trained.likeness import ranges, statistics
from ..model.trained.model import Model, check_like, check_model
from ..model.trained.plan import CLASSES, INSTANCES, Plan, Structure, Summary
from ..model.trained.view import NetworkView
from ..segmentation.progress import Callback, Cancelled, Progress
from .cases import CaseReader, Cases, naming
from .scoring import Scorer
from .settings import LearningSettings
from .store import StoredTile, store
from .structures import structures_of
from .survey import CaseSurvey, layout_of, plan_for, survey

_NETWORKS = 2
_STEPS = {True: 2000, False: 1800}  # for five cases, slice by slice or not
_GROWTH, _MOST_CASES = 0.4, 300  # the steps grow by this power of the cases
_HELD_OUT_STEPS = 0.7  # the share of its steps that a network takes before it is scored
_MOST_CLASSES = 150


def learn_from(cases: Cases, settings: LearningSettings, callback: Callback | None) -> Model:
    try:
        return _learn(CaseReader(cases, Progress(callback)), settings)
    except Cancelled:
        raise CancelledError("Learning was cancelled.") from None


def _learn(reader: CaseReader, settings: LearningSettings) -> Model:
    make_networks, earlier = _ensemble_module().Ensemble, settings.model
    surveys, plan = _survey(reader, settings)
    structures = structures_of(surveys, plan, settings.names, settings.colours, earlier)
    ids, steps = [row.label for row in structures], settings.effort or _usual_steps(plan, surveys)
    networks = make_networks(plan, ids, _NETWORKS, int(steps), int(settings.seed), earlier)
    scorer = Scorer(reader, surveys, _NETWORKS, earlier)
    with tempfile.TemporaryDirectory(prefix="ccmf-learning-") as folder:
        tiles, looks = _store(reader, plan, ids, Path(folder))
        summary = _summary(structures, list(surveys.values()), looks, int(steps), earlier)

        def train(share: float, held_out: list[list[str]]) -> Model:
            seen = [
                [t for name in tiles if name not in out for t in tiles[name]] for out in held_out
            ]
            networks.train(seen, round(share * steps), reader.progress)
            return Model(plan, summary, networks.to_onnx())

        scorer.score_held_out(train(_HELD_OUT_STEPS, scorer.held_out))
        return scorer.with_scores(train(1, [[]] * _NETWORKS))


def _ensemble_module() -> Any:
    try:
        return import_module(".ensemble", __package__)
    except (ImportError, OSError) as error:
        raise ValueError(
            f"Learning needs PyTorch and onnx, and they do not load here ({error}). Install them "
            'with: python -m pip install torch onnx. They are the extra "learn" of napari-ccmf.'
        ) from error


def _survey(reader: CaseReader, settings: LearningSettings) -> tuple[dict[str, CaseSurvey], Plan]:
    """Every fault of the cases shows here, before the long work."""
    surveys, earlier = dict[str, CaseSurvey](), settings.model
    for name, case in reader.each("Checking the cases"):
        scene = case.scene
        if not surveys:
            layout = earlier._plan.layout if earlier else layout_of(case)
            first, ndim, channels, names = (
                name,
                scene.ndim,
                scene.image.shape[3],
                scene.channel_names,
            )
        with naming(name):
            if earlier is not None:
                check_model(earlier, scene)
            check_like(scene, f"{first} is an image", ndim, channels, names)
            surveys[name] = survey(case, layout)
    ids = {label for case in surveys.values() for label in case.ids}
    if not ids:
        raise ValueError(
            "No case has any labels: they are all 0 where they are finished. Outline the objects "
            "in at least one case."
        )
    if settings.kind == CLASSES and len(ids) > _MOST_CLASSES:
        raise ValueError(
            f"The labels have {len(ids)} ids, and a model takes up to {_MOST_CLASSES} classes. If "
            f'they are objects of one kind, choose the kind "{INSTANCES}".'
        )
    if earlier is not None:
        return surveys, earlier._plan
    return surveys, plan_for(list(surveys.values()), settings.kind, ndim, channels, layout)


def _store(
    reader: CaseReader, plan: Plan, ids: list[int], folder: Path
) -> tuple[dict[str, list[StoredTile]], list[Array]]:
    """Each case's tiles, and its statistics."""
    tiles, looks = dict[str, list[StoredTile]](), []
    for name, case in reader.each("Preparing the cases"):
        view = NetworkView(case.scene, plan)
        if note := view.spacing_note:
            warnings.warn(f"{name}: {note}", stacklevel=2)
        tiles[name] = store(case, view, ids, folder / str(len(tiles)), reader.progress.pause)
        if not tiles[name]:
            raise ValueError(f"{name}: Too little of it is finished. Finish more, or leave it out.")
        looks.append(statistics(view))
    return tiles, looks


def _summary(
    structures: tuple[Structure, ...], cases: list[CaseSurvey], looks: list[Array], steps: int,
    earlier: Model | None,
) -> Summary:  # fmt: skip
    """It covers an earlier model's examples too, and has its scores until there are new ones."""
    known = earlier._summary if earlier else Summary((), None, (), 0, 0.0, (), ())
    return Summary(
        structures,
        known.score,
        tuple(dict.fromkeys([*known.cases, *(case.digest for case in cases)])),
        known.steps + steps,
        max(known.reach, *(case.reach for case in cases)),
        ranges([*looks, *np.array(known.ranges).T]),
        known.channel_names or cases[0].channel_names,
    )


def _usual_steps(plan: Plan, surveys: dict[str, CaseSurvey]) -> int:
    return int(round(_STEPS[plan.is_planar] * (min(len(surveys), _MOST_CASES) / 5) ** _GROWTH, -1))
