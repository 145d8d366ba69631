"""Bring capacities and edge weights near 1, so that no square or float32 factor overflows."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from .problem import Problem
from .solution import Solution


class Scaling:
    def __init__(self, problem: Problem) -> None:
        g, a = self._g, self._a = _middle(problem.capacity), _middle(problem.weight)
        self.problem = replace(
            problem,
            capacity=problem.capacity / g,
            weight=problem.weight / a,
            unary=problem.unary / g / a,
            offset=problem.offset / g / a,
        )

    def restore(self, solution: Solution) -> Solution:
        g, a = self._g, self._a
        lower, upper = solution.lower * g * a, solution.upper * g * a
        lam, flow = solution.lam * a / g, solution.flow * g
        return replace(solution, lam=lam, flow=flow, lower=lower, upper=upper)


def _middle(values: Array) -> float:
    """Of their range, as a power of 4, which changes no digit of a value or of its root."""
    finite = values[np.isfinite(values)]
    ends = (finite.min(), finite.max()) if len(finite) else (1.0, 1.0)
    return float(4.0 ** np.trunc(np.log2(ends).mean() / 2))
