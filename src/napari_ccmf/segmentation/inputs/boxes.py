"""Check the boxes that the user drew round objects."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.checks import number, real_array
from ...model.axis_order import Layout
from ...model.grid import Box


def boxes_of(boxes: Any, background: int | None, layout: Layout) -> dict[int, Box]:
    """From inclusive corners on the user's axes to boxes on the inner ones."""
    if boxes is None:
        return {}
    if not isinstance(boxes, Mapping):
        raise ValueError(f"boxes is {boxes!r}. Pass a dict of {{label: (low, high)}}.")
    if boxes and background is None:
        raise ValueError(
            "boxes leave room for a background, but background is None. Give it a label."
        )
    for label in boxes:
        if not (1 <= number(label) < 2**63 and label % 1 == 0) or label == background:
            raise ValueError(
                f"boxes has the label {label!r}. Give a whole number from 1 up, other than the "
                f"background's {background}."
            )
    return {int(label): _box(label, corners, layout) for label, corners in boxes.items()}


def _box(label: int, given: Any, layout: Layout) -> Box:
    name, last = f"The box of label {label}", np.subtract(layout.shape, 1)
    corners = real_array(name, given)
    if (
        corners.shape != (2, len(last))
        or not (np.isfinite(corners) & (corners == np.round(corners))).all()
    ):
        raise ValueError(
            f"{name} is {corners.tolist()}. "
            f"Give two corners, each of {len(last)} whole voxel indices."
        )
    told = f"{name} runs from {corners[0].tolist()} to {corners[1].tolist()}"
    if (corners[0] > corners[1]).any():
        raise ValueError(f"{told}, so it is inside out. Give the low corner first, on every axis.")
    if (corners[0] < 0).any() or (corners[1] > last).any():
        raise ValueError(
            f"{told}, which reaches outside the image. Give voxel indices from 0 to "
            f"{last.tolist()}; both corners count as inside."
        )
    sides = [slice(int(low), int(high) + 1) for low, high in corners.T]
    return tuple((*sides, slice(0, 1))[axis] for axis in layout.order)
