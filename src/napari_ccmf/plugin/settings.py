"""The user's choices. They are saved in session files and in the outputs' metadata."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import check_choice
from ..model.classical.energies import LEARNED, PRIORS
from ..segmentation.settings import check_level

SCOPES = ("frame", "slice", "all frames")


@dataclass(frozen=True)
class SessionSettings:
    background: int = 1
    smoothness: float = 1.0
    edge_strength: float = 1.0
    spacing: tuple[float, ...] | None = None
    """For each axis of the image; None takes it from the layer."""
    intensity_range: tuple[float, float] | None = None
    scope: str = "frame"
    first_axis_is_time: bool = False
    """For a layer of three axes. Of four or more, all but the last three are frames."""
    show_interior: bool = False
    """Whether to add layers for the cut λ, the metric g and the flow."""
    prior: str = LEARNED
    """A layer in `Sources.probability` takes its place."""
    means: tuple[float, ...] | None = None
    """For the appearance prior: the object's value in each channel, then the background's."""
    level: float = 0.5
    complete_slices: int | None = None
    """An axis of the image, along which each slice that holds paint is painted in full."""

    def __post_init__(self) -> None:
        check_choice("scope", self.scope, SCOPES)
        check_choice("prior", self.prior, PRIORS)
        check_level(self.level)
        for name in ("spacing", "intensity_range", "means"):  # a file gives lists
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, tuple(map(float, np.ravel(values))))
