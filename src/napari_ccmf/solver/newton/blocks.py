"""Newton on a large problem in little memory, one overlapping block of nodes at a time.

A block keeps the flow on the edges that leave it as it is: to the block, that flow is more unary
cost and less capacity. So the flows always fit together. The ν of two blocks can differ a little
where they meet. If that leaves the gap too wide, sweeps over the whole problem mend it.
"""

from dataclasses import replace

import numpy as np

from ...core.memory import release_freed_memory
from ..bounds import Bracket
from ..presolve import settle_uncontested
from ..problem import FREE, Problem
from ..solution import Monitor, Point, Solution, Status, point_of
from ..sweeps import solve_by_sweeps
from .interior_point import solve_by_newton

_OVERLAP = 0.05  # of a block, at each end
_BLOCK_TOLERANCE = 0.8  # of the whole problem's, which leaves some for the seams
_LEAST_CAPACITY = 0.05  # of its own, left to a node whatever passes through it from outside
_MENDING_SWEEPS = 200
_MOST_ROUNDS = 4


def solve_in_blocks(
    problem: Problem, tol: float, start: Point, monitor: Monitor, block_size: int
) -> Solution:
    """The bounds and the status are those of the whole problem. `start` is overwritten."""
    if problem.size <= block_size:
        return solve_by_newton(problem, tol, start, monitor)
    overlap = int(_OVERLAP * block_size)
    count = -(-problem.size // (block_size - 2 * overlap))
    stride, steps, iterations = -(-problem.size // count), 0, 0
    for attempt in range(_MOST_ROUNDS):
        release_freed_memory(problem.size)
        for first in range(-(attempt % 2) * stride // 2, problem.size, stride):  # move the seams
            core = slice(max(first, 0), min(first + stride, problem.size))
            nodes = slice(max(first - overlap, 0), min(core.stop + overlap, problem.size))
            part = _improve(problem, _BLOCK_TOLERANCE * tol, start, nodes, core, monitor)
            steps, iterations = steps + part[0], iterations + part[1]
        solution = _if_optimal(problem, tol, start, monitor) or _mend(problem, tol, start, monitor)
        for old, new in zip(start, point_of(solution), strict=True):
            old[:] = new
        solution = replace(solution, **start._asdict())  # and its own arrays go
        if solution.status is Status.OPTIMAL:
            break
    return replace(solution, newton_steps=steps, cg_iterations=iterations)


def _mend(problem: Problem, tol: float, point: Point, monitor: Monitor) -> Solution:
    release_freed_memory(problem.size)
    return solve_by_sweeps(problem, tol, point, monitor, _MENDING_SWEEPS)


def _if_optimal(problem: Problem, tol: float, point: Point, monitor: Monitor) -> Solution | None:
    bracket = Bracket(problem, monitor)
    bracket.tighten(point)
    bracket.report()
    return bracket.solution(Status.OPTIMAL) if bracket.gap <= tol else None


def _improve(
    problem: Problem, tol: float, point: Point, nodes: slice, core: slice, monitor: Monitor
) -> tuple[int, int]:
    """Solve one block in place. Returns its Newton steps and CG iterations."""
    block, edges = _cut_out(problem, point.flow, nodes)
    nu = np.where(block.role == FREE, point.nu[nodes], block.role)
    start = Point(nu, point.lam[nodes], point.flow[edges])
    # A block's bounds say nothing of the whole.
    solution = solve_by_newton(block, tol, start, lambda lower, upper: monitor(0.0, np.inf))
    kept = slice(core.start - nodes.start, core.stop - nodes.start)
    point.nu[core], point.lam[core] = solution.nu[kept], solution.lam[kept]
    point.flow[edges] = solution.flow
    return solution.newton_steps, solution.cg_iterations


def _cut_out(problem: Problem, flow: np.ndarray, nodes: slice) -> tuple[Problem, np.ndarray]:
    """The problem on a range of nodes, and the indices of its edges."""
    first, last = nodes.start, nodes.stop
    tail, head = problem.tail, problem.head
    touching = np.flatnonzero(head[: np.searchsorted(tail, np.uint32(last))] >= first)
    has_tail, has_head = tail[touching] >= first, head[touching] < last
    outflow, load = np.zeros((2, last - first))
    for sign, end, only in ((1, tail, has_tail & ~has_head), (-1, head, has_head & ~has_tail)):
        cut = touching[only]
        np.add.at(outflow, end[cut] - first, sign * problem.weight[cut] * flow[cut])
        np.add.at(load, end[cut] - first, flow[cut] ** 2)

    edges, g, role = touching[has_tail & has_head], problem.capacity[nodes], problem.role[nodes]
    block = Problem(
        tail[edges] - np.uint32(first),
        head[edges] - np.uint32(first),
        problem.weight[edges],
        np.sqrt(np.maximum(g**2 - load, (_LEAST_CAPACITY * g) ** 2)).astype(g.dtype),
        ((problem.unary[nodes] + outflow) * (role == FREE)).astype(g.dtype),
        role,
    )
    return settle_uncontested(block), edges
