"""The course of learning: check the cases, plan, train, and score."""

import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ..core.memory import memory_limit, release_freed_memory
from ..model.trained.likeness import ranges, statistics
from ..model.trained.model import Model, check_is_model, check_like, check_model
from ..model.trained.plan import CLASSES, INSTANCES, Plan, Summary
from ..model.trained.view import NetworkView
from ..segmentation.progress import Callback, Cancelled, Progress
from .cases import Colour, FinishedCase
from .scoring import CaseScore, click_scores, held_out_score
from .store import StoredTile, store
from .structures import structures_of
from .survey import CaseSurvey, layout_of, plan_for, survey

Cases = Mapping[str, Callable[[], FinishedCase]]
"""By name. Each is read when it is needed, and again later, so that only one is in memory."""

NETWORKS = 2

_STEPS = {True: 2000, False: 1800}  # for five cases, slice by slice or not; they take equally long
_GROWTH, _MOST_CASES = 0.4, 300  # the steps grow by this power of the cases
_HELD_OUT_STEPS = 0.7  # the share of its steps that a network takes before it is scored
_MOST_HELD_OUT = 5  # cases for each network
_CLICKED_CASES, _CLICKED_INSTANCES, _CLICKED_VOXELS = 5, 8, 2e7
_MOST_CLASSES = 150


@dataclass(frozen=True)
class Course:
    """What the user asks for. `learn` explains each field."""

    kind: str = CLASSES
    names: Mapping[int, str] = field(default_factory=dict)
    colours: Mapping[int, Colour] = field(default_factory=dict)
    model: Model | None = None
    effort: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.kind not in (CLASSES, INSTANCES):
            raise ValueError(f"kind is {self.kind!r}. Choose {CLASSES!r} or {INSTANCES!r}.")
        if self.effort is not None and not _is_whole(self.effort, 1):
            raise ValueError(f"effort is {self.effort!r}. Give a number of steps, such as 2000.")
        if not _is_whole(self.seed, 0, 2**32):
            raise ValueError(f"seed is {self.seed!r}. Give a whole number from 0 up.")
        if not _is_by_label(self.names, lambda name: isinstance(name, str)):
            raise ValueError(f"names is {self.names!r}. Pass a dict such as {{2: 'Liver'}}.")
        if not _is_by_label(self.colours, _is_colour):
            raise ValueError(
                f"colours is {self.colours!r}. Pass a dict such as {{2: (255, 0, 0)}}."
            )
        if self.model is not None and check_is_model(self.model).kind != self.kind:
            raise ValueError(
                f"kind is {self.kind!r}, but the model to go on from has {self.model.kind}. Give "
                "that kind, or leave the model out."
            )


def learn_from(cases: Cases, course: Course, callback: Callback | None) -> Model:
    try:
        return _Learning(cases, course, Progress(callback)).run()
    except Cancelled:
        raise CancelledError("Learning was cancelled.") from None


class _Learning:
    def __init__(self, cases: Cases, course: Course, progress: Progress) -> None:
        self._cases, self._course, self._progress = cases, course, progress
        self._earlier, self._limit = course.model, memory_limit(None)

    def run(self) -> Model:
        ensemble = _ensemble_module()
        surveys, plan, channel_names = self._survey()
        course, earlier = self._course, self._earlier
        structures = structures_of(surveys, plan, course.names, course.colours, earlier)
        ids = [row.label for row in structures]
        with tempfile.TemporaryDirectory(prefix="ccmf-learning-") as folder:
            tiles, looks = self._store(plan, ids, Path(folder))
            known = earlier._summary if earlier else Summary((), None, (), 0, 0.0, (), ())
            steps = course.effort or _usual_steps(plan, len(surveys))
            summary = Summary(
                structures, None,
                tuple(dict.fromkeys([*known.cases, *(case.digest for case in surveys.values())])),
                known.steps + int(steps), max(known.reach, *(c.reach for c in surveys.values())),
                ranges([*looks, *np.array(known.ranges).T]), known.channel_names or channel_names,
            )  # fmt: skip
            held_out = _held_out(surveys, known.cases)
            networks = ensemble.Ensemble(plan, ids, NETWORKS, steps, int(course.seed), earlier)
            seen = [
                [t for name, own in tiles.items() if name not in out for t in own]
                for out in held_out
            ]
            networks.train(seen, round(_HELD_OUT_STEPS * steps), self._progress)
            scores = self._held_out_scores(plan, summary, networks.to_onnx(), held_out, surveys)
            everything = [tile for own in tiles.values() for tile in own]
            networks.train([everything] * NETWORKS, steps, self._progress)
        return Model(plan, self._scored(summary, scores, surveys), networks.to_onnx())

    def _each(self, stage: str, names: list[str]) -> Iterator[tuple[str, FinishedCase]]:
        for number, name in enumerate(names):
            self._progress.count(stage, number, len(names))
            with _naming(name):
                case = self._cases[name]()
            yield name, case
            del case
            release_freed_memory()

    def _survey(self) -> tuple[dict[str, CaseSurvey], Plan, tuple[str, ...]]:
        """Every fault of the cases shows here, before the long work."""
        surveys, earlier, first = dict[str, CaseSurvey](), self._earlier, None
        for name, case in self._each("Checking the cases", list(self._cases)):
            scene = case.scene
            if first is None:
                layout = earlier._plan.layout if earlier else layout_of(case)
                first = name, scene.ndim, scene.image.shape[3], scene.channel_names
            with _naming(name):
                if earlier is not None:
                    check_model(earlier, scene)
                check_like(scene, f"{first[0]} is an image", *first[1:])
                surveys[name] = survey(case, layout)
        assert first is not None
        ids = {label for case in surveys.values() for label in case.ids}
        if not ids:
            raise ValueError(
                "No case has any labels: they are all 0 where they are finished. Outline the "
                "objects in at least one case."
            )
        if self._course.kind == CLASSES and len(ids) > _MOST_CLASSES:
            raise ValueError(
                f"The labels have {len(ids)} ids, and a model takes up to {_MOST_CLASSES} classes. "
                f'If they are objects of one kind, choose the kind "{INSTANCES}".'
            )
        if earlier is not None:
            return surveys, earlier._plan, first[3]
        plan = plan_for(list(surveys.values()), self._course.kind, first[1], first[2], layout)
        return surveys, plan, first[3]

    def _store(
        self, plan: Plan, ids: list[int], folder: Path
    ) -> tuple[dict[str, list[StoredTile]], list[Any]]:
        tiles, looks = dict[str, list[StoredTile]](), []
        for name, case in self._each("Preparing the cases", list(self._cases)):
            view = NetworkView(case.scene, plan)
            if note := view.spacing_note:
                warnings.warn(f"{name}: {note}", stacklevel=2)
            tiles[name] = store(case, view, ids, folder / str(len(tiles)), self._progress.pause)
            looks.append(statistics(view))
        return tiles, looks

    def _held_out_scores(
        self, plan: Plan, summary: Summary, networks: tuple[bytes, ...], held_out: list[list[str]],
        surveys: dict[str, CaseSurvey],
    ) -> list[CaseScore]:  # fmt: skip
        scores = []
        for network, names in zip(networks, held_out, strict=True):
            model = Model(plan, summary, (network,))
            seen = {
                0,
                *(k for name, case in surveys.items() if name not in names for k in case.ids),
            }
            for _, case in self._each("Scoring on held-out cases", names):
                score = held_out_score(model, case, self._limit, self._quiet())
                scores.append(
                    score._replace(dice={k: d for k, d in score.dice.items() if k in seen})
                )
        return scores

    def _scored(
        self, summary: Summary, scores: list[CaseScore], surveys: dict[str, CaseSurvey]
    ) -> Summary:
        """Where nothing could be held out, an earlier model's scores stand."""
        clicked, rows = self._click_scores(surveys), []
        for row in summary.structures:
            own = [score.dice[row.label] for score in scores if row.label in score.dice]
            dice, click = _mean(own, row.dice), _mean(clicked[row.label], row.dice_from_a_click)
            rows.append(replace(row, dice=dice, dice_from_a_click=click))
        overall = _mean([score.f1 for score in scores], self._earlier and self._earlier.score)
        if self._course.kind == CLASSES:
            overall = _mean([row.dice for row in rows if row.dice is not None], None)
        return replace(summary, structures=tuple(rows), score=overall)

    def _click_scores(self, surveys: dict[str, CaseSurvey]) -> dict[int, list[float]]:
        """Of a few cases, and fewer if their objects are large."""
        names = [name for name, case in surveys.items() if case.ids]
        typical = np.mean([surveys[name].voxels for name in names])
        count = int(np.clip(_CLICKED_VOXELS / (10 * typical), 1, _CLICKED_CASES))
        scores = defaultdict[int, list[float]](list)
        for _, case in self._each("Scoring clicks with no model", _spread(names, count)):
            ids, has_classes = sorted(case.labels.ids), self._course.kind == CLASSES
            labels = ids if has_classes else _spread(ids, _CLICKED_INSTANCES)
            for label, dice in click_scores(case, labels, self._limit, self._quiet()).items():
                scores[label * has_classes].append(dice)
        return scores

    def _quiet(self) -> Progress:
        """It can cancel, but leaves the stage and the count as they are."""
        return Progress(lambda *_: self._progress.pause())


def _ensemble_module() -> Any:
    try:
        return import_module(".ensemble", __package__)
    except (ImportError, OSError) as error:
        raise ValueError(
            f"Learning needs PyTorch and onnx, and they do not load here ({error}). Install them "
            'with: python -m pip install torch onnx. They are the extra "learn" of napari-ccmf.'
        ) from error


@contextmanager
def _naming(case: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{case}: {error}") from error


def _usual_steps(plan: Plan, cases: int) -> int:
    return int(round(_STEPS[plan.is_planar] * (min(cases, _MOST_CASES) / 5) ** _GROWTH, -1))


def _held_out(surveys: dict[str, CaseSurvey], learned: tuple[str, ...]) -> list[list[str]]:
    """For each network, the cases that it sees only once it has been scored on them.

    None of them shows an image that it has learned from, under this name or another.
    """
    images = list(dict.fromkeys(case.digest for case in surveys.values() if case.ids))
    unseen = [digest for digest in images if digest not in learned] if len(images) > 1 else []
    chosen = _spread(unseen, NETWORKS * int(np.clip(len(images) // 5, 1, _MOST_HELD_OUT)))
    return [
        [name for name, case in surveys.items() if case.digest in chosen[number::NETWORKS]]
        for number in range(NETWORKS)
    ]


def _spread(items: list[Any], count: int) -> list[Any]:
    """Up to so many, evenly spaced."""
    count = min(count, len(items))
    return [items[(2 * k + 1) * len(items) // (2 * count)] for k in range(count)]


def _mean(values: list[float], otherwise: Any) -> float | None:
    return round(float(np.mean(values)), 3) if values else otherwise


def _is_whole(value: Any, least: int, most: float = np.inf) -> bool:
    return (
        isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) < most
    )


def _is_by_label(values: Any, is_valid: Callable[[Any], bool]) -> bool:
    return isinstance(values, Mapping) and all(
        _is_whole(label, 1) and is_valid(value) for label, value in values.items()
    )


def _is_colour(colour: Any) -> bool:
    return np.shape(colour) == (3,) and all(_is_whole(value, 0, 256) for value in colour)
