"""The layers that feed a run. The widget's choosers and session files follow this list."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from napari.layers import Image, Labels, Layer, Points, Shapes


class Role(NamedTuple):
    kind: type[Layer]
    title: str
    meaning: str
    is_optional: bool = True
    """Whether its chooser offers None."""
    has_labels: bool = False
    """Whether each shape or point has its object in the feature `label`."""


def _role(kind: type[Layer], title: str, meaning: str, default: Any = None, **more: bool) -> Any:
    return field(default=default, metadata={"role": Role(kind, title, meaning, **more)})


@dataclass(frozen=True)
class SourceLayers:
    """Held by identity, so renaming a layer changes nothing."""

    image: Image | None = _role(Image, "Image", "The image to segment.", is_optional=False)
    seeds: Labels | None = _role(Labels, "Seeds", "Clicks or strokes. The tools make this layer.")
    channels: tuple[Image, ...] = _role(
        Image, "More channels", "Layers of the same scene. Ctrl-click one.", (), is_optional=False
    )
    background_seeds: Labels | None = _role(
        Labels, "Background", "All paint here is background, and each label of the seeds an object."
    )
    points: Points | None = _role(
        Points, "Points", "Each point seeds a new object, or its 'label'.", has_labels=True
    )
    mask: Labels | None = _role(Labels, "Mask", "Objects may lie only where this layer is painted.")
    box: Shapes | None = _role(Shapes, "Region", "Objects may lie only within these shapes' box.")
    probability: Image | None = _role(Image, "Probability", "Another tool's map, as the prior.")
    boxes: Shapes | None = _role(
        Shapes, "Boxes", "Each shape is a box round a new object, or its 'label'.", has_labels=True
    )

    @property
    def layers(self) -> list[Layer]:
        single = (getattr(self, role) for role in ROLES if role != "channels")
        return [*(layer for layer in single if layer is not None), *self.channels]

    def without(self, layers: list[Layer]) -> "SourceLayers":
        gone: Any = {role: None for role in ROLES if getattr(self, role) in layers}
        return replace(self, **gone, channels=tuple(k for k in self.channels if k not in layers))

    @property
    def prompt_layers(self) -> list[Any]:
        layers = self.seeds, self.background_seeds, self.points, self.boxes
        return [layer for layer in layers if layer is not None]

    @property
    def all_channels(self) -> list[Image]:
        """The image first, and only once."""
        others = [layer for layer in self.channels if layer != self.image]
        return others if self.image is None else [self.image, *others]

    @property
    def marks_objects(self) -> bool:
        """Whether there is any layer that could say where an object is."""
        layers = self.seeds, self.boxes, self.points, self.probability
        return any(layer is not None for layer in layers)


ROLES: dict[str, Role] = {slot.name: slot.metadata["role"] for slot in fields(SourceLayers)}
START = Role(Labels, "Edit", "Labels from another tool, to correct them here.")
