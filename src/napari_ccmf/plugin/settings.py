"""The user's choices. They are saved in session files and in the outputs' metadata."""

from dataclasses import dataclass

from ..solver.checks import check_choice

SCOPES = ("frame", "slice", "all frames")


@dataclass(frozen=True)
class Settings:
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

    def __post_init__(self) -> None:
        check_choice("scope", self.scope, SCOPES)
        for name in ("spacing", "intensity_range"):  # a file gives lists
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, tuple(map(float, values)))
