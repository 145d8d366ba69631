"""A frozen copy of the layers that feed a run."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from napari.layers import Image, Points, Shapes

from ...core.boxes import Box, box_shape, clipped_box, corners, relative, whole
from ..layers.boxes import DrawnBox, drawn_in
from ..layers.frames import Frame
from ..layers.geometry import shape_of
from ..layers.layer_array import LayerArray, image_to_layer, in_image
from ..sources import SourceLayers


@dataclass(frozen=True, eq=False)
class Snapshot:
    channels: list[LayerArray]
    painted: dict[str, LayerArray]
    """The seeds, background_seeds and mask, where there are any."""
    dabs: np.ndarray
    """For each point: its image indices, its radius along each axis, and its label or 0."""
    limit: Box
    probability: LayerArray | None
    drawn: tuple[DrawnBox, ...]

    @classmethod
    def take(cls, sources: SourceLayers, frames: list[Frame]) -> Self:
        image = sources.image
        assert image is not None
        needed = frames[0].box if len(frames) == 1 else whole(shape_of(image))
        painted = {}
        for role in ("seeds", "background_seeds", "mask"):
            if (layer := getattr(sources, role)) is None:
                continue
            if role != "mask" and image.ndim - layer.ndim > frames[0].axes[0]:
                raise ValueError(
                    f"'{layer.name}' is {layer.ndim}D and '{image.name}' is {image.ndim}D. "
                    f"Paint the seeds in a {image.ndim}D Labels layer."
                )
            painted[role] = LayerArray.copy(layer, image, needed)
        channels = [image, *(layer for layer in sources.channels if layer != image)]
        views = [LayerArray.view(layer, image) for layer in channels]
        dabs, limit = _dabs(sources.points, image), _limit(sources.box, image)
        prior = None if sources.probability is None else LayerArray.view(sources.probability, image)
        return cls(views, painted, dabs, limit, prior, drawn_in(sources.boxes, image))

    def has_image_of(self, other: "Snapshot") -> bool:
        """Whether everything but the seeds is the same."""
        mine, theirs = ([*s.channels, s.probability, s.painted.get("mask")] for s in (self, other))
        return self.limit == other.limit and _all_equal(mine, theirs)

    def has_seeds_of(self, other: "Snapshot") -> bool:
        roles = "seeds", "background_seeds"
        mine, theirs = ([s.painted.get(role) for role in roles] for s in (self, other))
        same = self.drawn == other.drawn and np.array_equal(self.dabs, other.dabs)
        return same and _all_equal(mine, theirs)

    def image(self, frame: Frame) -> np.ndarray:
        """With a last axis of channels."""
        parts = [channel.read(frame.box).reshape(*frame.shape, -1) for channel in self.channels]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, -1)

    def mask(self, frame: Frame) -> np.ndarray | None:
        mask = self.painted.get("mask")
        return None if mask is None else mask.read(frame.box).reshape(frame.shape) != 0

    def prior(self, frame: Frame) -> np.ndarray | None:
        if self.probability is None:
            return None
        values = self.probability.read(frame.box)
        if values.ndim > len(frame.box):
            raise ValueError(
                "The probability layer has colours. Split it, and choose the object's."
            )
        return values.reshape(frame.shape)

    def seeds(self, frame: Frame, background: int) -> tuple[np.ndarray, int]:
        """All the sources of seeds as one label image, and its background's label."""
        strokes, behind = self.painted.get("seeds"), self.painted.get("background_seeds")
        seeds = np.zeros(box_shape(frame.box), np.uint8)
        if strokes is not None:
            seeds = strokes.read(frame.box)
        if behind is None and not len(self.dabs):
            return seeds.reshape(frame.shape), background

        labels = self.dabs[:, -1].astype(np.int64)
        unused = max(int(seeds.max()), int(labels.max(initial=0)), background)
        unused = max([unused, *(box.label for box in self.drawn)]) + 1
        labels = np.where(labels > 0, labels, unused + np.arange(len(labels)))
        if behind is not None:  # then every label of the seeds layer is an object
            background = unused + len(labels)
        seeds = seeds.astype(
            np.promote_types(np.min_scalar_type(unused + len(labels)), seeds.dtype)
        )
        for (centre, radii), label in zip(
            self.dabs[:, :-1].reshape(-1, 2, seeds.ndim), labels, strict=True
        ):
            box = clipped_box(centre - radii, centre + radii + 1, frame.box)
            axes = zip(np.ogrid[box], centre, radii, strict=True)
            seeds[relative(box, frame.box)][sum(((i - c) / r) ** 2 for i, c, r in axes) < 1] = label
        if behind is not None:
            seeds[(behind.read(frame.box) != 0) & (seeds == 0)] = background
        return seeds.reshape(frame.shape), background


def _all_equal(mine: list[LayerArray | None], theirs: list[LayerArray | None]) -> bool:
    pairs = zip(mine, theirs, strict=False)
    return len(mine) == len(theirs) and all(a.equals(b) if a and b else a is b for a, b in pairs)


def _dabs(points: Points | None, image: Image) -> np.ndarray:
    """Each point is a flat disc of its own size. A feature `label` gives it its label."""
    if points is None or not len(points.data):
        return np.empty((0, 2 * image.ndim + 1))
    if points.ndim != image.ndim:
        raise ValueError(f"'{points.name}' is {points.ndim}D. Use a {image.ndim}D Points layer.")
    stretch = np.linalg.norm(image_to_layer(image, points)[:-1, :-1], axis=0)
    radii = np.maximum(points.size[:, None] / 2 / stretch, 0.5)
    radii[:, :-2] = 0.5
    labels = points.features.get("label", np.zeros(len(radii)))
    return np.c_[np.rint(in_image(points, image, points.data)), radii, np.asarray(labels, float)]


def _limit(box: Shapes | None, image: Image) -> Box:
    """The shapes' bounding box. A flat rectangle reaches through all the slices."""
    everything = whole(shape_of(image))
    if box is None or not len(box.data):
        return everything
    points, (low, high) = in_image(box, image, np.vstack(box.data)), corners(everything)
    is_flat = np.ptp(points, axis=0) < 0.5
    low[-box.ndim :] = np.where(is_flat, low[-box.ndim :], np.ceil(points.min(axis=0) - 1e-6))
    high[-box.ndim :] = np.where(
        is_flat, high[-box.ndim :], np.floor(points.max(axis=0) + 1e-6) + 1
    )
    return clipped_box(low, high, everything)
