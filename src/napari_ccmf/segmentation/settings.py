"""What the user asked for, and what came of it."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import check_choice, check_tolerance, number
from ..model.classical.energies import LEARNED, PRIORS
from ..solver.solve import METHODS


@dataclass(frozen=True)
class Settings:
    """The arguments of `segment`, and three more that only the widget sets."""

    prior: str = LEARNED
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
        check_choice("prior", self.prior, PRIORS)
        check_choice("method", self.method, METHODS)
        check_tolerance(self.tol)
        if not 0 < number(self.smoothness) < np.inf:
            raise ValueError(f"smoothness is {self.smoothness!r}. Give more than 0, such as 1.")
        if not 0 <= number(self.edge_strength) < np.inf:
            raise ValueError(f"edge_strength is {self.edge_strength!r}. Give 0 or more, such as 1.")


def check_level(level: float) -> None:
    if not 0 < number(level) < 1:
        raise ValueError(f"level is {level!r}. Give a value of ν between 0 and 1, such as 0.5.")
