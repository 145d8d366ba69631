"""What a few objects look like. It holds no part of their image, and can serve any other.

The detector takes pictures. A volume is shown to it slice by slice along each axis, as in Cellpose
(Stringer et al., 2021), and each axis has a template of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, clipped_box, corners, whole
from ..grid import Grid
from ..learned.inputs.detector_channels import (
    CORE,
    DIAMETER,
    EXAMPLE_WINDOW,
    FEATURES,
    RIM,
    Tones,
    fit_template,
    zones,
)
from ..learned.networks import network
from ..runs import LabelRuns
from ..sampling.image import read
from ..sampling.resample import resampled
from ..scene import Scene

_MOST = 12  # examples, and as many rejected objects
SMALLEST = 6  # voxels across, below which a picture is enlarged no further
_CLOSER = 1.2  # than in training, since people choose large examples and outline them generously
_SECTIONS = (0.25, 0.5, 0.75)  # shares of an example's voxels that lie before a slice of it
_WELL_RESOLVED = 6  # voxels across an example, along both axes of a slice
_MULTIPLE = 16  # of which the network needs each side to be
_NO_TEMPLATE = np.zeros((FEATURES + 1, 4), np.float32), np.zeros(FEATURES, np.float32)

Units = tuple[Array, Array]


class Template(NamedTuple):
    """For the slices across one axis."""

    axis: int
    cell: float  # physical
    weight: float
    tones: Tones
    coefficients: tuple[Array, Array]
    contrast: Array  # between the examples and the rejected objects

    def maps(self, picture: Array) -> Array:
        """The logits of lying in an object and deep in it, and the contrast."""
        inside, depth, features = _detect(self.tones.channels(picture), self.coefficients)
        blocks = np.tensordot(self.contrast[:-1], features, 1) + self.contrast[-1]
        return np.array([inside, depth, blocks.repeat(2, 0).repeat(2, 1)[whole(inside.shape)]])


@dataclass(frozen=True)
class Examples:
    units: Units
    templates: tuple[Template, ...]
    volume: float
    """Of a typical one, physical."""
    ndim: int

    @classmethod
    def learn(
        cls, scene: Scene, objects: LabelRuns, rejected: LabelRuns, pause: Callable[[], None]
    ) -> Self:
        """`rejected` are objects of the kind that is not wanted."""
        chosen, ndim = _some(scene, objects), scene.ndim
        values = scene.values(np.vstack([own.sample(50) for own in chosen]))
        origin, spread = np.nanmedian(values, axis=0), np.nanstd(values, axis=0)
        units = origin, np.where(spread > 0, spread, np.where(origin != 0, abs(origin), 1))
        learner = _TemplateLearner(scene, units, chosen, _some(scene, rejected), pause)
        weights = {axis: learner.weight(axis) for axis in (range(3) if ndim == 3 else [1])}
        templates = tuple(
            learner.template(axis, weight)
            for axis, weight in weights.items()
            if weight >= 0.25 * max(weights.values())
        )
        volume = np.median([own.volume for own in chosen]) * scene.length_unit**ndim
        return cls(units, templates, float(volume), ndim)

    def check_suits(self, scene: Scene) -> None:
        """They may come from another image."""
        ours = self.ndim, len(self.units[0])
        theirs = scene.ndim, scene.image.shape[3]
        if ours != theirs:
            kinds = (f"{ndim}D with {channels} channel(s)" for ndim, channels in (ours, theirs))
            raise ValueError(
                "The examples' image is {}, and this one is {}. Mark examples in it.".format(*kinds)
            )
        sides = np.multiply(scene.image.shape[:3], scene.voxel) * scene.length_unit
        voxel = min(scene.voxel) * scene.length_unit
        if not voxel <= self.diameter <= sides.max():
            raise ValueError(
                f"By this image's spacing, the examples would be {self.diameter / voxel:.3g} "
                "voxels across. Check both images' spacing, or mark examples in this one."
            )

    @property
    def diameter(self) -> float:
        return float(2 * (self.volume / (np.pi * (self.ndim + 1) / 3)) ** (1 / self.ndim))


def pictures(scene: Scene, grid: Grid, axis: int, units: Units) -> Array:
    """(slice, channel, y, x). What is masked out takes the commonest tone."""
    values, usable = read(scene, grid, *units)
    if usable is not None and usable.any():
        values[:, ~usable] = np.median(values[:, usable], axis=1)[:, None]
    return np.moveaxis(values, 1 + axis, 0)


def grid_of(scene: Scene, box: Box, cell: Array | float) -> Grid:
    """With cells of about these physical sides."""
    sides = np.multiply(box_shape(box), scene.voxel) * scene.length_unit
    shape = np.where(np.array(box_shape(box)) > 1, np.maximum(np.rint(sides / cell), 1), 1)
    return Grid.over(box, scene.voxel, tuple(shape.astype(int).tolist()))


@dataclass
class _TemplateLearner:
    scene: Scene
    units: Units
    wanted: list[LabelRuns]
    rejected: list[LabelRuns]
    pause: Callable[[], None]

    def weight(self, axis: int) -> float:
        """Little for slices that the stack's own slices resolve poorly."""
        across = np.median([np.delete(box_shape(own.box), axis).min() for own in self.wanted])
        return float(min(across / _WELL_RESOLVED, 1) ** 2)

    def template(self, axis: int, weight: float) -> Template:
        scene, steps = self.scene, np.delete(self.scene.voxel, axis)
        sections = [box for own in self.wanted for box in _sections(own, axis)]
        areas = [LabelRuns(own.within(box)).volume for own, box in sections]
        diameter = max(2 * np.sqrt(np.median(areas) * steps.prod() / np.pi), SMALLEST * steps.min())
        cell = float(diameter * scene.length_unit / (_CLOSER * DIAMETER))
        shown = [self._picture(box, axis, cell, self.wanted) for _, box in sections]
        tones = Tones(*map(list, zip(*shown, strict=True)))
        rows = [self._rows(tones, picture, zones(mask)) for picture, mask in shown]
        features, shares = map(np.vstack, zip(*rows, strict=True))
        coefficients = fit_template(features, shares, np.linalg.solve, np.asarray)
        contrast = self._contrast(axis, cell, tones, features[shares[:, [CORE, RIM]].any(axis=1)])
        return Template(axis, cell, weight, tones, coefficients, contrast)

    def _contrast(self, axis: int, cell: float, tones: Tones, wanted: Array) -> Array:
        """A regression to 1 on the examples' features, and to −1 on those of rejected objects.
        If the two look alike, it stays near 0."""
        if not self.rejected:
            return np.zeros(FEATURES + 1, np.float32)
        boxes = [box for own in self.rejected for _, box in _sections(own, axis)]
        shown = (self._picture(box, axis, cell, self.rejected) for box in boxes)
        rows = (self._rows(tones, picture, zones(mask)) for picture, mask in shown)
        unwanted = np.vstack([own[shares[:, [CORE, RIM]].any(axis=1)] for own, shares in rows])
        kinds = np.eye(4, dtype="f4")[np.repeat([0, 1], [len(wanted), len(unwanted)])]
        slopes = fit_template(np.vstack([wanted, unwanted]), kinds, np.linalg.solve, np.asarray)[0]
        return np.asarray(slopes[:, 0] - slopes[:, 1])

    def _picture(
        self, section: Box, axis: int, cell: float, objects: list[LabelRuns]
    ) -> tuple[Array, Array]:
        """Round a section, with a mask of the objects in it."""
        self.pause()
        scene, (low, high) = self.scene, corners(section)
        sides = EXAMPLE_WINDOW * cell / scene.length_unit / np.array(scene.voxel)
        sides[axis] = 1
        first = ((low + high - sides) / 2).clip(0, np.maximum(corners(scene.box)[1] - sides, 0))
        grid = grid_of(scene, box := clipped_box(first, first + sides, scene.box), cell)
        inside = LabelRuns(LabelRuns.in_order(own.within(box) for own in objects)).read(box)
        share = resampled(inside, Grid.over(box, scene.voxel), grid).squeeze(axis)
        return pictures(scene, grid, axis, self.units)[0], share >= 0.5 * share.max()

    def _rows(self, tones: Tones, picture: Array, shares: Array) -> tuple[Array, Array]:
        """The features and the zones of each block."""
        self.pause()
        features = _detect(tones.channels(picture), _NO_TEMPLATE)[2].reshape(FEATURES, -1)
        return np.c_[features.T, np.ones(features.shape[1], "f4")], shares[:, ::2, ::2].reshape(
            4, -1
        ).T


def _detect(channels: Array, coefficients: tuple[Array, Array]) -> tuple[Array, Array, Array]:
    _, height, width = channels.shape
    padding = (0, 0), (0, -height % _MULTIPLE), (0, -width % _MULTIPLE)
    padded = np.pad(channels, padding, "symmetric")
    inside, depth, features = network("detector", 2)(padded, *coefficients)
    blocks = features[:, : (height + 1) // 2, : (width + 1) // 2]
    return inside[:height, :width], depth[:height, :width], blocks


def _some(scene: Scene, objects: LabelRuns) -> list[LabelRuns]:
    """An even choice of them, and if possible of those that the border does not cut."""
    (first, last), axes = corners(scene.box), scene.axes

    def is_cut(box: Box) -> bool:
        low, high = corners(box)
        return bool(((low == first) ^ (high == last))[axes].any())

    labels = list(boxes := objects.label_boxes)
    if len(labels) > _MOST:
        whole_ones = [label for label in labels if not is_cut(boxes[label])]
        labels = whole_ones if len(whole_ones) >= _MOST else labels
        places = np.linspace(0, len(labels) - 1, _MOST).round().astype(int)
        labels = [labels[place] for place in places]
    return [objects.only(label) for label in labels]


def _sections(own: LabelRuns, axis: int) -> list[tuple[LabelRuns, Box]]:
    """An object with each of a few slices of its box."""
    places = np.quantile(own.sample()[:, axis], _SECTIONS, method="nearest")
    box = own.box
    return [
        (own, (*box[:axis], slice(k, k + 1), *box[axis + 1 :])) for k in np.unique(places).tolist()
    ]
