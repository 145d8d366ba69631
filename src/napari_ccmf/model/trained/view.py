"""One image as a model's networks see it: turned, resampled and scaled like the examples."""

from dataclasses import replace
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, clipped_box, corners, tiles
from ...core.units import conversion
from ..grid import Grid
from ..sampling.image import read
from ..scene import Scene
from .plan import Layout, Plan

_THICK = 1.5  # times the next largest spacing, from which an axis runs across slices
_OTHER_UNIT = 8.0  # a spacing that differs by more from the examples' is in another unit
_SAME_SIZE = 0.1  # voxels that differ less from the cells are not resampled
_SAMPLE_TILE, _SAMPLE_TILES = {2: (512, 1, 512), 3: (64, 128, 128)}, 48
_SAMPLES = 200_000  # voxels


class Orientation:
    """Turns arrays and vectors between a scene's inner axes and the networks'."""

    def __init__(self, scene: Scene, layout: Layout) -> None:
        user_axes, steps = scene.axis_order.user_axes, np.array((*scene.spacing, 1.0)[:3])
        axes, self.flips = (user_axes[1], user_axes[0], user_axes[2]), list[int]()
        if scene.ndim == 3:
            axes, self.flips = _matched_axes(scene, layout)
        self.order = [user_axes.index(axis) for axis in axes]
        self.spacing = steps[list(axes)] * conversion(scene.unit, layout.unit)
        if scene.ndim == 2:
            self.spacing[0] = layout.spacing[0]

    def to_network(self, cells: Array) -> Array:
        """The last three axes are those of space."""
        moved = np.moveaxis(cells, np.subtract(self.order, 3), (-3, -2, -1))
        return np.flip(moved, tuple(axis - 3 for axis in self.flips))

    def from_network(self, cells: Array) -> Array:
        flipped = np.flip(cells, tuple(axis - 3 for axis in self.flips))
        return np.moveaxis(flipped, (-3, -2, -1), np.subtract(self.order, 3))

    def inner(self, vector: Array | tuple[float, ...]) -> Array:
        """From a value for each of the networks' axes to one for each of the scene's."""
        return np.asarray(vector)[np.argsort(self.order)]


def _matched_axes(scene: Scene, layout: Layout) -> tuple[Any, list[int]]:
    """The volume's axis for each of the networks', and those of the networks' that run backwards.

    They are matched by their directions in the patient. If either side does not say, the volume
    is taken to be stored like the examples, as far as its thick slices allow.
    """
    score, cosines = 0.1 * np.eye(3)[list(layout.axes)], np.ones((3, 3))
    if layout.directions is not None and scene.directions is not None:
        cosines = np.array(layout.directions) @ scene.directions.T
        score = abs(cosines)
    if None not in (both := (thick_axis(layout.spacing), thick_axis(scene.spacing))):
        score[both] += 0.6  # oblique slices, as of a heart, may point anywhere
    axes = max(permutations(range(3)), key=lambda axes: score[range(3), axes].sum())
    return axes, [k for k, axis in enumerate(axes) if cosines[k, axis] < 0]


def thick_axis(spacing: Array | tuple[float, ...]) -> int | None:
    *_, second, largest = np.sort(spacing)
    return int(np.argmax(spacing)) if largest > _THICK * second else None


class NetworkView(Orientation):
    """Boxes are of the cells of `grid`, in the scene's axes."""

    def __init__(self, scene: Scene, plan: Plan) -> None:
        super().__init__(scene, plan.layout)
        # A structure is known by its surroundings, so the networks look beyond the user's mask.
        self.scene, self.plan = (
            scene if scene.mask_hides_values else replace(scene, mask=None),
            plan,
        )
        space = slice(3 - plan.ndim, 3)
        ratio = np.exp(np.log(self.spacing / plan.layout.spacing)[space].mean())
        self.assumes_spacing = not (scene.has_spacing and 1 / _OTHER_UNIT < ratio < _OTHER_UNIT)
        """Whether the image's spacing is missing or unbelievable, and the examples' stands in."""
        if self.assumes_spacing:
            self.spacing = np.array(plan.layout.spacing)
        step = np.divide(plan.cell, self.spacing)
        step[abs(step - 1) < _SAME_SIZE] = 1
        if plan.is_planar:  # slices are taken as they are, unless they are far thinner
            step[0] = max(np.floor(step[0]), 1)
        voxels = corners(scene.box)[1]
        shape = np.where(voxels > 1, np.ceil(voxels / self.inner(step) - 0.5).clip(1), 1)
        self.grid = Grid.over(scene.box, scene.voxel, tuple(shape.astype(int).tolist()))

    @property
    def spacing_note(self) -> str | None:
        steps = self.plan.layout.spacing[3 - self.plan.ndim :]
        if not self.assumes_spacing or (not self.scene.has_spacing and set(steps) == {1}):
            return None
        return (
            "The image's spacing is missing, or far from that of the model's examples, so the "
            f"model takes it to be like theirs: {' x '.join(f'{step:.3g}' for step in steps)}. "
            "Give the spacing, in their unit."
        )

    def read(self, cells: Box) -> Array:
        """As (channel, z, y, x) in the networks' axes. What has no value is 0."""
        values, usable = read(self.scene, self.grid.part(cells), *self.scale)
        values = 2 * np.arcsinh(values / 2)  # which tames bone, and bright specks
        return self.to_network(values if usable is None else values * usable)

    def has_values(self, cells: Box) -> Array:
        """For each cell, in the scene's axes."""
        grid = self.grid.part(cells)
        is_complete = self.scene.mask is None and not self.scene.has_holes
        usable = None if is_complete else read(self.scene, grid, *self.scale)[1]
        return np.ones(grid.shape, bool) if usable is None else usable

    def first_cell(self, cells: Box) -> Array:
        """Where a box starts in the networks' axes, in cells from the image's centre."""
        low, high = (ends[self.order] - self.size / 2 for ends in corners(cells))
        low[self.flips] = -high[self.flips]
        return np.asarray(low)

    @property
    def size(self) -> Array:
        """Of the grid, in the networks' axes."""
        return np.array(self.grid.shape)[self.order]

    def padded(self, cells: Box, margin: Array) -> Box:
        """With a margin that is given in the networks' axes."""
        (low, high), steps = corners(cells), self.inner(margin)
        return clipped_box(low - steps, high + steps, tuple(map(slice, (0, 0, 0), self.grid.shape)))

    @cached_property
    def scale(self) -> tuple[Array, Array]:
        """For each channel, the value that is shown as 0 and the difference that is shown as 1."""
        if self.plan.window is not None:
            return np.array(self.plan.window[:1]), np.array(self.plan.window[1:])
        values = self.samples.clip(*np.percentile(self.samples, [0.1, 99.9], axis=0))
        deviation = values.std(axis=0)
        for fallback in (self.samples.std(axis=0), 1.0):
            deviation = np.where(deviation > 0, deviation, fallback)
        return values.mean(axis=0), deviation

    @cached_property
    def samples(self) -> Array:
        return sample_values(self.scene)


def sample_values(scene: Scene) -> Array:
    """Rows of channels from all over an image, of which only so many tiles are read."""
    boxes = list(tiles(scene.box, _SAMPLE_TILE[scene.ndim]))
    chosen = np.random.default_rng(0).permutation(len(boxes))[:_SAMPLE_TILES]
    boxes = [boxes[number] for number in sorted(chosen)]
    stride = sum(int(np.prod(box_shape(box))) for box in boxes) // _SAMPLES | 1
    rows = []
    for box in boxes:
        values = scene.image[box].reshape(-1, scene.image.shape[3])[::stride].astype(np.float64)
        usable = scene.usable(box)
        rows.append(values if usable is None else values[usable.ravel()[::stride]])
    values = np.vstack(rows)
    return values if len(values) else np.zeros((1, values.shape[1]))


def network_input(plan: Plan, values: Array, first: Array, size: Array) -> Array:
    """From (channel, z, y, x) to a batch: of one volume, or of slices with their neighbours.

    `first` is where the values start, in cells from the centre of an image of this size. In a
    planar plan's volume, the first and the last slice serve only as neighbours.
    """
    ramps = np.zeros((3, *values.shape[1:]), np.float32)
    if plan.uses_position:
        for axis, ramp in enumerate(np.ix_(*map(np.arange, values.shape[1:]))):
            ramps[axis] = (2 * (first[axis] + ramp + 0.5) / size[axis]).clip(-1.5, 1.5)
    if not plan.is_planar:
        return np.concatenate([values, ramps])[None]
    count = values.shape[1] - 2 * plan.neighbours
    slices = [values[:, k : k + count] for k in range(1 + 2 * plan.neighbours)]
    positions = ramps[3 - plan.ndim :, plan.neighbours :][:, :count]
    return np.concatenate([*slices, positions]).swapaxes(0, 1)
