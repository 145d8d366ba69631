"""The type of every array, and checks of those that users pass."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def real_array(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths. Pass a regular array.") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} holds {array.dtype} values. Pass real numbers.")
    return array


def is_marked(mask: Array) -> Array:
    """Where a mask is not 0. SPM and others write NaN outside."""
    return np.abs(mask) > 0 if mask.dtype.kind == "f" else mask != 0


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
