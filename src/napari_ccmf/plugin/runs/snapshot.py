"""A frozen copy of the image, and of the layers that limit where objects may lie."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from napari.layers import Image, Shapes

from ...core.arrays import Array
from ...core.boxes import Box, clipped_box, corners, whole
from ...segmentation.inputs.frame import Frame, LazyFrame
from ..layers.geometry import shape_of
from ..layers.layer_array import LayerArray, in_image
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
