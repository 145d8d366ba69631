"""A frozen copy of the layers that feed a run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from napari.layers import Image, Labels, Points, Shapes

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, clipped_box, corners, relative, whole
from ...segmentation.inputs.frame import Frame, LazyFrame
from ..layers.boxes import DrawnBox, boxes_on, drawn_in
from ..layers.geometry import shape_of
from ..layers.layer_array import LayerArray, image_to_layer, in_image
from ..layers.names import labels_of
from ..settings import SessionSettings
from ..sources import SourceLayers


@dataclass(frozen=True)
class ImageSnapshot:
    """What is to be segmented, and where objects may lie."""

    channels: list[LayerArray]
    mask: LayerArray | None
    probability: LayerArray | None
    region: Box
    intensity_range: tuple[float, float] | None

    @classmethod
    def take(cls, sources: SourceLayers, settings: SessionSettings, needed: Box) -> Self:
        image, mask, probability = sources.image, sources.mask, sources.probability
        assert image is not None
        return cls(
            [LayerArray.view(layer, image) for layer in sources.all_channels],
            None if mask is None else LayerArray.copy(mask, image, needed),
            None if probability is None else LayerArray.view(probability, image),
            _region(sources.box, image),
            settings.intensity_range,
        )

    def on(self, frame: Frame) -> dict[str, Any]:
        """Arguments for `make_scene`."""
        is_masked = self.mask is not None or self.intensity_range is not None
        probability = None if self.probability is None else self.probability.read(frame.box)
        if probability is not None and probability.ndim > len(frame.box):
            raise ValueError(
                "The probability layer has colours. Split it, and choose the object's."
            )
        return {
            "image": self._lazily(frame, self._all_channels),
            "channel_axis": -1,
            "mask": self._lazily(frame, self._allowed) if is_masked else None,
            "probability": None if probability is None else probability.reshape(frame.shape),
        }

    def intensities(self, frame: Frame) -> Array:
        """The channels of the image layer itself."""
        return self.channels[0].read(frame.box).reshape(*frame.shape, -1)

    def _lazily(self, frame: Frame, read: Callable[[Frame], Array]) -> Any:
        """The values, or for a lazy image the means to read those that are needed."""
        if all(isinstance(channel.data, np.ndarray) for channel in self.channels):
            return read(frame)
        return LazyFrame(frame, read, self.channels[0].data)

    def _all_channels(self, frame: Frame) -> Array:
        parts = [channel.read(frame.box).reshape(*frame.shape, -1) for channel in self.channels]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, -1)

    def _allowed(self, frame: Frame) -> Any:
        allowed = True if self.mask is None else self.mask.read(frame.box).reshape(frame.shape) != 0
        if self.intensity_range is None:
            return allowed
        low, high = self.intensity_range
        grey = self.intensities(frame).mean(axis=-1, dtype=np.float32)
        return (grey >= low) & (grey <= high) & allowed


@dataclass(frozen=True)
class PromptSnapshot:
    """What the user has marked. The live loop runs again when any of these fields changes."""

    seeds: LayerArray | None
    background_seeds: LayerArray | None
    dabs: list[list[float]]
    """For each point: its image indices, its radius along each axis, and its label or 0."""
    boxes: tuple[DrawnBox, ...]

    @classmethod
    def take(
        cls, sources: SourceLayers, by_name: Mapping[str, int], frame: Frame, needed: Box
    ) -> Self:
        image = sources.image
        assert image is not None

        def strokes(layer: Labels | None) -> LayerArray | None:
            if layer is not None and image.ndim - layer.ndim > frame.axes[0]:
                raise ValueError(
                    f"'{layer.name}' is {layer.ndim}D and '{image.name}' is {image.ndim}D. "
                    f"Paint the seeds in a {image.ndim}D Labels layer."
                )
            return None if layer is None else LayerArray.copy(layer, image, needed, is_strokes=True)

        painted = strokes(sources.seeds), strokes(sources.background_seeds)
        dabs = _dabs(sources.points, image, by_name)
        return cls(*painted, dabs, drawn_in(sources.boxes, image, by_name))

    def on(self, frame: Frame, settings: SessionSettings) -> dict[str, Any]:
        """Arguments for `add_prompts`."""
        axis = settings.complete_slices
        if axis is not None and (len(frame.axes) < 3 or axis not in frame.axes):
            raise ValueError(
                f"Complete slices are along axis {axis}, but that is no axis of a volume that is "
                "being solved. Choose one that is, or None."
            )
        seeds, background = self._all_seeds(frame.box, settings.background)
        return {
            "seeds": seeds.reshape(frame.shape),
            "background": background,
            "boxes": boxes_on(frame, self.boxes, max(int(seeds.max()), background) + 1),
            "complete_slices": None if axis is None else frame.axes.index(axis),
        }

    def _all_seeds(self, box: Box, background: int) -> tuple[Array, int]:
        """The strokes and the points as one label image, and its background's label."""
        seeds = np.zeros(box_shape(box), np.uint8) if self.seeds is None else self.seeds.read(box)
        if self.background_seeds is None and not self.dabs:
            return seeds, background

        dabs = np.reshape(self.dabs, (-1, 2 * seeds.ndim + 1))
        labels, boxed = dabs[:, -1].astype(np.int64), (own.label for own in self.boxes)
        unused = max(int(seeds.max()), int(labels.max(initial=0)), background, *boxed) + 1
        labels = np.where(labels > 0, labels, unused + np.arange(len(dabs)))
        last = unused + len(dabs)
        seeds = seeds.astype(np.promote_types(np.min_scalar_type(last), seeds.dtype))
        for dab, label in zip(dabs, labels, strict=True):
            centre, radii = np.split(dab[:-1], 2)
            near = clipped_box(centre - radii, centre + radii + 1, box)
            axes = zip(np.ogrid[near], centre, radii, strict=True)
            seeds[relative(near, box)][sum(((i - c) / r) ** 2 for i, c, r in axes) < 1] = label
        if self.background_seeds is None:
            return seeds, background
        # Every label of the seeds layer is then an object.
        seeds[(self.background_seeds.read(box) != 0) & (seeds == 0)] = last
        return seeds, last


def _dabs(points: Points | None, image: Image, by_name: Mapping[str, int]) -> list[list[float]]:
    """Each point is a flat disc of its own size. A feature `label` gives it its label."""
    if points is None or not len(points.data):
        return []
    if points.ndim != image.ndim:
        raise ValueError(f"'{points.name}' is {points.ndim}D. Use a {image.ndim}D Points layer.")
    stretch = np.linalg.norm(image_to_layer(image, points)[:-1, :-1], axis=0)
    radii = np.maximum(points.size[:, None] / 2 / stretch, 0.5)
    radii[:, :-2] = 0.5
    centres = np.rint(in_image(points, image, points.data))
    return np.c_[centres, radii, labels_of(points, by_name)].tolist()


def _region(box: Shapes | None, image: Image) -> Box:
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
