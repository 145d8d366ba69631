"""Arguments that several public functions share, checked once at the door."""

from collections.abc import Sequence
from typing import Any

import numpy as np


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
