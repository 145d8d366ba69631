"""The seam between whatever proposes an object and the solver that has the last word.

A proposer takes a scene and a label. It returns a box, and the energy in that box. New objects
and corrections both go through it. `proposers.py` lists one for each prior.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ..core.boxes import Box
from .correction import Correction
from .energy import Energy
from .grid import Grid
from .priors import OtherSize
from .scene import Scene


class Resources(Protocol):
    """How much may be in work at once. Each method refuses what does not fit in memory."""

    def require(self, box: Box) -> None: ...
    def require_bytes(self, needed: float) -> None: ...
    def threads(self, box: Box) -> int: ...
    def threads_for_prior(self, box: Box) -> int: ...
    def tiles_at_once(self, window: Grid) -> int: ...


@dataclass(frozen=True)
class Request:
    scene: Scene
    label: int
    first_box: Box
    """A guess at where the object lies, from the prompts alone."""
    smoothness: float
    edge_strength: float
    connected: bool
    resources: Resources
    pause: Callable[[], None]
    """Called often. It raises to cancel."""
    box: Box | None = None
    """Where to propose, if the object has outgrown an earlier proposal's box."""
    correction: Correction | None = None
    """The mark to follow, if the object exists already."""
    size: OtherSize | None = None
    anywhere: bool = False
    """Whether the user wants distant parts that look alike too."""


class Proposal(NamedTuple):
    box: Box
    energy: Energy
    """The seeds of its reader's scene are the hard constraints."""
    has_surface: bool
    """Whether u changes sign close to the best surface. If not, the solver searches for it."""
    in_parts: bool = False
    """Whether the proposer has chosen the object's parts, so that they need not touch a seed."""


Proposer = Callable[[Request], Proposal]
