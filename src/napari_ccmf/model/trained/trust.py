"""How much say a model has beside the shipped networks: each has the inverse square of its error.

Both errors are 1 − Dice. They were measured on the user's own cases while the model was learned.
"""

from ..learned.target import Target
from .plan import Structure
from .prediction import Parts, Prediction, confidence_of

NEXT_TO_NONE, ALL_BUT_SURE = 0.15, 0.7  # beyond these shares, the other opinion is left out

_UNMEASURED = 0.25  # an error, where no case could be held out
_LEAST_ERROR = 0.02
_OPTIMISM = 1.5  # the networks' true error, over the one that they expect
_PESSIMISM = 0.2  # the most by which the error of one unfinished network may be too large
_IF_UNLIKE = 2.0  # times the error, on an image that is unlike the examples
# The shipped networks' error from each kind of prompt, over their error from a click.
_ERRORS = {"none": 1.7, "click": 1.0, "box": 0.7, "strokes": 0.6, "slices": 0.25}
_UNPROMPTED_PARTS = 0.4  # the error up to which parts that nobody pointed at are worth having


def prompt_kind(target: Target) -> str:
    prompts = target.scene.prompts
    if prompts.complete_axis is not None:
        return "slices"
    if target.box is not None:
        return "box"
    return "strokes" if prompts.has_background_strokes else "click"


def model_share(
    prediction: Prediction, structure: Structure, parts: Parts, prompt: str, fit: float = 1.0
) -> float:
    """From 0 to 1. `fit` says how well these parts agree with the prompts."""
    if not parts:
        return 0.0
    ours = max(_error(prediction, structure, parts), 1 - fit)
    theirs = _ERRORS[prompt] * max(_measured(structure.dice_from_a_click), _LEAST_ERROR)
    return theirs**2 / (theirs**2 + ours**2)


def are_worth_adding(prediction: Prediction, structure: Structure, parts: Parts) -> bool:
    return _error(prediction, structure, parts) < _UNPROMPTED_PARTS


def _error(prediction: Prediction, structure: Structure, parts: Parts) -> float:
    """The model's, on these parts."""
    measured, expected = _measured(structure.dice), _OPTIMISM * (1 - confidence_of(parts))
    error = max(expected, measured / 2, measured - _PESSIMISM, _LEAST_ERROR)
    return error * (_IF_UNLIKE if prediction.doubts else 1)


def _measured(dice: float | None) -> float:
    return _UNMEASURED if dice is None else 1 - dice
