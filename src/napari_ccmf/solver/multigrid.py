"""The preconditioner: one V-cycle of algebraic multigrid.

Gauss-Seidel on all of K removes the error that couples ν and λ, which is local. What it leaves is
smooth in ν, so only K_νν, a weighted Laplacian, goes down the hierarchy. PyAMG gathers strongly
joined nodes into aggregates for the first coarse level, which is cheap and shrinks the problem
about tenfold, and builds its Ruge-Stüben hierarchy under that.
"""

from collections.abc import Callable

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse.linalg import splu

from .kernels import Array, kernel, run
from .matrix import ReducedMatrix, Rows, row_product

_STRONG = 0.08  # |K_ij| against √(K_ii K_jj)
_COARSEST = 500  # nodes on the one level that is factorised
_STEPS_PER_AGGREGATION = 3


class Multigrid:
    def __init__(self, matrix: ReducedMatrix) -> None:
        self._matrix = matrix
        self._updates = 0
        self._residual = np.zeros(matrix.problem.size)

    def update(self, between_stages: Callable[[], None]) -> None:
        """Follow the matrix's new values. Aggregates stay good for a few Newton steps."""
        if self._updates % _STEPS_PER_AGGREGATION == 0:
            self._aggregate()
            between_stages()
        self._updates += 1
        if self._members.shape[0]:
            members = self._members
            entries = _galerkin(self._matrix.rows, self._owner, members.indptr, members.indices)
            coarse = sparse.csr_array(entries, shape=(members.shape[0],) * 2)
            self._solve_coarse = _coarse_solver(coarse)

    def cycle(self, rhs: Array, x: Array) -> None:
        """Set x ≈ K⁻¹ rhs. The cycle is symmetric, as CG needs."""
        matrix, spans = self._matrix, self._matrix.problem.node_spans
        x.fill(0.0)
        matrix.relax(rhs, x, backward=False)
        if self._members.shape[0]:
            run(_residual_in_nu, spans, matrix.rows, self._owner, rhs, x, self._residual)
            correction = self._solve_coarse(self._members @ self._residual)
            run(_prolong, spans, self._owner, correction, x)
        matrix.relax(rhs, x, backward=True)

    def _aggregate(self) -> None:
        """Nodes that a bound or a seed holds firmly have no strong edge, and join no aggregate."""
        n = self._matrix.problem.size
        strong = sparse.csr_array(_strong_edges(self._matrix.rows, _STRONG), shape=(n, n))
        aggregates = sparse.csr_array(pyamg.aggregation.standard_aggregation(strong)[0])
        self._owner = np.full(n, -1, np.int32)
        if aggregates.nnz:
            self._owner[np.diff(aggregates.indptr) > 0] = aggregates.indices
            self._members = sparse.csr_array(aggregates.T, dtype=np.float64)
        else:
            self._members = sparse.csr_array((0, n))


def _coarse_solver(matrix: sparse.csr_array) -> Callable[[Array], Array]:
    if not np.isfinite(matrix.data).all():
        raise FloatingPointError("the system has overflowed")
    try:
        if matrix.shape[0] <= _COARSEST:
            return splu(matrix.tocsc()).solve  # type: ignore[no-any-return]
        hierarchy = pyamg.ruge_stuben_solver(
            matrix,
            max_coarse=_COARSEST,
            coarse_solver="splu",
            presmoother=("gauss_seidel", {"sweep": "forward"}),
            postsmoother=("gauss_seidel", {"sweep": "backward"}),
        )
    except RuntimeError as singular:
        raise FloatingPointError("the coarsest level is singular") from singular
    return hierarchy.aspreconditioner().matvec  # type: ignore[no-any-return]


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
def _galerkin(
    rows: Rows, owner: Array, first_member: Array, members: Array
) -> tuple[Array, Array, Array]:
    """PᵀK_ννP as (data, indices, indptr). Edges inside an aggregate cancel, so they are skipped."""
    start, neighbour, factors, barrier, _ = rows
    size = len(first_member) - 1
    data, indices = np.empty(size + len(neighbour)), np.empty(size + len(neighbour), np.int32)
    indptr, position, count = np.zeros(size + 1, np.int32), np.full(size, -1), 0
    for row in range(size):
        diagonal = count
        data[count], indices[count] = 0.0, row
        count += 1
        for i in members[first_member[row] : first_member[row + 1]]:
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
def _prolong(first: int, last: int, owner: Array, correction: Array, x: Array) -> None:
    for i in range(first, last):
        if owner[i] >= 0:
            x[i, 0] += correction[owner[i]]
