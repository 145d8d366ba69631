"""From the networks' probabilities to rough objects: the parts of each class, or instances."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit, logit
from skimage.morphology import reconstruction
from skimage.segmentation import watershed

from ...core.arrays import Array
from ...core.boxes import Box, bounding_box, clipped_box, corners, whole
from ..grid import Grid
from ..learned.estimate import SURE, Estimate
from .plan import Structure

_MARGIN = 3  # cells round a part
_TOUCHING = np.ones((3, 3, 3), bool)
_FAINT, _CLEAR = -2.5, 1.0  # logits, between which a structure that is always there is faint
_RIVAL, _CERTAIN = 0.5, 0.9  # a part too many is kept if it is so large, and so certain
_INSIDE = 0.3  # the probability from which a cell is in an instance
_SADDLE = 0.87  # two peaks are two instances if the depth between them falls to this share
_SHALLOW = 0.47  # the least depth of a peak


@dataclass(frozen=True, eq=False)
class PredictedPart:
    label: int
    """Its class, or 0 for an instance."""
    estimate: Estimate
    """Its `confidence` is the Dice that the networks expect of it."""
    anchor: tuple[int, ...]
    """A voxel deep inside."""
    size: int
    """In cells."""
    is_kept: bool = True
    """Whether it is an answer with no prompt. If not, it counts only where the user points."""


class Ranking(NamedTuple):
    """For each cell, the two likeliest classes, and the logarithm of their odds."""

    first: Array
    second: Array
    margin: Array

    @classmethod
    def of(cls, probabilities: Array) -> "Ranking":
        dtype, shape = np.min_scalar_type(len(probabilities)), probabilities.shape[1:]
        first, second = np.zeros((2, *shape), dtype)
        best, next_best = probabilities[0].copy(), np.zeros(shape, np.float32)
        for number, p in enumerate(probabilities[1:], start=1):
            wins = p > best
            second = np.where(wins, first, np.where(p > next_best, dtype.type(number), second))
            first[wins] = number
            next_best, best = np.maximum(next_best, np.minimum(p, best)), np.maximum(best, p)
        margin = np.log(best / np.maximum(next_best, 1e-6)).clip(max=SURE)
        return cls(first, second, margin.astype(np.float16))

    def logit(self, number: int, box: Box) -> Array:
        first, second, margin = (array[box] for array in self)
        against = -np.minimum(margin + 2 * (second != number), SURE, dtype=np.float32)
        return np.where(first == number, margin, against)


def class_parts(
    ranking: Ranking, grid: Grid, structures: Sequence[Structure]
) -> Iterator[PredictedPart]:
    """Those that are kept are as many as the examples had, and not far smaller."""
    is_close = ranking.margin < -_FAINT
    for number, structure in enumerate(structures, start=1):
        near = bounding_box((ranking.first == number) | (ranking.second == number) & is_close)
        if near is None:
            continue
        box = _widened(near, grid.shape)
        field, shift = ranking.logit(number, box), 0.0
        if field.max() < _CLEAR and structure.is_always_there:  # take half its peak's probability
            shift = float(logit(expit(field.max()) / 2))
            field -= np.float32(shift)
        regions = ndimage.label(field > 0, _TOUCHING)[0]
        found = _parts(structure.label, field, regions, grid.part(box), field, shift)
        yield from _with_kept(sorted(found, key=_mass, reverse=True), structure)


def instances(probabilities: Array, grid: Grid, structure: Structure) -> Iterator[PredictedPart]:
    """A watershed of the depth, from each peak that stands clear of its neighbours."""
    inside = probabilities[0] > _INSIDE
    if not inside.any():
        return
    depth = np.where(inside, probabilities[1], 0)
    lowered = depth * np.float32(_SADDLE)
    flooded = reconstruction(lowered, depth, footprint=_TOUCHING)
    plateaus = ndimage.label(depth > flooded, _TOUCHING)[0]
    is_peak = np.zeros(plateaus.max() + 1, bool)
    is_peak[plateaus[(flooded == lowered) & (depth > _SHALLOW)]] = True
    regions = watershed(-depth, plateaus * is_peak[plateaus], mask=inside)
    field = (logit(probabilities[0].clip(1e-4, 1 - 1e-4)) - logit(_INSIDE)).clip(-SURE, SURE)
    for part in _parts(0, field.astype(np.float32), regions, grid, depth, float(logit(_INSIDE))):
        yield replace(part, is_kept=part.size >= structure.least_size)


def _parts(
    label: int, field: Array, regions: Array, grid: Grid, depth: Array, shift: float
) -> Iterator[PredictedPart]:
    """`field` + `shift` is the networks' logit. In another region it counts against the part."""
    for number, cells in enumerate(ndimage.find_objects(regions), start=1):
        if cells is None:
            continue
        box = _widened(cells, grid.shape)
        inside, window = regions[box] == number, grid.part(box)
        values = np.where(inside, field[box], -abs(field[box]))
        p = expit(values + np.float32(shift))
        confidence = 2 * p[inside].sum() / (np.count_nonzero(inside) + p.sum())
        middle = ndimage.uniform_filter(np.where(inside, depth[box], 0), 3, mode="constant")
        deepest = np.argwhere(inside & (middle >= 0.9 * middle[inside].max()))
        cell = deepest[np.square(deepest - deepest.mean(axis=0)).sum(axis=1).argmin()]
        anchor = tuple((window.low + (cell + 0.5) * window.step).astype(int).tolist())
        estimate = Estimate(window, values, float(confidence))
        yield PredictedPart(label, estimate, anchor, int(np.count_nonzero(inside)))


def _with_kept(parts: list[PredictedPart], structure: Structure) -> Iterator[PredictedPart]:
    for rank, part in enumerate(parts):
        is_large = part.size >= structure.least_size or (not rank and structure.is_always_there)
        is_extra = structure.most_parts is not None and rank >= structure.most_parts
        is_plain = _mass(part) > _RIVAL * _mass(parts[0]) and part.estimate.confidence > _CERTAIN
        yield replace(part, is_kept=is_large and (is_plain or not is_extra))


def _mass(part: PredictedPart) -> float:
    return float(np.tanh(part.estimate.logit.clip(0) / 2).sum())


def _widened(cells: Box, shape: tuple[int, ...]) -> Box:
    low, high = corners(cells)
    return clipped_box(low - _MARGIN, high + _MARGIN, whole(shape))
