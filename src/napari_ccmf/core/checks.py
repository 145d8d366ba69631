"""Arguments that several public functions share, checked once at the door."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .kernels import Array


def real_array(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths. Pass a regular array.") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} holds {array.dtype} values. Pass real numbers.")
    return array


def check_shape(name: str, shape: Sequence[int], owner: str, wanted: Sequence[int]) -> None:
    if tuple(shape) != tuple(wanted):
        raise ValueError(
            f"{name} has shape {tuple(shape)}, but {owner} has shape {tuple(wanted)}. "
            f"Pass {name} on the same grid as {owner}."
        )


def checked_spacing(spacing: ArrayLike | None, ndim: int) -> tuple[float, ...]:
    steps = real_array("spacing", 1.0 if spacing is None else spacing).astype(np.float64)
    if steps.shape not in ((), (ndim,)):
        raise ValueError(f"spacing is {spacing!r}, for {ndim} axes. Give one length for each axis.")
    if not (np.isfinite(steps) & (steps > 0)).all():
        raise ValueError(f"spacing is {spacing!r}. Give a positive, finite length for each axis.")
    return tuple(np.broadcast_to(steps, ndim).tolist())


def number(value: Any) -> float:
    """NaN if it is no number, so that it fails every test of range."""
    try:
        return np.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def check_tolerance(tol: float) -> None:
    if not 0 < number(tol) < 1:
        raise ValueError(f"tol is {tol!r}. Give a relative gap between 0 and 1, such as 1e-3.")


def check_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} is {value!r}. Choose one of {', '.join(map(repr, choices))}.")
