"""Which of a model's parts the user's prompts point at."""

import numpy as np

from ...core.boxes import corners
from ..correction import Correction
from ..learned.estimate import Estimate
from ..learned.target import Target
from ..prompts import Prompts
from ..runs import LabelRuns
from .parts import PredictedPart
from .prediction import Parts, Prediction, union

_NEAR, _WITHIN = -4.0, 2.0  # the logits from which a seed is beside a part, and well inside it
_BESIDE = 0.4  # what a seed counts for at _NEAR
_LOOSE_BOX = 0.8  # the share of a drawn box's side that its object typically fills


def pointed_at(prediction: Prediction, target: Target) -> tuple[Parts, float]:
    """The parts, and how well they agree with the prompts: for strokes, Dice on the seeds."""
    near, prompts = prediction.near(target.label, target.extent), target.scene.prompts
    if target.box is not None:
        fits = [_fit_to_box(part.estimate, target) for part in near]
        return ([near[int(np.argmax(fits))]], max(fits)) if near else ([], 0.0)
    if prediction.has_classes:
        parts = [part for part in near if (part.estimate.at(target.points) > _NEAR).any()]
    else:  # with a rival inside, it is two objects
        parts = _holding_most(near, target.points)
        parts = [part for part in parts if not rivals_in(part.estimate, prompts, target.label)]
    if not parts:
        return [], 0.0
    estimate = union(parts)
    right = np.interp(estimate.at(target.points), (_NEAR, 0), (_BESIDE, 1), left=0).mean()
    wrong = rivals_in(estimate, prompts, target.label) / prompts.only(target.label).volume
    return parts, float(2 * right / (1 + right + wrong))


def being_edited(prediction: Prediction, correction: Correction) -> Parts:
    parts = [p for p in prediction.near(correction.label, correction.extent) if p.is_kept]
    return parts if prediction.has_classes else _holding_most(parts, correction.inside.sample(500))


def rivals_in(estimate: Estimate, prompts: Prompts, label: int) -> float:
    """About how many voxels well inside are seeded with another label."""
    runs = prompts.within(estimate.window.box)
    rivals = LabelRuns(runs[runs[:, 4] != label])
    return rivals.volume and rivals.volume * float(np.mean(estimate.at(rivals.sample()) > _WITHIN))


def _holding_most(parts: Parts, voxels: np.ndarray) -> list[PredictedPart]:
    counts = [np.count_nonzero(part.estimate.at(voxels) > 0) for part in parts]
    return [parts[int(np.argmax(counts))]] if any(counts) else []


def _fit_to_box(estimate: Estimate, target: Target) -> float:
    """The overlap of the two boxes, as a share of a side."""
    assert target.box is not None
    cells = np.argwhere(estimate.logit > 0)
    found = estimate.window.low + np.array([cells.min(0), cells.max(0) + 1]) * estimate.window.step
    ends = np.array([found, corners(target.box)])
    shared = (ends[:, 1].min(axis=0) - ends[:, 0].max(axis=0)).clip(0)
    shares = shared / (ends[:, 1].max(axis=0) - ends[:, 0].min(axis=0))
    shares = np.where(target.flat_axes(target.box), shared > 0, shares)
    return min(float(shares.min()) / _LOOSE_BOX, 1.0)
