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

from ...core.arrays import Array
from ...core.kernels import kernel, run, run_waves
from ..problem import FREE, Problem
from .cg import conjugate_gradients
from .iterate import Iterate
from .matrix import ReducedMatrix
from .multigrid import Hierarchy, Multigrid

_RESIDUAL_SHARE = 0.8  # of the surrogate gap; a residual moves the bounds by about its own size
_HARD = 80  # CG iterations, beyond which the dearer hierarchy pays


class KKTSystem:
    """Finds search directions. The sparsity pattern and the storage outlive each step."""

    def __init__(self, problem: Problem, hierarchy: Hierarchy, pause: Callable[[], None]) -> None:
        """`pause` is called between pieces of work, and may raise to end it."""
        self._problem, self._pause = problem, pause
        self._matrix = ReducedMatrix(problem)
        self._hierarchy = hierarchy
        self.cg_iterations = 0

    def direction(self, x: Iterate, mu: float, eta: float) -> Iterate:
        """The Newton step towards the point of the central path at μ."""
        if not 0 < eta < np.inf:
            raise FloatingPointError("the iterate has left the interior")
        p = self._problem
        self._matrix.update(x)
        multigrid = Multigrid(self._matrix, self._hierarchy, self._pause)
        rhs = np.zeros((p.size, 2))
        run_waves(_edge_terms, p.edge_waves, p.tail, p.head, p.weight, x, rhs)
        run(_node_terms, p.node_spans, p.role, p.capacity, p.unary, mu, x, rhs)

        solved, iterations = conjugate_gradients(
            self._matrix, multigrid, rhs, x.lam, _RESIDUAL_SHARE * eta, self._pause
        )
        self.cg_iterations += iterations
        if iterations > _HARD:
            self._hierarchy = Hierarchy.RUGE_STUBEN
        self._hierarchy = max(self._hierarchy, Hierarchy.MIXED)  # a second step is a harder one
        del multigrid, rhs  # the step is as large again

        step = Iterate(*(np.zeros(len(values)) for values in x))
        run(_node_steps, p.node_spans, p.role, mu, x, solved, step)
        run(_flow_steps, p.edge_spans, p.tail, p.head, p.weight, x, step)
        return step


@kernel
def _edge_terms(
    first: int, last: int, tail: Array, head: Array, a: Array, x: Iterate, rhs: Array
) -> None:
    """Add (−AᵀF, BᵀF²) − Jᵀ(w r1)."""
    nu, lam, flow = x.nu, x.lam, x.flow
    for e in range(first, last):
        i, j, f = tail[e], head[e], flow[e]
        w_r1 = a[e] * (nu[i] - nu[j]) / (2 * (lam[i] + lam[j])) - f
        outflow, load = a[e] * (f + w_r1), f * f + 2 * f * w_r1
        rhs[i, 0] -= outflow
        rhs[j, 0] += outflow
        rhs[i, 1] += load
        rhs[j, 1] += load


@kernel
def _node_terms(
    first: int, last: int, role: Array, g: Array, u: Array, mu: float, x: Iterate, rhs: Array
) -> None:
    """Add the rest, in which z0, z1 and s cancel."""
    nu, lam = x.nu, x.lam
    for i in range(first, last):
        rhs[i, 0] = rhs[i, 0] - u[i] + mu / nu[i] - mu / (1 - nu[i]) if role[i] == FREE else 0.0
        rhs[i, 1] = rhs[i, 1] - np.float64(g[i]) ** 2 + mu / lam[i] if lam[i] > 0 else 0.0


@kernel
def _node_steps(
    first: int, last: int, role: Array, mu: float, x: Iterate, solved: Array, step: Iterate
) -> None:
    nu, lam, _, s, z0, z1 = x
    d_nu, d_lam, _, d_s, d_z0, d_z1 = step
    for i in range(first, last):
        d_nu[i], d_lam[i] = solved[i, 0], solved[i, 1]
        if role[i] == FREE:
            d_z0[i] = (mu - z0[i] * d_nu[i]) / nu[i] - z0[i]
            d_z1[i] = (mu + z1[i] * d_nu[i]) / (1 - nu[i]) - z1[i]
        if lam[i] > 0:
            # From cλ. Taking Δs from r3 instead stalls when CG stops early.
            d_s[i] = (mu - s[i] * d_lam[i]) / lam[i] - s[i]


@kernel
def _flow_steps(
    first: int, last: int, tail: Array, head: Array, a: Array, x: Iterate, step: Iterate
) -> None:
    """ΔF = w (J (Δν, Δλ) + r1)."""
    nu, lam, flow, d_nu, d_lam, d_flow = x.nu, x.lam, x.flow, step.nu, step.lam, step.flow
    for e in range(first, last):
        i, j = tail[e], head[e]
        push = a[e] * (nu[i] - nu[j] + d_nu[i] - d_nu[j]) - 2 * flow[e] * (d_lam[i] + d_lam[j])
        d_flow[e] = push / (2 * (lam[i] + lam[j])) - flow[e]
