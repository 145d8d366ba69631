"""The layers that feed a run."""

from dataclasses import dataclass, fields

from napari.layers import Image, Labels, Layer, Points, Shapes


@dataclass(frozen=True)
class SourceLayers:
    """Held by identity, so renaming a layer changes nothing."""

    image: Image | None = None
    seeds: Labels | None = None
    channels: tuple[Image, ...] = ()
    background_seeds: Labels | None = None
    points: Points | None = None
    mask: Labels | None = None
    box: Shapes | None = None
    probability: Image | None = None
    boxes: Shapes | None = None
    """Round objects, as prompts. `box` only limits the region."""

    @property
    def layers(self) -> list[Layer]:
        single = (getattr(self, field.name) for field in fields(self) if field.name != "channels")
        return [*(layer for layer in single if layer is not None), *self.channels]
