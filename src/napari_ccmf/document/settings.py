"""The user's settings. They are saved in session files and in the outputs' metadata."""

from dataclasses import dataclass

import numpy as np

from ..core.settings import Setting
from ..segmentation.settings import BACKGROUND_LABEL, EDGE_STRENGTH, LEVEL, PRIOR, SMOOTHNESS

SCOPES = {"frame": "This image or frame", "slice": "This slice only", "all frames": "All frames"}
SCOPE = Setting("scope", "frame", "How much of the layer a run takes.", choices=tuple(SCOPES))

OF_ONE_IMAGE = "spacing", "intensity_range", "means", "complete_slices"
OF_THE_PROBLEM = *OF_ONE_IMAGE, "smoothness", "edge_strength", "prior"
"""With another value of one of these, the same prompts give other objects."""
NEVER_UNDONE = "scope", "first_axis_is_time", "show_interior", "max_memory", "mark_inside"


@dataclass(frozen=True)
class SessionSettings:
    background: int = BACKGROUND_LABEL.default
    smoothness: float = SMOOTHNESS.default
    edge_strength: float = EDGE_STRENGTH.default
    spacing: tuple[float, ...] | None = None
    """For each axis of the image; None takes it from the layer."""
    intensity_range: tuple[float, float] | None = None
    scope: str = SCOPE.default
    first_axis_is_time: bool = False
    """For a layer of three axes. Of four or more, all but the last three are frames."""
    show_interior: bool = False
    """Whether to add layers for the cut λ, the metric g and the flow."""
    prior: str = PRIOR.default
    """A probability map takes its place."""
    means: tuple[float, ...] | None = None
    """For the appearance prior: the object's value in each channel, then the background's."""
    level: float = LEVEL.default
    complete_slices: int | None = None
    """An axis of the image, along which each slice that holds paint is painted in full."""
    max_memory: float | None = None
    """In bytes; None takes a share of what is free."""
    mark_inside: bool = False
    """Whether a new object that is marked on another goes inside it, and does not split it."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():  # files and scripts cannot hold NumPy's numbers
            if isinstance(value, np.generic | np.ndarray) and np.ndim(value) == 0:
                object.__setattr__(self, name, value.item())
        for setting in (SCOPE, PRIOR, LEVEL):
            setting.check(getattr(self, setting.name))
        for name in ("spacing", "intensity_range", "means"):  # a file gives lists
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, tuple(map(float, np.ravel(values))))
