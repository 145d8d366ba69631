"""The preconditioner: one V-cycle of algebraic multigrid.

Gauss-Seidel on all of K removes the error that couples ν and λ, which is local. What it leaves is
smooth in ν, so only K_νν, a weighted Laplacian, goes down the hierarchy. PyAMG gathers strongly
joined nodes into aggregates for the first coarse level, which is cheap and shrinks the problem
about tenfold. What lies under that depends on the `Hierarchy`.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyamg
from pyamg.relaxation.relaxation import gauss_seidel
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.arrays import Array
from ...core.kernels import kernel, run
from .matrix import ReducedMatrix, Rows, row_product

_STRONG = 0.08  # |K_ij| against √(K_ii K_jj)
_COARSEST = 500  # nodes on the one level that is factorised


class Hierarchy(IntEnum):
    """From the cheapest to build to the sturdiest."""

    AGGREGATES = 0  # on every level; enough near the optimum, where bounds hold most of the nodes
    MIXED = 1  # Ruge-Stüben under one level of aggregates
    RUGE_STUBEN = 2


class _Level(NamedTuple):
    """As PyAMG names them: the matrix, the prolongation and the restriction."""

    A: Any
    P: Any
    R: Any


class Multigrid:
    """Built anew for each Newton step: old aggregates cost more iterations than new ones do."""

    def __init__(self, matrix: ReducedMatrix, kind: Hierarchy, pause: Callable[[], None]) -> None:
        self._matrix, aggregate = matrix, kind < Hierarchy.RUGE_STUBEN
        self._owner = _aggregates(matrix.rows) if aggregate else _singletons(matrix.rows)
        pause()
        self._size = int(self._owner.max()) + 1
        if self._size:
            entries = _galerkin(matrix.rows, self._owner, self._size)
            coarse = sparse.csr_array(entries, shape=(self._size,) * 2)
            self._solve_coarse = _coarse_solver(coarse, kind)
        self._residual = np.zeros(len(self._owner))

    def cycle(self, rhs: Array, x: Array) -> None:
        """Set x ≈ K⁻¹ rhs. The cycle is symmetric, as CG needs."""
        matrix, spans = self._matrix, self._matrix.problem.node_spans
        x.fill(0.0)
        matrix.relax(rhs, x, backward=False)
        if self._size:
            run(_residual_in_nu, spans, matrix.rows, self._owner, rhs, x, self._residual)
            correction = self._solve_coarse(_restrict(self._owner, self._residual, self._size))
            run(_prolong, spans, self._owner, correction, x)
        matrix.relax(rhs, x, backward=True)


def _aggregates(rows: Rows) -> Array:
    """Each node's aggregate. One that a bound or a seed holds firmly joins none, and gets −1."""
    n = len(rows.barrier)
    strong = sparse.csr_array(_strong_edges(rows, _STRONG), shape=(n, n))
    aggregates = sparse.csr_array(pyamg.aggregation.standard_aggregation(strong)[0])
    owner = np.full(n, -1, np.int32)
    if strong.nnz:
        owner[np.diff(aggregates.indptr) > 0] = aggregates.indices
    return owner


def _singletons(rows: Rows) -> Array:
    free = rows.barrier[:, 0] > 0
    return np.where(free, np.cumsum(free) - 1, -1).astype(np.int32)


def _coarse_solver(matrix: sparse.csr_array, kind: Hierarchy) -> Callable[[Array], Array]:
    if not np.isfinite(matrix.data).all():
        raise FloatingPointError("the system has overflowed")
    levels = []
    while matrix.shape[0] > _COARSEST and kind is Hierarchy.AGGREGATES:
        strong = pyamg.strength.symmetric_strength_of_connection(matrix, _STRONG)
        up = sparse.csr_array(pyamg.aggregation.standard_aggregation(strong)[0], dtype=float)
        if not up.nnz:
            break
        levels.append(_Level(matrix, up, up.T.tocsr()))
        matrix = levels[-1].R @ matrix @ up
    if matrix.shape[0] > _COARSEST and kind is not Hierarchy.AGGREGATES:
        # Classical interpolation would print warnings from C on degenerate rows. Without the second
        # pass, a photograph's weights leave clusters with no coarse node, and CG takes ten times
        # the iterations.
        hierarchy = pyamg.ruge_stuben_solver(
            matrix, CF=("RS", {"second_pass": True}), interpolation="direct", max_coarse=_COARSEST
        )
        *levels, last = hierarchy.levels
        matrix = last.A
    return partial(_v_cycle, levels, _coarsest_solver(matrix))


def _v_cycle(levels: list[Any], solve_coarsest: Callable[[Array], Array], rhs: Array) -> Array:
    """PyAMG's own cycle measures residuals that nobody reads, which doubles its cost."""
    if not levels:
        return solve_coarsest(rhs)
    level, x = levels[0], np.zeros_like(rhs)
    gauss_seidel(level.A, x, rhs, sweep="forward")
    x += level.P @ _v_cycle(levels[1:], solve_coarsest, level.R @ (rhs - level.A @ x))
    gauss_seidel(level.A, x, rhs, sweep="backward")
    return x


def _coarsest_solver(matrix: sparse.csr_array) -> Callable[[Array], Array]:
    if matrix.shape[0] > _COARSEST:  # coarsening ended early because no strong edge was left
        diagonal = matrix.diagonal()
        return lambda rhs: rhs / diagonal
    try:
        return splu(matrix.tocsc()).solve
    except RuntimeError as singular:
        raise FloatingPointError("the coarsest level is singular") from singular


@kernel
def _strong_edges(rows: Rows, threshold: float) -> tuple[Array, Array, Array]:
    start, neighbour, factors, barrier, _ = rows
    n = len(barrier)
    scale = np.zeros(n)
    for i in range(n):
        if barrier[i, 0] > 0:
            diagonal = barrier[i, 0]
            for h in range(start[i], start[i + 1]):
                diagonal += np.float64(factors[h, 0]) ** 2
            scale[i] = 1 / np.sqrt(diagonal)
    indptr, indices, count = np.zeros(n + 1, np.int32), np.empty(len(neighbour), np.int32), 0
    for i in range(n):
        for h in range(start[i], start[i + 1]):
            indices[count] = neighbour[h]
            count += np.float64(factors[h, 0]) ** 2 * scale[i] * scale[neighbour[h]] > threshold
        indptr[i + 1] = count
    return np.ones(count, np.int8), indices[:count], indptr


@kernel
def _galerkin(rows: Rows, owner: Array, size: int) -> tuple[Array, Array, Array]:
    """PᵀK_ννP as (data, indices, indptr). Edges inside an aggregate cancel, so they are skipped."""
    start, neighbour, factors, barrier, _ = rows
    first_member, next_member = np.full(size, -1, np.int32), np.empty(len(owner), np.int32)
    for i in range(len(owner) - 1, -1, -1):
        if owner[i] >= 0:
            next_member[i], first_member[owner[i]] = first_member[owner[i]], i
    data, indices = np.empty(size + len(neighbour)), np.empty(size + len(neighbour), np.int32)
    indptr, position, count = np.zeros(size + 1, np.int32), np.full(size, -1), 0
    for row in range(size):
        diagonal = count
        data[count], indices[count] = 0.0, row
        count += 1
        i = first_member[row]
        while i >= 0:
            data[diagonal] += barrier[i, 0]
            for h in range(start[i], start[i + 1]):
                column, value = owner[neighbour[h]], np.float64(factors[h, 0]) ** 2
                if column == row:
                    continue
                data[diagonal] += value
                if column >= 0:
                    if position[column] < diagonal:
                        position[column], data[count], indices[count] = count, 0.0, column
                        count += 1
                    data[position[column]] -= value
            i = next_member[i]
        indptr[row + 1] = count
    return data[:count].copy(), indices[:count].copy(), indptr


@kernel
def _residual_in_nu(
    first: int, last: int, rows: Rows, owner: Array, rhs: Array, x: Array, out: Array
) -> None:
    start, neighbour, factors, barrier, _ = rows
    for i in range(first, last):
        if owner[i] >= 0:
            out[i] = rhs[i, 0] - row_product(i, start, neighbour, factors, barrier, x)[0]


@kernel
def _restrict(owner: Array, residual: Array, size: int) -> Array:
    sums = np.zeros(size + 1)  # the last, at −1, takes the nodes that have no aggregate
    for i in range(len(owner)):
        sums[owner[i]] += residual[i]
    return sums[:size]


@kernel
def _prolong(first: int, last: int, owner: Array, correction: Array, x: Array) -> None:
    for i in range(first, last):
        if owner[i] >= 0:
            x[i, 0] += correction[owner[i]]
