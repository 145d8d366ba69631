"""First-order primal-dual sweeps: cheap to take and to restart, but with no proof of convergence.

With x̄ = 2 x_new − x_old:

    F ← (F + σ Aν̄) / (1 + 2σ Bλ̄)
    ν ← clip(ν − τ (AᵀF + u), 0, 1)
    λ ← max(0, λ + ρ (‖F‖ − g))
"""

import numpy as np

from ..core.arrays import Array
from ..core.kernels import kernel, run, run_waves
from .bounds import Bracket
from .problem import FREE, Problem
from .solution import Monitor, Point, Solution, Status

_FLOW_STEP = 0.3  # σ, in capacities
_POTENTIAL_STEP = 0.35  # τ Σ σa²
_CUT_STEP = 0.075  # ρ σ g
_SWEEPS_PER_CHECK = 20  # the bounds cost about four sweeps
SWEEP_LIMIT = 100_000
_ZERO, _ONE = np.float32(0), np.float32(1)  # Python's floats would widen float32 arithmetic


def solve_by_sweeps(
    problem: Problem,
    tol: float,
    start: Point | None = None,
    monitor: Monitor | None = None,
    limit: int = SWEEP_LIMIT,
) -> Solution:
    """Sweep until the gap is at most `tol`, or `limit` times."""
    sweeps, bracket = Sweeps(problem, start), Bracket(problem, monitor)
    for _ in range(0, limit, _SWEEPS_PER_CHECK):
        for _ in range(_SWEEPS_PER_CHECK):
            sweeps.advance()
            bracket.report()
        bracket.tighten(sweeps.point)
        if bracket.gap <= tol:
            return bracket.solution(Status.OPTIMAL)
    return bracket.solution(Status.ITERATION_LIMIT)


class Sweeps:
    """The iteration's state, in the precision of the problem's capacities."""

    def __init__(self, problem: Problem, start: Point | None = None) -> None:
        p = self._problem = problem
        real = p.capacity.dtype
        if start is None:
            start = Point(p.unary < 0, np.zeros(p.size), np.zeros(len(p.tail)))
        nu = np.where(p.role == FREE, start.nu, p.role).astype(real)
        self.point = Point(nu, start.lam.astype(real), start.flow.astype(real))
        # What an edge reads (ν̄, λ̄) and adds to (AᵀF, BᵀF²) at one end lies in one cache line.
        self._ends = np.zeros((p.size, 4), real)
        self._ends[:, 0], self._ends[:, 1] = nu, start.lam

        self._sigma, stiffness = np.empty(len(p.tail), real), np.zeros(p.size, real)
        run_waves(
            _flow_steps, p.edge_waves, p.tail, p.head, p.weight, p.capacity,
            _FLOW_STEP / p.largest_weight, self._sigma, stiffness,
        )  # fmt: skip
        self._tau = np.zeros(p.size, real)
        movable = (p.role == FREE) & (stiffness > 0)
        np.divide(_POTENTIAL_STEP, stiffness, out=self._tau, where=movable)
        self._rho = real.type(_CUT_STEP * p.largest_weight / _FLOW_STEP)

    def advance(self) -> None:
        p, (nu, lam, flow), ends = self._problem, self.point, self._ends.reshape(-1)
        run_waves(_push_flow, p.edge_waves, p.tail, p.head, p.weight, self._sigma, flow, ends)
        run(_move_nodes, p.node_spans, p.capacity, p.unary, self._tau, self._rho, nu, lam, ends)


@kernel
def _flow_steps(
    first: int, last: int, tail: Array, head: Array, a: Array, g: Array, step: float,
    sigma: Array, stiffness: Array,
) -> None:  # fmt: skip
    for e in range(first, last):
        i, j = tail[e], head[e]
        sigma[e] = step * min(g[i], g[j])
        stiffness[i] += sigma[e] * a[e] ** 2
        stiffness[j] += sigma[e] * a[e] ** 2


@kernel
def _push_flow(
    first: int, last: int, tail: Array, head: Array, a: Array, sigma: Array,
    flow: Array, ends: Array,
) -> None:  # fmt: skip
    for e in range(first, last):
        i, j = 4 * tail[e], 4 * head[e]
        drag = sigma[e] * (ends[i + 1] + ends[j + 1])
        f = (flow[e] + sigma[e] * a[e] * (ends[i] - ends[j])) / (_ONE + drag + drag)
        outflow, load = a[e] * f, f * f
        flow[e] = f
        ends[i + 2] += outflow
        ends[i + 3] += load
        ends[j + 2] -= outflow
        ends[j + 3] += load


@kernel
def _move_nodes(
    first: int, last: int, g: Array, u: Array, tau: Array, rho: float,
    nu: Array, lam: Array, ends: Array,
) -> None:  # fmt: skip
    g, u, tau = g[first:last], u[first:last], tau[first:last]
    nu, lam, ends = nu[first:last], lam[first:last], ends[4 * first : 4 * last]
    for i in range(len(nu)):  # counting from 0 lets the compiler vectorise
        outflow, load, inverse = ends[4 * i + 2], ends[4 * i + 3], _ONE / g[i]
        new_nu = min(max(nu[i] - tau[i] * (outflow + u[i]), _ZERO), _ONE)
        new_lam = max(lam[i] + rho * inverse * (np.sqrt(load) * inverse - _ONE), _ZERO)
        ends[4 * i] = new_nu + new_nu - nu[i]
        ends[4 * i + 1] = max(new_lam + new_lam - lam[i], _ZERO)
        ends[4 * i + 2] = ends[4 * i + 3] = _ZERO
        nu[i], lam[i] = new_nu, new_lam
