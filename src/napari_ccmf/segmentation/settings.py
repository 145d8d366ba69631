"""What the user asked for, and what came of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.energy import ENERGIES
from ..solver.checks import check_choice, check_tolerance
from ..solver.solution import Status
from ..solver.solve import METHODS


@dataclass(frozen=True)
class Settings:
    """The arguments of `segment`, and three more that only the widget sets."""

    prior: str = "geodesic"
    smoothness: float = 1.0
    edge_strength: float = 1.0
    tol: float = 1e-2
    method: str = "newton"
    connected: bool = True
    certify: bool = False
    preview: bool = False  # stop once the sweeps have found the surface, with no bounds
    find_doubts: bool = False
    keep_interior: bool = False

    def __post_init__(self) -> None:
        check_choice("prior", self.prior, tuple(ENERGIES))
        check_choice("method", self.method, METHODS)
        check_tolerance(self.tol)
        if not 0 < self.smoothness < np.inf:
            raise ValueError(f"smoothness is {self.smoothness}. Give a positive number, such as 1.")
        if not 0 <= self.edge_strength < np.inf:
            raise ValueError(f"edge_strength is {self.edge_strength}. Give 0 or more, such as 1.")


class Outcome(NamedTuple):
    status: Status
    gap: float
    newton_steps: int = 0
    cg_iterations: int = 0

    def after(self, earlier: "Outcome") -> "Outcome":
        """This outcome, with the work of an earlier solve counted in."""
        return self._replace(
            newton_steps=self.newton_steps + earlier.newton_steps,
            cg_iterations=self.cg_iterations + earlier.cg_iterations,
        )
