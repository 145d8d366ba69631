"""The Image layers that are channels of one scene, and so share a document."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...document.images import Images
from ..sources import SourceLayers
from .drawings import region_of
from .geometry import SOURCE, steps_of
from .layer_array import LayerArray, is_on_grid


class SceneLayers:
    def __init__(self, viewer: ViewerModel, names: Iterable[str], sources: SourceLayers) -> None:
        """`names` are those that its channels had when they were saved."""
        ndim, self._viewer = sources.all_channels[0].ndim, viewer
        layers = {k.name: k for k in viewer.layers if isinstance(k, Image) and k.ndim <= ndim}
        self._channels: list[Any] = [layers.get(name) for name in names]  # None if it is not open
        self._frozen: tuple[Images, tuple[int, ...]] | None = None
        self.numbers(sources)

    @property
    def channels(self) -> dict[int, Image]:
        return {k: layer for k, layer in enumerate(self._channels) if layer in self._viewer.layers}

    @property
    def first(self) -> Image:
        return next(layer for layer in self._channels if layer is not None)  # type: ignore[no-any-return]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(getattr(layer, "name", "") for layer in self._channels)

    def numbers(self, sources: SourceLayers) -> tuple[int, ...]:
        """Of the chosen channels. Each keeps its number from when it was first chosen."""
        self._channels += [layer for layer in sources.all_channels if layer not in self._channels]
        return tuple(map(self._channels.index, sources.all_channels))

    def holds(self, image: Image) -> bool:
        if image == self.first or image.ndim != self.first.ndim:
            return bool(image == self.first)
        is_channel = image in self._channels or are_channels(image, self.first)
        return is_channel and is_on_grid(self.first, image)

    def frozen(self, sources: SourceLayers, *, afresh: bool) -> tuple[Images, bool]:
        """For the worker, and whether the same prompts would now give other objects."""
        image, mask, probability = sources.image, sources.mask, sources.probability
        assert image is not None
        chosen = self.numbers(sources)
        layers = self.channels | dict(zip(chosen, sources.all_channels, strict=True))
        images = Images(
            {number: LayerArray.view(layer, image) for number, layer in layers.items()},
            tuple(np.linalg.norm(steps_of(image, None), axis=0).tolist()),
            region_of(sources.box, image), mask and LayerArray.copy(mask, image),
            probability and LayerArray.view(probability, image),
        )  # fmt: skip
        old, before = self._frozen or (images, chosen)
        shared = {
            number: images.channels.get(number, pixels) for number, pixels in old.channels.items()
        }
        is_changed = old != Images(
            shared, images.spacing, images.region, images.mask, images.probability
        )
        self._frozen = old if old == images and not afresh else images, chosen
        return self._frozen[0], is_changed or (before[0] == chosen[0] and before != chosen)


def are_channels(first: Image, second: Image) -> bool:
    """Whether they came out of one series of a file, or out of one array by `channel_axis`."""
    if SOURCE in first.metadata or SOURCE in second.metadata:
        return first.metadata.get(SOURCE) is second.metadata.get(SOURCE)
    base, other = (getattr(layer.data, "base", None) for layer in (first, second))
    is_one_file = first.source.path is not None and first.source.path == second.source.path
    is_overlay = "additive" in (first.blending, second.blending)
    return is_overlay and (is_one_file or (base is not None and base is other))
