"""A point strictly inside the bounds, and how far it may move."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels import kernel, run
from ..bounds import feasible_flow
from ..problem import FREE, Problem
from ..solution import Point

_WARM_GAP = 3.0  # a warm start's surrogate gap, as a multiple of its true gap
_KEPT = 0.1  # of its distance to a bound, which no unknown gives up in one step
_HELD_BACK = 0.02  # the share of nodes that may fall short of the full step
_LENGTHS = 64  # step lengths to choose from


class Iterate(NamedTuple):
    """The unknowns, or a change to them. At the optimum λs = z0 ν = z1 (1 − ν) = 0.

    A seed has no z0 and z1, and an infinite capacity no λ and s: those entries stay 0.
    """

    nu: Array
    lam: Array
    flow: Array
    slack: Array  # s = g² − BᵀF², once feasible
    z0: Array  # the multiplier of ν ≥ 0
    z1: Array  # the multiplier of ν ≤ 1

    @property
    def point(self) -> Point:
        return Point(self.nu, self.lam, self.flow)


def pair_count(problem: Problem) -> int:
    """How many products have to reach zero."""
    return int(2 * np.count_nonzero(problem.role == FREE) + np.isfinite(problem.capacity).sum())


def cold_start(problem: Problem) -> Iterate:
    """No flow and an undecided ν, with every multiplier at its natural size."""
    free, a, u = problem.role == FREE, problem.largest_weight, problem.unary
    finite = np.isfinite(problem.capacity)
    g = np.where(finite, problem.capacity, 0).astype(np.float64)
    pull = a * np.where(finite, g, g.max(initial=0) or 1.0)
    return Iterate(
        nu=np.where(free, 0.5, problem.role),
        lam=a / problem.capacity.astype(np.float64),
        flow=np.zeros(len(problem.tail)),
        slack=g**2,
        z0=free * (pull + np.maximum(u, 0)),
        z1=free * (pull + np.maximum(-u, 0)),
    )


def warm_start(problem: Problem, start: Point, gap: float) -> Iterate:
    """Move a point off the bounds until no product is tiny. Capacities must be finite."""
    mu = _WARM_GAP * gap / max(pair_count(problem), 1)
    flow = feasible_flow(problem, start.flow)
    outflow, load = problem.balance(flow)
    nu = np.where(problem.role == FREE, start.nu, problem.role).astype(np.float64)
    z0, z1 = np.zeros(problem.size), np.zeros(problem.size)
    x = Iterate(nu, start.lam.astype(np.float64), flow, np.empty(problem.size), z0, z1)
    run(
        _move_inside, problem.node_spans, problem.role, problem.capacity, problem.unary,
        problem.largest_weight, outflow, load, mu, x,
    )  # fmt: skip
    return x


def complementarity(problem: Problem, x: Iterate) -> float:
    """λ·s + z0·ν + z1·(1 − ν): the duality gap, were the iterate feasible."""
    return float(sum(run(_complementarity, problem.node_spans, x)))


def step_length(problem: Problem, x: Iterate, step: Iterate) -> float:
    """The longest step that nearly every node can take.

    The textbook stops at the first bound that any node meets. Among a million nodes, and above all
    after a warm start, some node always meets one at once. So `advance` holds those few back
    instead; the next direction mends what that breaks, and the bounds are valid for any iterate.
    """
    blocked = np.cumsum(np.sum(run(_count_blocked, problem.node_spans, x, step), axis=0))
    return max(int(np.searchsorted(blocked, _HELD_BACK * problem.size, "right")), 1) / _LENGTHS


def advance(problem: Problem, x: Iterate, step: Iterate, length: float) -> None:
    run(_advance_nodes, problem.node_spans, x, step, length)
    run(_advance_flow, problem.edge_spans, x.flow, step.flow, length)


@kernel
def _lift(x: float, y: float, scale: float, mu: float) -> tuple[float, float]:
    """Add t to x and scale × t to y, with the least t ≥ 0 that makes their product μ."""
    half = 0.5 * (x + y / scale)
    missing = max(mu - x * y, 0.0) / scale
    t = missing / (half + np.sqrt(half * half + missing)) if missing > 0 else 0.0
    return x + t, y + scale * t


@kernel
def _move_inside(
    first: int, last: int, role: Array, capacity: Array, u: Array, a: float,
    outflow: Array, load: Array, mu: float, x: Iterate,
) -> None:  # fmt: skip
    nu, lam, _, slack, z0, z1 = x
    for i in range(first, last):
        g = np.float64(capacity[i])
        lam[i], slack[i] = _lift(lam[i], max(g * g - load[i], 0.0), g**3 / a, mu)
        if role[i] == FREE:
            cost = outflow[i] + u[i]  # z0 − z1 at the optimum
            below, z0[i] = _lift(nu[i], max(cost, 0.0), g * a, mu)
            above, z1[i] = _lift(1.0 - nu[i], max(-cost, 0.0), g * a, mu)
            nu[i] = below / (below + above)


@kernel
def _complementarity(first: int, last: int, x: Iterate) -> float:
    nu, lam, _, s, z0, z1 = x
    total = 0.0
    for i in range(first, last):
        total += lam[i] * s[i] + z0[i] * nu[i] + z1[i] * (1 - nu[i])
    return total


@kernel
def _count_blocked(first: int, last: int, x: Iterate, step: Iterate) -> Array:
    """How many nodes are first held back at each step length."""
    nu, lam, _, s, z0, z1 = x
    d_nu, d_lam, _, d_s, d_z0, d_z1 = step
    blocked = np.zeros(_LENGTHS, np.int64)
    for i in range(first, last):
        rate = 0.0  # how much of the way to its nearest bound a whole step would take the node
        if lam[i] > 0:
            rate = max(rate, -d_lam[i] / lam[i], -d_s[i] / s[i])
        if z0[i] > 0:
            rate = max(rate, -d_nu[i] / nu[i], d_nu[i] / (1 - nu[i]))
            rate = max(rate, -d_z0[i] / z0[i], -d_z1[i] / z1[i])
        if rate > 1 - _KEPT:
            blocked[min(int(_LENGTHS * (1 - _KEPT) / rate), _LENGTHS - 1)] += 1
    return blocked


@kernel
def _advance_nodes(first: int, last: int, x: Iterate, step: Iterate, t: float) -> None:
    nu, lam, _, s, z0, z1 = x
    d_nu, d_lam, _, d_s, d_z0, d_z1 = step
    for i in range(first, last):
        nu[i] = min(max(nu[i] + t * d_nu[i], _KEPT * nu[i]), 1 - _KEPT * (1 - nu[i]))
        lam[i] = max(lam[i] + t * d_lam[i], _KEPT * lam[i])
        s[i] = max(s[i] + t * d_s[i], _KEPT * s[i])
        z0[i] = max(z0[i] + t * d_z0[i], _KEPT * z0[i])
        z1[i] = max(z1[i] + t * d_z1[i], _KEPT * z1[i])


@kernel
def _advance_flow(first: int, last: int, flow: Array, d_flow: Array, t: float) -> None:
    for e in range(first, last):
        flow[e] += t * d_flow[e]
