"""What a solve returns, and how it ended."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from ..core.arrays import Array

# Called often with the lower and the upper bound. It may raise to end the solve.
Monitor = Callable[[float, float], None]


class Status(StrEnum):
    """How a run ended, from best to worst. The bounds are valid in every case.

    docs/method.md says what each value guarantees.

    Examples
    --------
    >>> Status("optimal") is Status.OPTIMAL
    True
    """

    OPTIMAL = "optimal"
    OPTIMAL_IN_BAND = "optimal_in_band"
    ITERATION_LIMIT = "iteration_limit"
    MEMORY_LIMIT = "memory_limit"
    STALLED = "stalled"
    CANCELLED = "cancelled"


class Point(NamedTuple):
    """Any potential, cut and flow, optimal or not."""

    nu: Array
    lam: Array
    flow: Array


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimum lies between `lower`, the value of `flow`, and `upper`, the energy of `nu`.

    Attributes
    ----------
    nu, lam
        The soft mask and the cut. A part of the graph with no seed and no unary cost has ν = 0.
    flow
        It respects every capacity. At each free node as much flows out as in, except that a node
        with a negative unary cost u may add up to −u, and one with a positive u may absorb up to u.
    lower, upper, gap
        The bounds, and (upper − lower) / upper.
    status, newton_steps, cg_iterations
        How the solve ended, and its work.
    """

    nu: Array
    lam: Array
    flow: Array
    lower: float
    upper: float
    status: Status
    newton_steps: int = 0
    cg_iterations: int = 0

    @property
    def gap(self) -> float:
        return relative_gap(self.lower, self.upper)


def point_of(solution: Solution) -> Point:
    return Point(solution.nu, solution.lam, solution.flow)


def relative_gap(lower: float, upper: float) -> float:
    """(upper − lower) / upper. No energy is negative, so an upper bound of 0 is the optimum."""
    return max(1.0 - lower / upper, 0.0) if upper > 0 else 0.0
