"""The pixels that a document is solved on. They are frozen, so that a worker needs no layer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Array, checked_spacing
from ..core.boxes import Box, clipped_box, corners, relative
from ..model.priors import takes_means
from ..model.scene import Scene
from ..segmentation.inputs.frame import Frame, LazyFrame
from ..segmentation.inputs.image import make_scene
from .settings import SessionSettings


class Readable(Protocol):
    @property
    def data(self) -> Any: ...

    def read(self, box: Box) -> Array:
        """On a box of the document's grid. Colours stay last."""


@dataclass(frozen=True)
class Images:
    channels: Mapping[int, Readable]
    """By the numbers that the document knows them by."""
    spacing: tuple[float, ...]
    region: Box
    """With the mask, it limits where objects may lie."""
    mask: Readable | None = None
    probability: Readable | None = None
    _latest: dict[str, Any] = field(default_factory=dict, compare=False)
    """The last scene, since making one may read the whole frame."""

    def means(self, settings: SessionSettings) -> tuple[float, ...] | None:
        return settings.means if takes_means(settings.prior, self.probability is not None) else None

    def needs_prompts(self, settings: SessionSettings) -> bool:
        return not self.means(settings) and self.probability is None

    def region_of(self, frame: Frame) -> Frame:
        if min((frame := frame.within(self.region)).shape) < 1:
            raise ValueError("The box lies outside the image. Draw it on top of the image.")
        return frame

    def spacing_on(self, frame: Frame, settings: SessionSettings) -> Array:
        spacing = checked_spacing(settings.spacing or self.spacing, len(self.spacing))
        return np.take(spacing, frame.axes)

    def values(self, frame: Frame, *channels: int) -> Array:
        """With a last axis of channels."""
        parts = [self.channels[k].read(frame.box).reshape(*frame.shape, -1) for k in channels]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, -1)

    def allowed(self, part: Frame, channel: int, settings: SessionSettings) -> Array:
        """Where the region, the mask and the range of intensities let objects lie."""
        allowed = np.zeros(part.shape, bool)
        inner = replace(part, box=clipped_box(*corners(part.within(self.region).box), part.box))
        if min(inner.shape) > 0:
            marked = allowed[tuple(relative(inner.box, part.box)[axis] for axis in part.axes)]
            marked[:] = self.mask is None or self.mask.read(inner.box).reshape(inner.shape) != 0
            if (limits := settings.intensity_range) is not None:
                grey = self.values(inner, channel)[..., :3].mean(axis=-1, dtype=np.float32)
                marked &= (grey >= limits[0]) & (grey <= limits[1])
        return allowed

    def scene(self, frame: Frame, channels: tuple[int, ...], settings: SessionSettings) -> Scene:
        """With no prompts yet."""
        means, limits = self.means(settings), settings.intensity_range
        facts = frame, channels, means, limits, settings.spacing, settings.max_memory
        if self._latest.get("facts") == facts:
            return self._latest["scene"]

        def lazily(read: Callable[[Frame], Array]) -> Any:
            arrays = [self.channels[channel].data for channel in channels]
            is_in_memory = all(isinstance(array, np.ndarray) for array in arrays)
            return read(frame) if is_in_memory else LazyFrame(frame, read, arrays[0])

        probability = None if self.probability is None else self.probability.read(frame.box)
        if probability is not None and probability.ndim > len(frame.box):
            raise ValueError(
                "The probability layer has colours. Split it, and choose the object's."
            )
        allowed = partial(self.allowed, channel=channels[0], settings=settings)
        is_limited = self.mask is not None or limits is not None
        scene = make_scene(
            lazily(lambda part: self.values(part, *channels)), settings.max_memory,
            spacing=self.spacing_on(frame, settings), channel_axis=-1, means=means,
            mask=lazily(allowed) if is_limited else None,
            probability=None if probability is None else probability.reshape(frame.shape),
        )  # fmt: skip
        self._latest.update(facts=facts, scene=scene)
        return scene
