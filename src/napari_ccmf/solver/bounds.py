"""Lower and upper bounds on the optimum, from any point at all."""

import numpy as np

from ..core.arrays import Array
from ..core.kernels import kernel, run, run_waves
from .problem import FREE, SOURCE, Problem
from .solution import Monitor, Point, Solution, Status, relative_gap


class Bracket:
    """The best flow and the best cut seen so far, which need not come from one iterate."""

    def __init__(self, problem: Problem, monitor: Monitor | None = None) -> None:
        self._problem, self._monitor = problem, monitor
        self._nu = np.maximum(problem.role, 0).astype(np.float64)
        self._lam = np.zeros(problem.size)
        self._flow = np.zeros(len(problem.tail))
        self.lower, self.upper = problem.offset, np.inf

    @property
    def gap(self) -> float:
        return relative_gap(self.lower, self.upper)

    @property
    def width(self) -> float:
        return self.upper - self.lower

    def tighten(self, point: Point) -> float:
        """Keep whichever half of the point improves its bound. Returns the point's own width."""
        flow = feasible_flow(self._problem, point.flow)
        if (lower := flow_value(self._problem, flow)) > self.lower:
            self.lower, self._flow = lower, flow
        nu, lam = point.nu.astype(np.float64), point.lam.astype(np.float64)
        if (upper := cut_energy(self._problem, nu, lam)) < self.upper:
            self.upper, self._nu, self._lam = upper, nu, lam
        return upper - lower

    def report(self) -> None:
        if self._monitor is not None:
            self._monitor(self.lower, self.upper)

    def solution(self, status: Status, newton_steps: int = 0, cg_iterations: int = 0) -> Solution:
        lower = min(self.lower, self.upper)  # at the optimum, rounding can cross them
        return Solution(
            self._nu, self._lam, self._flow, lower, self.upper, status, newton_steps, cg_iterations
        )


def feasible_flow(problem: Problem, flow: Array) -> Array:
    """Scale each edge's flow down until neither of its ends is overloaded."""
    flow = flow.astype(np.float64)
    _, load = problem.balance(flow)
    run(_allowed_share, problem.node_spans, problem.capacity, load)
    run(_scale_flow, problem.edge_spans, problem.tail, problem.head, load, flow)
    return flow


def flow_value(problem: Problem, flow: Array) -> float:
    """The lower bound from a flow within the capacities. It need not be conserved."""
    outflow, _ = problem.balance(flow)
    parts = run(_flow_value, problem.node_spans, problem.role, problem.unary, outflow)
    return problem.offset + float(sum(parts))


def cut_energy(problem: Problem, nu: Array, lam: Array) -> float:
    """The upper bound Σ g‖shares‖ + unary, each edge's Aν being shared in proportion to λ."""
    p, shares = problem, np.zeros(problem.size)
    run_waves(_share_jumps, p.edge_waves, p.tail, p.head, p.weight, p.capacity, nu, lam, shares)
    return p.offset + float(sum(run(_cut_energy, p.node_spans, p.capacity, p.unary, nu, shares)))


@kernel
def _allowed_share(first: int, last: int, g: Array, load: Array) -> None:
    for i in range(first, last):
        load[i] = min(g[i] / np.sqrt(load[i]), 1.0)


@kernel
def _scale_flow(first: int, last: int, tail: Array, head: Array, share: Array, flow: Array) -> None:
    for e in range(first, last):
        flow[e] *= min(share[tail[e]], share[head[e]])


@kernel
def _flow_value(first: int, last: int, role: Array, u: Array, outflow: Array) -> float:
    value = 0.0
    for i in range(first, last):
        if role[i] == SOURCE or np.isnan(outflow[i]):  # min() would hide a NaN
            value += outflow[i]
        elif role[i] == FREE:
            # min(0, AᵀF + u) − min(u, 0), arranged so that a huge u cannot swallow the flow
            value += min(outflow[i], -u[i]) if u[i] < 0 else min(outflow[i] + u[i], 0.0)
    return value


@kernel
def _share_jumps(
    first: int, last: int, tail: Array, head: Array, a: Array, g: Array,
    nu: Array, lam: Array, shares: Array,
) -> None:  # fmt: skip
    for e in range(first, last):
        i, j = tail[e], head[e]
        jump = a[e] * (nu[i] - nu[j])
        if jump == 0:
            continue
        mine, yours = lam[i], lam[j]
        if mine + yours == 0:
            # Halves. An ε in the denominator would lose part of the cut, and the bound with it.
            mine, yours = 1.0 * (g[i] < np.inf), 1.0 * (g[j] < np.inf)
        shares[i] += (jump * (mine / (mine + yours))) ** 2
        shares[j] += (jump * (yours / (mine + yours))) ** 2


@kernel
def _cut_energy(first: int, last: int, g: Array, u: Array, nu: Array, shares: Array) -> float:
    energy = 0.0
    for i in range(first, last):
        if shares[i] != 0:
            energy += g[i] * np.sqrt(shares[i])
        energy += u[i] * (nu[i] - 1.0) if u[i] < 0 else u[i] * nu[i]
    return energy
