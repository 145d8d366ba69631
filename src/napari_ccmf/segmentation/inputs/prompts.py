"""Check the user's seeds, boxes and complete slices, and say what to add if they are too few."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, real_array
from ...core.boxes import Box, bounding_box, clipped_box, corners
from ...core.checks import number
from ...model.axis_order import AxisOrder
from ...model.classical.energies import LEARNED
from ...model.prompts import Seeds
from ...model.scene import Scene
from .chunked import pieces

NO_SEEDS = Seeds(np.empty((0, 5), np.int64), 0)


class MissingSeeds(ValueError):  # noqa: N818
    """There is nothing to segment until more is painted."""


def seeds_of(strokes: Any, background: int | None, scene: Scene, drawn: dict[int, Box]) -> Seeds:
    if strokes is None and not drawn:
        if not scene.has_evidence:
            raise MissingSeeds(
                "seeds is None. Paint the object in a label image, or give boxes, mean values or "
                "a probability map."
            )
        return replace(NO_SEEDS, background=2, unpainted_object=1)
    if background is None and scene.has_evidence:
        raise ValueError("background is None, but the prior speaks of one. Give its label.")
    if background is not None and not (
        number(background) >= 1 and background % 1 == 0 and background < 2**63
    ):
        raise ValueError(
            f"background is {background!r}. Give the label of the background strokes, 1 or more "
            "(0 means unlabelled), or None if every label is an object."
        )
    seeds = Seeds(
        NO_SEEDS.runs if strokes is None else _runs(strokes, scene),
        int(background or 0),
        drawn=drawn,
    )
    if scene.has_evidence:
        return replace(seeds, unpainted_object=1 + (background == 1))
    _check_something_to_segment(seeds, scene)
    return seeds


def completed(seeds: Seeds, strokes: Any, axis: int, scene: Scene) -> Seeds:
    """With background on all that is unpainted of each slice that holds paint."""
    if not seeds.background:
        raise ValueError(
            "complete_slices makes background of what is unpainted, but background is None. Give "
            "it a label."
        )
    if not len(seeds.runs):
        return seeds
    found, plane = [seeds.runs], list(scene.box)
    for place in replace(seeds, complete_axis=axis).complete_slices.tolist():
        plane[axis] = slice(place, place + 1)
        free, usable = strokes[tuple(plane)] == 0, scene.usable(tuple(plane))
        runs = Seeds.runs_of(free if usable is None else free & usable, corners(tuple(plane))[0])
        found.append(runs * (1, 1, 1, 1, seeds.background))
    is_volume = len(scene.axes) == 3
    return replace(seeds, runs=_in_order(found), complete_axis=axis if is_volume else None)


def check_suits(prior: str, scene: Scene) -> None:
    """Only the learned prior knows what to make of a box, or of strokes with no background."""
    seeds = scene.seeds
    if prior == LEARNED:
        return
    if seeds.drawn:
        raise ValueError(f'Only the prior "{LEARNED}" takes boxes. Choose it, or paint strokes.')
    if seeds.background and seeds.background not in seeds.boxes and not scene.has_evidence:
        raise MissingSeeds(
            f"There are no background seeds{_where(scene)}. Paint a stroke on the background with "
            f'label {seeds.background}, or choose the prior "{LEARNED}".'
        )


def _runs(strokes: Any, scene: Scene) -> Array:
    found = [NO_SEEDS.runs]
    for box, piece in pieces(strokes):
        if (painted := bounding_box(piece)) is None:
            continue
        piece, (low, high) = piece[painted], corners(painted) + corners(box)[0]
        _check_labels(piece)
        usable = scene.usable(clipped_box(low, high, box))
        found.append(Seeds.runs_of(piece if usable is None else piece * usable, low))
    return _in_order(found)


def _in_order(found: list[Array]) -> Array:
    runs = np.vstack(found)
    return runs[np.lexsort(runs.T[2::-1])]


def _check_labels(labels: Array) -> None:
    if labels.dtype.kind == "f" and not (np.isfinite(labels).all() and (labels % 1 == 0).all()):
        raise ValueError(
            "seeds has fractional or non-finite values. Pass whole labels, and resample a "
            "label image with nearest-neighbour interpolation."
        )
    if labels.min() < 0:
        raise ValueError("seeds has negative values. Use 0 for unlabelled and 1 up for labels.")
    if int(labels.max()) >= 2**63:
        raise ValueError("seeds has labels of 2**63 or more. Renumber them.")


def _check_something_to_segment(seeds: Seeds, scene: Scene) -> None:
    where = _where(scene)
    if not seeds.background:
        if len(seeds.objects) < 2:
            raise MissingSeeds(
                f"seeds has {len(seeds.objects)} label(s){where}, and with no background there "
                "must be two or more. Paint each object with a label of its own."
            )
        return
    if not seeds.objects:
        raise MissingSeeds(
            f"There are no {'object ' * bool(seeds.boxes)}seeds{where}. Paint a stroke inside each "
            f"object with label {1 + (seeds.background == 1)} or another; label {seeds.background} "
            "is the background's."
        )


def _where(scene: Scene) -> str:
    return "" if scene.mask is None and not scene.has_holes else " on unmasked, finite voxels"


def boxes_of(boxes: Any, background: int | None, axis_order: AxisOrder) -> dict[int, Box]:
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
    return {int(label): _box(label, corners, axis_order) for label, corners in boxes.items()}


def _box(label: int, given: Any, axis_order: AxisOrder) -> Box:
    name, last = f"The box of label {label}", np.subtract(axis_order.shape, 1)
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
    return tuple((*sides, slice(0, 1))[axis] for axis in axis_order.order)
