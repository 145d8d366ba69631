"""Check the user's seeds, boxes and complete slices, and say what to add if they are too few."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array, real_array
from ...core.boxes import Box, bounding_box, clipped_box, corners
from ...core.memory import memory_limit
from ...model.axis_order import AxisOrder
from ...model.priors import LEARNED, Prior
from ...model.prompts import BACKGROUND_SEED, NO_PROMPTS, Prompts
from ...model.runs import NO_RUNS, LabelRuns
from ...model.scene import Scene
from ...model.sparse import SparseLabels
from ..settings import BACKGROUND_LABEL
from .chunked import pieces
from .image import on_grid


class MissingPrompts(ValueError):  # noqa: N818
    """There is nothing to segment until more is painted."""


class NoPrompts(MissingPrompts):
    """Nothing at all is painted."""


def add_prompts(
    scene: Scene,
    max_memory: float | None = None,
    *,
    seeds: Any = None,
    boxes: Any = None,
    complete_slices: int | None = None,
    background: int | None = BACKGROUND_LABEL.default,
    start: Any = None,
) -> Scene:
    """The keywords are those of `segment`, in the user's axes. Labels may also come as runs."""
    order, limit = scene.axis_order, memory_limit(max_memory)
    seeds, start = (k.in_inner_axes() if isinstance(k, SparseLabels) else k for k in (seeds, start))
    strokes, labels = (
        given if isinstance(given, LabelRuns) else on_grid(name, given, order, limit)
        for name, given in (("seeds", seeds), ("start", start))
    )
    if scene.model is not None or boxes is not None or strokes is not None or labels is not None:
        _check_background(background)
    if scene.model is not None and background is None:  # it has a background, but no label for it
        background = BACKGROUND_SEED
    boxes = _boxes(boxes, background, order)
    if labels is not None:
        return _for_an_edit(scene, labels, strokes, boxes, complete_slices, background)
    prompts = _marked(strokes, boxes, background, scene)
    if complete_slices is not None:
        prompts = _completed(prompts, slice_axis(complete_slices, order, background), scene)
    return replace(scene, prompts=prompts)


def _for_an_edit(
    scene: Scene, start: Any, strokes: Any, boxes: dict[int, Box], complete_slices: int | None,
    background: int | None,
) -> Scene:  # fmt: skip
    """There may be no prompts at all. What a complete slice implies is left to the edit."""
    labels = label_runs("start", start)
    runs, ignored = (NO_RUNS, 0) if strokes is None else _runs("seeds", strokes, scene)
    if ignored:
        message = f"{ignored} seed voxels lie outside the mask or on NaN, and are ignored."
        warnings.warn(message, stacklevel=4)
    axis = (
        None
        if complete_slices is None
        else slice_axis(complete_slices, scene.axis_order, background)
    )
    prompts = Prompts(runs, int(background or 0), 0, boxes, axis if len(runs) else None)
    return replace(scene, prompts=prompts, start=labels)


def check_suits(prior: Prior, scene: Scene) -> None:
    """Whether the prompts are what this prior needs, and can take."""
    prompts = scene.prompts
    check_takes_boxes(prior, scene)
    lacks_background = prompts.background and not prompts.has_background_strokes
    if prior.needs_background and lacks_background and not scene.has_evidence:
        raise MissingPrompts(
            f"There are no background seeds{_where(scene)}. Paint a stroke on the background with "
            f'label {prompts.background}, or choose the prior "{LEARNED}".'
        )


def check_takes_boxes(prior: Prior, scene: Scene) -> None:
    if scene.prompts.boxes and not prior.takes_boxes:
        raise ValueError(f'Only the prior "{LEARNED}" takes boxes. Choose it, or paint strokes.')


def _marked(strokes: Any, boxes: dict[int, Box], background: int | None, scene: Scene) -> Prompts:
    if strokes is None and not boxes and scene.model is None:
        if not scene.has_evidence:
            raise MissingPrompts(
                "seeds is None. Paint the object in a label image, or give boxes, mean values or "
                "a probability map."
            )
        return replace(NO_PROMPTS, background=2, unpainted_object=1)
    if background is None and scene.has_evidence:
        raise ValueError("background is None, but the prior speaks of one. Give its label.")
    runs = NO_RUNS if strokes is None else _runs("seeds", strokes, scene)[0]
    prompts = Prompts(runs, int(background or 0), boxes=boxes)
    if scene.has_evidence:
        return replace(prompts, unpainted_object=1 + (background == 1))
    if scene.model is None:
        _check_something_to_segment(prompts, scene)
    return prompts


def _check_background(background: int | None) -> None:
    if background is not None and not is_label(background):
        raise ValueError(
            f"background is {background!r}. Give the label of the background strokes, 1 or more "
            "(0 means unlabelled), or None if every label is an object."
        )


def is_label(value: Any) -> bool:
    return BACKGROUND_LABEL.allows(value) and value % 1 == 0


def slice_axis(complete_slices: int, order: AxisOrder, background: int | None) -> int:
    if len(order.shape) != 3:
        raise ValueError("complete_slices is for a volume, and image is 2D. Leave it out.")
    if isinstance(complete_slices, bool) or complete_slices not in range(-3, 3):
        raise ValueError(
            f"complete_slices is {complete_slices!r}. Give the axis along which the painted slices "
            "follow each other: 0, 1 or 2."
        )
    if background is None:
        raise ValueError(
            "complete_slices makes background of what is unpainted, but background is None. Give "
            "it a label."
        )
    return order.user_axes.index(int(complete_slices) % 3)


def _completed(prompts: Prompts, axis: int, scene: Scene) -> Prompts:
    """With background on all that is unpainted of each slice that holds paint."""
    if not len(prompts.runs):
        return prompts
    found = [prompts.runs]
    for place in replace(prompts, complete_axis=axis).complete_slices.tolist():
        plane = (*scene.box[:axis], slice(place, place + 1), *scene.box[axis + 1 :])
        free, usable = ~prompts.read(plane), scene.usable(plane)
        runs = Prompts.runs_of(free if usable is None else free & usable, corners(plane)[0])
        found.append(runs * (1, 1, 1, 1, prompts.background))
    is_volume = len(scene.axes) == 3
    return replace(prompts, runs=Prompts.in_order(found), complete_axis=axis if is_volume else None)


def label_runs(name: str, labels: Any) -> LabelRuns:
    """A label image in the inner axes, checked."""
    return LabelRuns(_runs(name, labels)[0])


def _runs(name: str, labels: Any, scene: Scene | None = None) -> tuple[Array, int]:
    """Those on the scene's usable voxels, or else all; and how many voxels are left out."""
    if isinstance(labels, LabelRuns):
        kept = scene.usable_part(labels) if scene else labels
        return kept.runs, labels.volume - kept.volume
    found, ignored = [], 0
    for box, piece in pieces(labels):
        if (painted := bounding_box(piece)) is None:
            continue
        piece, (low, high) = piece[painted], corners(painted) + corners(box)[0]
        _check_labels(name, piece)
        if scene and (usable := scene.usable(clipped_box(low, high, box))) is not None:
            ignored += int(np.count_nonzero(piece[~usable]))
            piece = piece * usable
        found.append(LabelRuns.runs_of(piece, low))
    return LabelRuns.in_order(found), ignored


def _check_labels(name: str, labels: Array) -> None:
    if labels.dtype.kind == "f" and not (np.isfinite(labels).all() and (labels % 1 == 0).all()):
        raise ValueError(
            f"{name} has fractional or non-finite values. Pass whole labels, and resample a "
            "label image with nearest-neighbour interpolation."
        )
    if labels.min() < 0:
        raise ValueError(f"{name} has negative values. Use 0 for unlabelled and 1 up for labels.")
    if int(labels.max()) >= 2**63:
        raise ValueError(f"{name} has labels of 2**63 or more. Renumber them.")


def _check_something_to_segment(prompts: Prompts, scene: Scene) -> None:
    where = _where(scene)
    if not prompts.background:
        if len(prompts.objects) < 2:
            raise MissingPrompts(
                f"seeds has {len(prompts.objects)} label(s){where}, and with no background there "
                "must be two or more. Paint each object with a label of its own."
            )
        return
    if not prompts.objects:
        kind, label = "object " * bool(prompts.stroke_boxes), prompts.background
        raise (MissingPrompts if kind else NoPrompts)(
            f"There are no {kind}seeds{where}. Paint a stroke inside each object with label "
            f"{1 + (label == 1)} or another; label {label} is the background's."
        )


def _where(scene: Scene) -> str:
    return "" if scene.mask is None and not scene.has_holes else " on unmasked, finite voxels"


def _boxes(boxes: Any, background: int | None, order: AxisOrder) -> dict[int, Box]:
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
        if not is_label(label) or label == background:
            raise ValueError(
                f"boxes has the label {label!r}. Give a whole number from 1 up, other than the "
                f"background's {background}."
            )
    return {int(label): _box(label, corners, order) for label, corners in boxes.items()}


def _box(label: int, given: Any, order: AxisOrder) -> Box:
    name, last = f"The box of label {label}", np.subtract(order.shape, 1)
    corners = real_array(name, given)
    is_whole = np.isfinite(corners) & (corners == np.round(corners))
    if corners.shape != (2, len(last)) or not is_whole.all():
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
    return tuple((*sides, slice(0, 1))[axis] for axis in order.user_axes)
