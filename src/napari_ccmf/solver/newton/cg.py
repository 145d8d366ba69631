"""Preconditioned conjugate gradients on the reduced system.

SciPy's and PyAMG's stop on a relative norm of the residual. That ends after a few iterations here,
and Newton then diverges. This one stops on Σ|r_ν| + Σ λ|r_λ|, which is what the bounds feel.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...core.kernels import kernel, run
from .matrix import ReducedMatrix
from .multigrid import Multigrid

_ITERATION_LIMIT = 400


def conjugate_gradients(
    matrix: ReducedMatrix,
    multigrid: Multigrid,
    r: Array,
    lam: Array,
    enough: float,
    pause: Callable[[], None],
) -> tuple[Array, int]:
    """Solve Kx = r, turning r into the residual. Returns x and the number of iterations."""
    spans = matrix.problem.node_spans
    x, p, work = np.zeros(r.shape), np.zeros(r.shape), np.empty(r.shape)
    previous = np.inf
    for iteration in range(1, _ITERATION_LIMIT + 1):
        multigrid.cycle(r, work)  # z = M⁻¹ r
        rz = float(sum(run(_dot, spans, r, work)))
        if rz == 0:
            return x, iteration
        run(_turn, spans, p, rz / previous, work)  # p = z + βp
        curvature = matrix.multiply(p, work)  # pᵀKp
        if not (0 < curvature < np.inf and np.isfinite(rz)):
            raise FloatingPointError("the system is no longer positive definite")
        if sum(run(_descend, spans, rz / curvature, p, work, lam, x, r)) <= enough:
            return x, iteration
        previous = rz
        pause()
    return x, _ITERATION_LIMIT


@kernel
def _dot(first: int, last: int, x: Array, y: Array) -> float:
    total = 0.0
    for i in range(first, last):
        total += x[i, 0] * y[i, 0] + x[i, 1] * y[i, 1]
    return total


@kernel
def _turn(first: int, last: int, p: Array, beta: float, z: Array) -> None:
    for i in range(first, last):
        p[i, 0] = z[i, 0] + beta * p[i, 0]
        p[i, 1] = z[i, 1] + beta * p[i, 1]


@kernel
def _descend(
    first: int, last: int, alpha: float, p: Array, kp: Array, lam: Array, x: Array, r: Array
) -> float:
    felt = 0.0
    for i in range(first, last):
        for k in range(2):
            x[i, k] += alpha * p[i, k]
            r[i, k] -= alpha * kp[i, k]
        felt += abs(r[i, 0]) + lam[i] * abs(r[i, 1])
    return felt
