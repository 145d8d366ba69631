"""Newton's equations, reduced to a positive definite system.

The optimality conditions, with the products relaxed to μ, have the residuals

    r1 = Aν − 2 (Bλ) F      r2 = AᵀF + u − z0 + z1      r3 = g² − BᵀF² − s
    cλ = μ − λs             c0 = μ − z0 ν               c1 = μ − z1 (1 − ν)

Their Jacobian is indefinite, which multigrid cannot take, but all of its blocks outside ν and λ
are diagonal. With w = 1 / (2Bλ) and J = [A, −2 diag(F) B], eliminating those leaves

    K (Δν, Δλ) = (−r2 + c0/ν − c1/(1−ν),  cλ/λ − r3) − Jᵀ(w r1)
    K = Jᵀ diag(w) J + diag(z0/ν + z1/(1−ν),  s/λ)
"""

from collections.abc import Callable

import numpy as np

from .cg import conjugate_gradients
from .iterate import Iterate, zero_step
from .kernels import Array, kernel, run, run_waves
from .matrix import ReducedMatrix
from .multigrid import Multigrid
from .problem import FREE, Problem

_RESIDUAL_SHARE = 0.3  # of the surrogate gap; a residual moves the bounds by about its own size
_PREDICTOR_SHARE = 0.3


class KKTSystem:
    """Finds search directions. The sparsity pattern and the aggregates outlive each step."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._matrix = ReducedMatrix(problem)
        self._multigrid = Multigrid(self._matrix)
        self.cg_iterations = 0
        self.converged = True  # whether CG finished the latest direction

    def linearise(self, x: Iterate, eta: float, between_iterations: Callable[[], None]) -> None:
        if not 0 < eta < np.inf:
            raise FloatingPointError("the iterate has left the interior")
        self._x, self._eta, self._between_iterations = x, eta, between_iterations
        self._matrix.update(x)
        between_iterations()
        self._multigrid.update(between_iterations)

    def direction(self, mu: float, predictor: Iterate | None = None) -> Iterate:
        """The step towards μ. It corrects a predictor's second-order error, and overwrites it."""
        p, x = self._problem, self._x
        step = zero_step(p) if predictor is None else predictor
        rhs, unknowns = np.zeros((p.size, 2)), np.empty((p.size, 2))
        run_waves(_edge_residuals, p.edge_waves, p.tail, p.head, p.weight, x, step, rhs)
        run(_node_residuals, p.node_spans, p.role, p.capacity, p.unary, mu, x, step, rhs, unknowns)

        enough = self._eta * (_PREDICTOR_SHARE if predictor is None else _RESIDUAL_SHARE)
        iterations, self.converged = conjugate_gradients(
            self._matrix, self._multigrid, rhs, unknowns, x.lam, enough, self._between_iterations
        )
        self.cg_iterations += iterations

        run(_node_steps, p.node_spans, p.role, x, unknowns, step)
        run(_flow_steps, p.edge_spans, p.tail, p.head, p.weight, x, step)
        return step


# The residuals wait in the step's own arrays (w r1 in ΔF, cλ in Δs, c0 in Δz0, c1 in Δz1) until
# Δν and Δλ are known. On entry those arrays hold the predictor, or zeros.


@kernel
def _edge_residuals(
    first: int, last: int, tail: Array, head: Array, a: Array, x: Iterate, step: Iterate, rhs: Array
) -> None:
    nu, lam, flow, d_lam, d_flow = x.nu, x.lam, x.flow, step.lam, step.flow
    for e in range(first, last):
        i, j, f = tail[e], head[e], flow[e]
        drag = 2 * (lam[i] + lam[j])
        r1 = a[e] * (nu[i] - nu[j]) - drag * f - 2 * (d_lam[i] + d_lam[j]) * d_flow[e]
        w_r1 = r1 / drag
        outflow, load = a[e] * (f + w_r1), f * f + d_flow[e] ** 2 + 2 * f * w_r1
        d_flow[e] = w_r1
        rhs[i, 0] -= outflow
        rhs[j, 0] += outflow
        rhs[i, 1] += load
        rhs[j, 1] += load


@kernel
def _node_residuals(
    first: int, last: int, role: Array, g: Array, u: Array, mu: float,
    x: Iterate, step: Iterate, rhs: Array, guess: Array,
) -> None:  # fmt: skip
    nu, lam, _, s, z0, z1 = x
    d_nu, d_lam, _, d_s, d_z0, d_z1 = step
    for i in range(first, last):
        guess[i, 0], guess[i, 1] = d_nu[i], d_lam[i]
        if role[i] == FREE:
            d_z0[i] = c0 = mu - z0[i] * nu[i] - d_z0[i] * d_nu[i]
            d_z1[i] = c1 = mu - z1[i] * (1 - nu[i]) + d_z1[i] * d_nu[i]
            rhs[i, 0] += z0[i] - z1[i] - u[i] + c0 / nu[i] - c1 / (1 - nu[i])
        else:
            rhs[i, 0] = 0.0
        if lam[i] > 0:
            d_s[i] = c_lam = mu - lam[i] * s[i] - d_lam[i] * d_s[i]
            rhs[i, 1] += c_lam / lam[i] + s[i] - np.float64(g[i]) ** 2
        else:
            rhs[i, 1] = 0.0


@kernel
def _node_steps(
    first: int, last: int, role: Array, x: Iterate, solved: Array, step: Iterate
) -> None:
    nu, lam, _, s, z0, z1 = x
    d_nu, d_lam, _, d_s, d_z0, d_z1 = step
    for i in range(first, last):
        d_nu[i], d_lam[i] = solved[i, 0], solved[i, 1]
        if role[i] == FREE:
            d_z0[i] = (d_z0[i] - z0[i] * d_nu[i]) / nu[i]
            d_z1[i] = (d_z1[i] + z1[i] * d_nu[i]) / (1 - nu[i])
        if lam[i] > 0:
            # From cλ. Taking Δs from r3 instead stalls when CG stops early.
            d_s[i] = (d_s[i] - s[i] * d_lam[i]) / lam[i]


@kernel
def _flow_steps(
    first: int, last: int, tail: Array, head: Array, a: Array, x: Iterate, step: Iterate
) -> None:
    lam, flow, d_nu, d_lam, d_flow = x.lam, x.flow, step.nu, step.lam, step.flow
    for e in range(first, last):
        i, j = tail[e], head[e]
        change = a[e] * (d_nu[i] - d_nu[j]) - 2 * flow[e] * (d_lam[i] + d_lam[j])
        d_flow[e] += change / (2 * (lam[i] + lam[j]))
