"""How unlikely each move, division, beginning and end is: minus the logarithm of its odds.

How far cells move, and how much they change, is measured in the movie itself. All the
distributions are Student's, because a cell that is about to divide changes out of all measure.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Array
from .detections import LONGEST_STEP, Detections

_NEIGHBOURS = 5  # on each later frame, which an object may become
_FREEDOM = 3.0
# These were chosen on the three movies of docs/tracking.md.
_MISSING, _MISSING_DAUGHTER = 4.0, 8.0  # for each frame
_BEGINNING, _END, _DIVISION, _AT_BORDER = 11.0, 9.0, 7.5, 0.7  # the last is a factor
_MOVE, _FAR, _OVERLAP, _APPEARANCE, _SISTERS = 0.7, 2.5, 1.0, 0.3, 0.5  # weights
_MOST_APPEARANCE = 7.0
_LEAST_MOVE, _LEAST_CHANGE = 0.06, 0.05  # of a diameter, and of a logarithm
# Of a division: the daughters' distance and their middle's from the mother, in her diameters;
# and the logarithms of their sum's size over hers, and of their own ratios.
_APART, _APART_SPREAD, _OFF_CENTRE = 1.0, 0.25, 0.18
_GROWTH, _UNLIKE_SIZE, _UNLIKE_BRIGHTNESS = 0.45, 0.2, 0.1


class Moves(NamedTuple):
    sources: Array
    targets: Array
    costs: Array


class Costs:
    def __init__(self, found: Detections) -> None:
        self._found, self._diameter = found, float(np.median(found.diameters))
        self._sizes, self._brightness = np.log(found.sizes), _log_brightness(found.brightness)
        self._members = [found.on(frame) for frame in range(found.frame_count)]
        pairs = [
            self._mutual_neighbours(*self._members[t : t + 2]) for t in range(found.frame_count - 1)
        ]
        drifts = [_drift(found.centres[b] - found.centres[a]) for a, b in pairs]
        shifts = np.cumsum([np.zeros(found.centres.shape[1]), *drifts], axis=0)
        self._places = found.centres - shifts[found.frames]  # as if the stage had stood still
        a, b = np.concatenate([np.empty((2, 0), int), *pairs], axis=1)
        steps = np.linalg.norm(self._places[b] - self._places[a], axis=1)
        self._move = max(_median(steps), _LEAST_MOVE * self._diameter)
        self._changes = [
            max(1.5 * _median(np.abs(values[b] - values[a])), _LEAST_CHANGE)
            for values in (self._sizes, self._brightness)
        ]
        outside = np.where(found.margins < found.diameters / 2 + 2 * self._move, _AT_BORDER, 1)
        self.beginnings = np.minimum(_BEGINNING * outside, _MISSING * found.frames)
        self.ends = np.minimum(_END * outside, _MISSING * (found.frame_count - 1 - found.frames))

    def moves(self, frame: int) -> Moves:
        """From the objects of one frame to their nearest neighbours on the next few."""
        sources, pairs = self._members[frame], [np.empty((2, 0), int)]
        for later in self._members[frame + 1 :][:LONGEST_STEP]:
            if count := min(_NEIGHBOURS, len(later)):
                nearest = KDTree(self._places[later]).query(
                    self._places[sources], range(1, count + 1)
                )[1]
                pairs.append(np.array([sources.repeat(count), later[nearest].ravel()]))
        a, b = np.concatenate(pairs, axis=1)
        frames, ndim = self._found.frames[b] - frame, self._places.shape[1]
        distance = np.linalg.norm(self._places[b] - self._places[a], axis=1)
        costs = _student(distance / (self._move * frames**0.5), ndim) * _MOVE + ndim / 2 * np.log(
            frames
        )
        costs += _FAR * (distance / max(self._diameter, 4 * self._move)) ** 2
        size, light = (values[b] - values[a] for values in (self._sizes, self._brightness))
        changes = np.hypot(size / self._changes[0], light / self._changes[1])
        costs += _APPEARANCE * np.minimum(_student(changes, 2), _MOST_APPEARANCE)
        overlaps = [
            self._found.overlaps.get(pair, 0) for pair in zip(a.tolist(), b.tolist(), strict=True)
        ]
        return Moves(a, b, costs + _MISSING * (frames - 1) - _OVERLAP * np.array(overlaps))

    def divisions(self, mothers: Array, first: Array, second: Array) -> Array:
        found, places = self._found, self._places
        steps = found.frames[np.array([first, second])] - found.frames[mothers]
        diameter = np.sqrt(found.diameters[mothers] * self._diameter)
        wandering = self._move * np.sqrt(steps.mean(axis=0))
        apart = np.linalg.norm(places[first] - places[second], axis=1)
        off_centre = np.linalg.norm((places[first] + places[second]) / 2 - places[mothers], axis=1)
        growth = np.log((found.sizes[first] + found.sizes[second]) / found.sizes[mothers])
        unlike = (values[first] - values[second] for values in (self._sizes, self._brightness))
        return np.asarray(
            _DIVISION
            + _MISSING * (steps.min(axis=0) - 1)
            + _MISSING_DAUGHTER * np.ptp(steps, axis=0)
            + _student((apart - _APART * diameter) / np.hypot(_APART_SPREAD * diameter, wandering))
            + _student(off_centre / np.hypot(_OFF_CENTRE * diameter, wandering), places.shape[1])
            + _SISTERS * _student(growth / _GROWTH)
            + _SISTERS * _student(next(unlike) / _UNLIKE_SIZE)
            + _SISTERS * _student(next(unlike) / _UNLIKE_BRIGHTNESS)
        )

    def _mutual_neighbours(self, now: Array, then: Array) -> Array:
        """Nearly all such pairs are one cell."""
        if not (len(now) and len(then)):
            return np.empty((2, 0), int)
        here, there = self._found.centres[now], self._found.centres[then]
        ahead, back = KDTree(there).query(here)[1], KDTree(here).query(there)[1]
        return np.array([now, then[ahead]])[:, back[ahead] == np.arange(len(now))]


def _student(deviations: Array, ndim: int = 1) -> Array:
    return np.asarray((_FREEDOM + ndim) / 2 * np.log1p(deviations**2 / _FREEDOM))


def _drift(steps: Array) -> Array:
    """It takes several cells to tell the stage's motion from theirs."""
    return np.asarray(np.median(steps, axis=0)) if len(steps) >= 5 else np.zeros(steps.shape[1])


def _median(values: Array) -> float:
    return float(np.median(values)) if len(values) else 0.0


def _log_brightness(means: Array) -> Array:
    """Above a floor a little below the dimmest object, since an image's zero may lie anywhere."""
    if not np.isfinite(means).all() or not np.ptp(means):
        return np.zeros(len(means))
    floor = means.min() - max(np.median(means) - means.min(), 0.3 * np.abs(means).mean()) / 2
    return np.asarray(np.log(means - floor))
