"""K = Jᵀ diag(w) J + diag(barrier), applied edge by edge and never multiplied out.

Vectors have one row a node: (ν, λ). Seen from node i, an edge to j keeps the two numbers
p = a √w and q = 2F √w, with F flowing from i to j, and adds t (p, −q) to row i, where
t = p (ν_i − ν_j) − q (λ_i + λ_j). In this form K stays positive definite however p and q are
rounded, so float32 is enough for them at any tolerance.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels import inline, kernel, run, run_waves
from ..problem import FREE, Problem
from .iterate import Iterate

_LATTICE_DEGREE = 6


class Rows(NamedTuple):
    """Node i's edges are start[i]:start[i + 1] in `neighbour` and `factors`."""

    start: Array
    neighbour: Array
    factors: Array  # (p, q)
    barrier: Array  # (z0/ν + z1/(1−ν), s/λ); 0 marks a ν or λ that is not an unknown
    inverse: Array  # (νν, νλ, λλ) of the inverse of each node's own 2×2 block


class ReducedMatrix:
    def __init__(self, problem: Problem) -> None:
        self.problem, n = problem, problem.size
        start, neighbour, self._slots = _adjacency(problem.tail, problem.head, n)
        factors = np.zeros((len(neighbour), 2), np.float32)
        self.rows = Rows(start, neighbour, factors, np.zeros((n, 2)), np.zeros((n, 3)))

    def update(self, x: Iterate) -> None:
        p = self.problem
        run(_edge_factors, p.edge_spans, p.tail, p.head, p.weight, x, self._slots, self.rows)
        run(_node_blocks, p.node_spans, p.role, x, self.rows)

    def multiply(self, x: Array, out: Array) -> float:
        """Set out = Kx and return xᵀKx."""
        return float(sum(run(_multiply, self.problem.node_spans, self.rows, x, out)))

    def relax(self, rhs: Array, x: Array, backward: bool) -> None:
        """One Gauss-Seidel pass that solves for each node's ν and λ together."""
        waves = self.problem.node_waves
        run_waves(_relax, waves[::-1] if backward else waves, self.rows, rhs, x, backward)


@kernel
def _adjacency(tail: Array, head: Array, size: int) -> tuple[Array, Array, Array]:
    start = np.zeros(size + 1, np.uint32)
    for e in range(len(tail)):
        start[tail[e] + 1] += 1
        start[head[e] + 1] += 1
    # Rows of one length spare the processor a wrong guess at the end of each.
    most = start[0]
    for degree in start:
        most = max(most, degree)
    for i in range(size):
        start[i + 1] = start[i] + (most if most <= _LATTICE_DEGREE else start[i + 1])
    filled = start.copy()
    neighbour, slots = np.empty(start[size], np.uint32), np.empty((len(tail), 2), np.uint32)
    for i in range(size):
        for h in range(start[i], start[i + 1]):
            neighbour[h] = i  # padding is a loop with p = q = 0
    for e in range(len(tail)):
        i, j = tail[e], head[e]
        slots[e, 0], slots[e, 1] = filled[i], filled[j]
        neighbour[filled[i]], neighbour[filled[j]] = j, i
        filled[i] += 1
        filled[j] += 1
    return start, neighbour, slots


@kernel
def _edge_factors(
    first: int, last: int, tail: Array, head: Array, a: Array, x: Iterate, slots: Array, rows: Rows
) -> None:
    lam, flow, factors = x.lam, x.flow, rows.factors
    for e in range(first, last):
        root_w = 1 / np.sqrt(2 * (lam[tail[e]] + lam[head[e]]))
        p, q = a[e] * root_w, 2 * flow[e] * root_w
        factors[slots[e, 0], 0], factors[slots[e, 0], 1] = p, q
        factors[slots[e, 1], 0], factors[slots[e, 1], 1] = p, -q


@kernel
def _node_blocks(first: int, last: int, role: Array, x: Iterate, rows: Rows) -> None:
    nu, lam, _, s, z0, z1 = x
    start, _, factors, barrier, inverse = rows
    for i in range(first, last):
        free, bounded = role[i] == FREE, lam[i] > 0
        barrier[i, 0] = z0[i] / nu[i] + z1[i] / (1 - nu[i]) if free else 0.0
        barrier[i, 1] = s[i] / lam[i] if bounded else 0.0
        pp, pq, qq = barrier[i, 0], 0.0, barrier[i, 1]
        for h in range(start[i], start[i + 1]):
            p, q = np.float64(factors[h, 0]), np.float64(factors[h, 1])
            pp, pq, qq = pp + p * p, pq + p * q, qq + q * q
        if free and bounded:
            determinant = max(pp * qq - pq * pq, 1e-12 * pp * qq)  # against cancellation
            inverse[i, 0], inverse[i, 1] = qq / determinant, pq / determinant
            inverse[i, 2] = pp / determinant
        else:
            inverse[i, 0] = 1 / pp if free else 0.0
            inverse[i, 2] = 1 / qq if bounded else 0.0


@inline
def row_product(
    i: Any, start: Array, neighbour: Array, factors: Array, barrier: Array, x: Array
) -> tuple[float, float]:
    """Node i's two entries of Kx."""
    nu, lam = x[i, 0], x[i, 1]
    by_nu, by_lam = barrier[i, 0] * nu, barrier[i, 1] * lam
    for h in range(start[i], start[i + 1]):
        j, p, q = neighbour[h], factors[h, 0], factors[h, 1]
        t = p * (nu - x[j, 0]) - q * (lam + x[j, 1])
        by_nu += p * t
        by_lam -= q * t
    return by_nu, by_lam


@kernel
def _multiply(first: int, last: int, rows: Rows, x: Array, out: Array) -> float:
    start, neighbour, factors, barrier, _ = rows
    energy = 0.0
    for i in range(first, last):
        by_nu, by_lam = row_product(i, start, neighbour, factors, barrier, x)
        out[i, 0] = by_nu if barrier[i, 0] > 0 else 0.0
        out[i, 1] = by_lam if barrier[i, 1] > 0 else 0.0
        energy += by_nu * x[i, 0] + by_lam * x[i, 1]
    return energy


@kernel
def _relax(first: int, last: int, rows: Rows, rhs: Array, x: Array, backward: bool) -> None:
    start, neighbour, factors, barrier, inverse = rows
    for k in range(first, last):
        i = np.uint32(first + last - 1 - k if backward else k)
        by_nu, by_lam = row_product(i, start, neighbour, factors, barrier, x)
        r_nu, r_lam = rhs[i, 0] - by_nu, rhs[i, 1] - by_lam
        x[i, 0] += inverse[i, 0] * r_nu + inverse[i, 1] * r_lam
        x[i, 1] += inverse[i, 1] * r_nu + inverse[i, 2] * r_lam
