"""Simulated prompts: the many ways in which people click, scribble, box and correct."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from skimage.draw import line as straight_line
from skimage.morphology import skeletonize

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.boxes import Box, clipped_box, corners, whole

from .scenes.canvas import Example, log_uniform

BACKGROUND = 1  # and the truth's label k is seeded as k + 1

Plane = tuple[slice | int, ...]

_HABITS = "click", "hasty", "slice", "slices", "box", "flat box", "complete"
_ODDS = {  # by kind of scene, then in 2D and in 3D
    "organs": ((3.5, 3.5, 2.2, 0, 3.2, 0, 0), (3.5, 3.5, 2, 2.2, 2, 0.5, 1.7)),
    "parts": ((3, 3, 2, 0, 3.5, 0, 0), (3, 3, 2, 2.5, 3.5, 0.4, 1.5)),
    "instances": ((6, 0.7, 0.7, 0, 3, 0, 0), (6, 0.5, 0.3, 0.3, 2.5, 0.5, 0.3)),
    "tiling": ((6, 1, 1, 0, 0, 0, 0), (6, 0.5, 0.5, 0.5, 0, 0, 0)),
    "tree": ((0.3, 1, 4, 0, 0.3, 0, 0), (0.3, 0.7, 3, 4, 0.2, 0, 2)),
}
_MOST_COMPANIONS = 20


@dataclass
class SimulatedPrompts:
    seeds: Array
    boxes: dict[int, Box] = field(default_factory=dict)
    complete_axis: int | None = None


class User:
    """Prompts for one object of a scene, and for some of those round it."""

    def __init__(
        self, rng: Generator, example: Example, target: int, habit: str | None = None
    ) -> None:
        self._rng, self.example, self.target = rng, example, target
        self._ndim, self._spacing = example.labels.ndim, example.spacing
        self._boxes = ndimage.find_objects(example.labels)
        self._chosen = self._companions()
        is_chosen = np.zeros(len(self._boxes) + 1, example.labels.dtype)
        is_chosen[self._chosen] = self._chosen
        self.truth = is_chosen.take(example.labels)
        self.prompts = SimulatedPrompts(np.zeros(self.truth.shape, np.int16))
        self._axis = 0 if self._chance(0.93) else int(rng.integers(self._ndim))
        self._brush = int(rng.choice([0, 1, 2], p=[0.2, 0.65, 0.15]))
        odds = np.array(_ODDS[example.kind][self._ndim - 2])
        self.habit = habit or str(rng.choice(_HABITS, p=odds / odds.sum()))
        getattr(self, "_" + self.habit.replace(" ", "_"))()
        if target + 1 not in self.prompts.boxes and not (self.prompts.seeds == target + 1).any():
            self._mark(target, self._plane(target), "line")

    def correct(self, found: Array) -> None:
        """One stroke in a thick part of the difference between `found` and the object."""
        wanted = self.truth == self.target
        wrong = (found != wanted) & (self.prompts.seeds == 0)
        across = tuple(axis for axis in range(self._ndim) if axis != self._axis)
        plane: Plane = ()
        if self._ndim == 3:
            odds = np.count_nonzero(wrong, axis=across).astype(float) ** 3 + 1e-9
            plane = (slice(None),) * self._axis + (
                self._rng.choice(len(odds), p=odds / odds.sum()),
            )
        if not wrong[plane].any():
            return
        depth = depth_in(wrong[plane], self.steps(plane))
        worst = np.unravel_index(depth.argmax(), depth.shape)
        label = self.truth[plane][worst]
        patches = ndimage.label(wrong[plane] & (self.truth[plane] == label))[0]
        patch = patches == patches[worst]
        style = "line" if self._chance(0.7) else "dab"
        if label or self.example.kind != "tiling":
            self.prompts.seeds[plane][self.stroke(patch, self.steps(plane), style)] = label + 1
        found[plane][patch] = wanted[plane][patch]

    def _click(self) -> None:
        for label in self._chosen:
            self._mark(label, self._plane(label), "dab" if self._chance(0.88) else "part")
        if self.example.kind == "instances" and self._chance(0.5):
            for _ in range(1 if self._ndim == 2 else self._rng.integers(1, 4)):
                self._between(self._any_plane())
        elif self._chance(0.15):
            self._surround(self._plane(self.target), "far")

    def _hasty(self) -> None:
        for label in self._chosen:
            self._mark(label, self._plane(label), self._pick(part=6, curve=2, dab=1, line=1))
        style = self._pick(dabs=6, far=2, arc=1, none=1)
        self._surround(self._plane(None), style)
        if self._ndim == 3 and self._chance(0.6):
            across = int(self._axis + self._rng.integers(1, 3)) % 3
            self._surround(self._plane(None, across), style)

    def _slice(self) -> None:
        self._scribble([self._plane(None)])

    def _slices(self) -> None:
        filled = np.flatnonzero(self._areas(None, self._axis))
        if self._chance(0.2):
            places = filled[:: max(len(filled) // self._rng.integers(5, 11), 1)]
            planes: list[Plane] = [(slice(None),) * self._axis + (int(p),) for p in places]
        else:
            count = self._rng.choice([1, 2, 3, 3, 3, 4])
            shares = np.linspace(0.15, 0.85, count) if count > 1 else [0.5]
            planes = [self._plane(None, self._axis, share) for share in shares]
            across = [a for a in range(3) if a != self._axis and self._chance(0.75)]
            planes += [self._plane(None, axis, 0.5) for axis in across]
        self._scribble(planes)

    def _box(self) -> None:
        is_sloppy = self._chance(0.2)
        most = log_uniform(self._rng, *((0.2, 0.8) if is_sloppy else (0.04, 0.2)))
        least = is_sloppy * most * self._rng.random()
        for label in self._chosen:
            self.prompts.boxes[label + 1] = self._loosened(self._boxes[label - 1], most, least)
        if self._chance(0.1):
            self._mark(self.target, self._plane(self.target), "part")

    def _flat_box(self) -> None:
        for label in self._chosen:
            plane, flat = self._plane(label), np.zeros(self.truth.shape, np.uint8)
            flat[plane] = self.truth[plane] == label
            (tight,) = ndimage.find_objects(flat)
            box = list(self._loosened(tight, log_uniform(self._rng, 0.04, 0.2)))
            box[self._axis] = tight[self._axis]
            self.prompts.boxes[label + 1] = tuple(box)

    def _complete(self) -> None:
        filled = np.flatnonzero(self._areas(None, self._axis))
        first, last = filled[0], filled[-1]
        insets = (last - first) * self._rng.uniform(0, self._pick_number(0.1, 0.1, 0.3), 2)
        count = min(self._pick_number(1, 2, 3, 4, 5, 5, 5, 6, 8), (last - first) // 3 + 2)
        places = np.linspace(first + insets[0], last - insets[1], count)
        for place in places if count > 1 else [(first + last) / 2]:
            plane = (slice(None),) * self._axis + (round(place),)
            if self.truth[plane].any():
                self.prompts.seeds[plane] = self.truth[plane] + 1
        if (self.prompts.seeds == self.target + 1).any():
            self.prompts.complete_axis = self._axis

    def _scribble(self, planes: list[Plane]) -> None:
        inner, outer = self._pick(line=7, curve=2, loop=1), self._pick(ring=7, arc=2, none=1, far=1)
        for plane in planes:
            for label in self._chosen:
                self._mark(label, plane, inner)
            self._surround(plane, outer)

    def _mark(self, label: int, plane: Plane, style: str) -> None:
        region = self.truth[plane] == label
        if region.any():
            stroke = self.stroke(region, self.steps(plane), style)
            if self._chance(0.04):  # a slip of the hand
                stroke |= np.roll(stroke, self._rng.integers(-2, 3, 2), (0, 1))
            self.prompts.seeds[plane][stroke] = label + 1

    def stroke(self, region: Array, steps: Array, style: str) -> Array:
        rng, (box,) = self._rng, ndimage.find_objects(region.view(np.uint8))
        depth = depth_in(region[box], steps)
        least = rng.uniform(0.2, 0.5) if style != "dab" else self._pick_number(0.8, 0.8, 0.6, 0.25)
        core, brush = depth >= least * depth.max(), self._brush
        marked, spots = np.zeros(core.shape, bool), np.argwhere(core)
        if style == "dab":
            marked[tuple(spots[rng.integers(len(spots))])], core = True, region[box]
            brush = int(self._pick_number(0, 1, 2, 2, 2, 3))
        elif style == "curve":
            ends = spots[rng.integers(len(spots), size=rng.integers(2, 6))]
            for start, stop in zip(ends, ends[1:], strict=False):
                marked[straight_line(*start, *stop)] = True
        elif style == "loop":
            marked = core & ~ndimage.binary_erosion(core)
        else:
            marked = skeletonize(core)
        if style == "part" and len(spots := np.argwhere(marked)):
            order = (((spots - spots[rng.integers(len(spots))]) * steps) ** 2).sum(1).argsort()
            marked[tuple(spots[order[int(len(spots) * rng.uniform(0.15, 0.6)) + 1 :]].T)] = False
        stroke = np.zeros(region.shape, bool)
        stroke[box] = (
            ndimage.binary_dilation(marked, iterations=brush) if brush else marked
        ) & core
        if not stroke.any():
            stroke[box].flat[depth.argmax()] = True
        return stroke

    def _surround(self, plane: Plane, style: str) -> None:
        """Background: a loose ring, a part of one, or dabs near or far."""
        rng, region, steps = self._rng, self.truth[plane] > 0, self.steps(plane)
        if style == "none" or self.example.kind == "tiling" or not region.any():
            return
        radius = np.sqrt(region.sum() * steps.prod() / np.pi)
        rows, columns = (x.astype("f4") for x in np.ogrid[whole(region.shape)])
        middle = ndimage.center_of_mass(region)
        angle = np.arctan2((rows - middle[0]) * steps[0], (columns - middle[1]) * steps[1])
        usual = log_uniform(rng, 0.5, 3) if style == "far" else rng.normal(0.27, 0.1)
        usual = log_uniform(rng, 0.08, 0.9) if style != "far" and self._chance(0.25) else usual
        wander = sum(rng.normal(0, 0.22) * np.sin(k * angle + rng.uniform(0, 7)) for k in (1, 2, 3))
        offset = max(usual, 0.08) * radius * np.exp(wander) + steps.max()
        near = ndimage.distance_transform_edt(~region, steps) < offset
        ring = ndimage.binary_dilation(near, iterations=self._brush + 1) & ~near
        if style != "ring":
            count = rng.integers(1, 4) if style == "arc" else self._pick_number(2, 3, 4, 4, 4, 5, 6)
            width = rng.uniform(0.5, 2.5) / count if style == "arc" else rng.uniform(0.05, 0.22)
            turn = (angle * count + rng.uniform(0, 7)) % (2 * np.pi)
            ring &= turn < 2 * width * count
        self.prompts.seeds[plane][ring] = BACKGROUND

    def _between(self, plane: Plane) -> None:
        """Background along the middle of the gaps between all objects."""
        free = ndimage.binary_erosion(self.example.labels[plane] == 0, iterations=self._brush + 2)
        self.prompts.seeds[plane][skeletonize(free)] = BACKGROUND

    def _companions(self) -> list[int]:
        """The target, and those of the nearest objects that are prompted too."""
        kind, target = self.example.kind, self.target
        labels = [k for k, box in enumerate(self._boxes, start=1) if box and k != target]
        if (
            kind == "tree"
            or not labels
            or self._chance({"organs": 0.55, "instances": 0.2, "parts": 0.1}.get(kind, 0))
        ):
            return [target]
        low, high = corners(self._boxes[target - 1])
        others = np.array([corners(self._boxes[k - 1]) for k in labels])
        apart = abs(others - [low, high]).sum(axis=1) * self._spacing
        nearest = np.array(labels)[np.linalg.norm(apart, axis=1).argsort()]
        count = self._rng.integers(1, 4) if kind == "organs" else _MOST_COMPANIONS
        return [target, *nearest[:count].tolist()]

    def _areas(self, label: int | None, axis: int) -> Array:
        across, areas = tuple(a for a in range(3) if a != axis), np.zeros(self.truth.shape[axis])
        box = whole(self.truth.shape) if label is None else self._boxes[label - 1]
        region = self.truth[box] > 0 if label is None else self.truth[box] == label
        areas[box[axis]] = np.count_nonzero(region, axis=across)
        return areas

    def _plane(
        self, label: int | None, axis: int | None = None, share: float | None = None
    ) -> Plane:
        """A wide slice of one object or of all, or the one with this share of them before it."""
        if self._ndim == 2:
            return ()
        axis = self._axis if axis is None else axis
        areas = self._areas(label, axis)
        if share is None:
            odds = (areas / areas.max()) ** self._pick_number(3, 12, 50)
            place = self._rng.choice(len(odds), p=odds / odds.sum())
        else:
            before = (share + self._rng.uniform(-0.1, 0.1)) * areas.sum()
            place = np.searchsorted(areas.cumsum(), before)
        return (slice(None),) * axis + (int(place),)

    def _any_plane(self) -> Plane:
        if self._ndim == 2:
            return ()
        return (slice(None),) * self._axis + (
            int(self._rng.integers(self.truth.shape[self._axis])),
        )

    def _loosened(self, box: Box, most: float, least: float = 0.0) -> Box:
        low, high = corners(box)
        slack = np.rint((high - low) * self._rng.uniform(least, most, (2, self._ndim)))
        return clipped_box(low - slack[0], high + slack[1], whole(self.truth.shape))

    def steps(self, plane: Plane) -> Array:
        return np.delete(self._spacing, len(plane) - 1) if plane else self._spacing

    def _chance(self, probability: float) -> bool:
        return bool(self._rng.random() < probability)

    def _pick(self, **odds: float) -> str:
        return str(self._rng.choice(list(odds), p=np.divide([*odds.values()], sum(odds.values()))))

    def _pick_number(self, *numbers: Any) -> Any:
        return numbers[self._rng.integers(len(numbers))]


def depth_in(region: Array, steps: Array) -> Array:
    return ndimage.distance_transform_edt(np.pad(region, 1), steps)[1:-1, 1:-1]
