"""One object's prompts, in the forms that the networks take."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, clipped_box, corners, overlaps
from ..grid import Grid
from ..prompts import OWN
from ..sampling.image import read
from ..sampling.resample import resampled
from ..scene import Scene

_LEAST_DEPTH = 4.0  # voxels, to each side of a box that has no size to go by
_ASYMMETRY_MARGIN, _ASYMMETRY_CELLS = 8, 8  # voxels round the prompts, and cells along an axis
_OUTLINE_CELLS = 200**2  # on each complete slice
_OUTLINE_MARGIN = 0.3  # of the painted extent


class Target:
    """What stays the same from one look at an object to the next."""

    def __init__(self, scene: Scene, label: int) -> None:
        self.scene, self.label, self.voxel = scene, label, np.array(scene.voxel)
        self.size = corners(scene.box)[1]
        self.ndim = scene.ndim
        self.box = scene.prompts.boxes.get(label)
        self.painted = scene.prompts.stroke_boxes.get(label)
        self.points = scene.prompts.points(self.painted or scene.box, label, OWN)
        self.extent = scene.prompts.extent(label) or scene.box
        self.low, self.high = corners(self.extent)

    @cached_property
    def is_boxed(self) -> bool:
        """Whether a box holds the object on every side."""
        return self.box is not None and not self.flat_axes(self.box).any()

    @cached_property
    def units(self) -> tuple[Array, Array]:
        """An origin and a unit for each channel, with which float32 keeps the contrast."""
        near = np.linspace(self.low - 8, self.high + 8, 5).T.astype(np.int64)
        probes = np.stack(np.meshgrid(*near), axis=-1).reshape(-1, 3)
        probes = probes.clip(0, self.size - 1)
        values = self.scene.values(np.vstack([self.points[:: len(self.points) // 50 + 1], probes]))
        values = values[~np.isnan(values[:, 0])]
        if not len(values):
            return np.zeros(values.shape[1]), np.ones(values.shape[1])
        origin = values[0]
        unit = np.abs(values - origin).mean(axis=0)
        return origin, np.where(unit > 0, unit, np.where(origin != 0, np.abs(origin), 1.0))

    @cached_property
    def order(self) -> tuple[int, ...]:
        """The axes as the networks take them: first the one across the slices that were used."""
        by_asymmetry = sorted(range(3), key=lambda axis: -abs(self.asymmetry[axis]))
        if self.ndim == 2:
            return (0, 1, 2) if by_asymmetry.index(0) < by_asymmetry.index(2) else (2, 1, 0)
        across = self.scene.prompts.complete_axis
        if across is None:
            crowding = [np.square(np.unique(p, return_counts=True)[1]).sum() for p in self.points.T]
            flat = self.flat_axes(self.box or self.scene.box)
            across = max(by_asymmetry, key=lambda a: (flat[a], crowding[a], self.voxel[a]))
        return across, *(axis for axis in by_asymmetry if axis != across)

    @cached_property
    def asymmetry(self) -> Array:
        """Along each axis, the side of the prompts on which the image varies more.

        A network answers a mirror image a little differently. So every look is turned by this,
        and the labels do not depend on how a file stores its axes.
        """
        box = clipped_box(
            self.low - _ASYMMETRY_MARGIN, self.high + _ASYMMETRY_MARGIN, self.scene.box
        )
        shape = tuple(min(side, _ASYMMETRY_CELLS) for side in box_shape(box))
        window = Grid.over(box, self.scene.voxel, shape)
        values = read(self.scene, window, *self.units)[0]
        change = abs(values - values.mean(axis=(1, 2, 3), keepdims=True, dtype=np.float64))
        change = (change / (change.mean(axis=(1, 2, 3), keepdims=True) + 1e-4)).sum(axis=0)
        ramps = (np.linspace(-1, 1, n) * (n > 1) for n in window.shape)
        moments = [np.mean(change * place) for place in np.meshgrid(*ramps, indexing="ij")]
        return np.round(moments, 4)  # Round, so that float noise cannot flip an axis.

    @cached_property
    def boxes_within(self) -> Array:
        """The corners of the smaller boxes that lie all but wholly in this object's."""
        others = np.array([corners(box) for box in self.scene.prompts.boxes.values()])
        sizes = np.diff(others, axis=1)[:, 0].prod(axis=1)
        shared = np.minimum(others[:, 1], self.high) - np.maximum(others[:, 0], self.low)
        is_inside = shared.clip(0).prod(axis=1) > 0.85 * sizes
        return others[is_inside & (sizes < (self.high - self.low).prod())]

    def flat_axes(self, box: Box) -> Array:
        """Those along which a box was drawn on one slice."""
        return (np.array(box_shape(box)) == 1) & (self.size > 1)

    def radii(self, box: Box) -> Array:
        """Of the ellipsoid in a box, in voxels. A flat box is taken to be as deep as it is wide."""
        radii, flat = np.divide(box_shape(box), 2), self.flat_axes(box)
        known = (radii * self.voxel)[radii > 0.5]
        depth = np.exp(np.log(known).mean()) if len(known) else _LEAST_DEPTH
        return np.where(flat, np.maximum(depth / self.voxel, 0.5), radii)

    def ellipsoid(self, box: Box, window: Grid) -> Array:
        """1 at a box's centre, 0 on the ellipsoid in it, and negative outside that."""
        middle, radii = np.mean(corners(box), axis=0), self.radii(box)
        terms = (((window.centres(a) - middle[a]) / radii[a]).astype("f4") ** 2 for a in range(3))
        return np.maximum(1 - np.sqrt(sum(terms)), -1)

    def box_sides(self, window: Grid) -> Array | float:
        """1 in the object's box, −1 where the box rules the object out, and 0 elsewhere."""
        if self.box is None:
            return 0.0
        (low, high), flat = corners(self.box), self.flat_axes(self.box)
        pad = np.where(flat, np.maximum(window.step - 1, 0) / 2, 0)
        inside = window.share_in(low - pad, high + pad)
        covered = window.share_in(*(np.where(flat, end, far) for end, far in (
            (low - pad, -np.inf), (high + pad, np.inf)
        )))  # fmt: skip
        return 2 * inside - covered

    def other_boxes(self, window: Grid) -> Array | float:
        marks: Array | float = 0.0
        for label, box in self.scene.prompts.boxes.items():
            if label != self.label and overlaps(box, window.box):
                inside = window.share_in(*corners(box))
                marks = np.maximum(marks, inside * (1 + self.ellipsoid(box, window)))
        return marks

    def outline(self, window: Grid) -> Array | float:
        """The signed distance to the outlines on complete slices, interpolated between them."""
        if self._outlines is None:
            return 0.0
        axis, places, plane, distances = self._outlines
        centres = window.centres(axis).ravel() - 0.5
        index = np.interp(centres, places, np.arange(len(places)))
        first, last = int(index[0]), min(int(index[-1]) + 2, len(places))
        low, step, shape = window.low.copy(), window.step.copy(), list(window.shape)
        low[axis], step[axis], shape[axis] = first, 1, last - first
        stack = resampled(distances, plane, Grid(low, step, tuple(shape), window.voxel))
        below, along = index.astype(int) - first, window.centres(axis).shape
        weight = (index % 1).astype(np.float32).reshape(along)
        mixed = (1 - weight) * stack.take(below, axis)
        mixed += weight * stack.take(below + 1, axis, mode="clip")
        beyond = np.abs(centres - centres.clip(places[0], places[-1])) * self.voxel[axis]
        mixed -= beyond.astype(np.float32).reshape(along)
        cell = np.delete(window.spacing, axis).max()
        return np.tanh(mixed / np.float32(4 * cell))

    @cached_property
    def _outlines(self) -> tuple[int, Array, Grid, Array] | None:
        """The axis, the complete slices near the object, and their distances as one stack."""
        prompts, axis = self.scene.prompts, self.scene.prompts.complete_axis
        if axis is None or self.painted is None:
            return None
        (low, high), places = corners(self.painted), prompts.complete_slices
        places = places[max(np.searchsorted(places, low[axis]) - 1, 0) :]
        places = places[: np.searchsorted(places, high[axis]) + 1]
        size = np.delete((high - low) * self.voxel, axis).max()
        margin = _OUTLINE_MARGIN * size / self.voxel + 3
        box, distances = list(clipped_box(low - margin, high + margin, self.scene.box)), []
        for place in places.tolist():
            box[axis] = slice(place, place + 1)
            grid = Grid.of_at_most(_OUTLINE_CELLS, tuple(box), self.scene.voxel)
            inside = prompts.paint(grid, self.label) & OWN != 0
            distances.append(_signed_distance(inside, grid.spacing, axis, size))
        stack, corner = np.concatenate(distances, axis), grid.low.copy()
        corner[axis] = 0
        return axis, places, Grid(corner, grid.step, stack.shape, grid.voxel), stack


def _signed_distance(inside: Array, spacing: Array, axis: int, size: float) -> Array:
    flat, steps = inside.squeeze(axis), np.delete(spacing, axis)
    if flat.all() or not flat.any():
        return np.full(inside.shape, size / 3 * (1 if flat.any() else -1), np.float32)
    within, without = (ndimage.distance_transform_edt(side, steps) for side in (flat, ~flat))
    distance = within - without + np.where(flat, -0.5, 0.5) * steps.min()
    return distance.astype(np.float32).reshape(inside.shape)
