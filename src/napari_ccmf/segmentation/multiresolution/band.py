"""The problem on some cells of a resolution, with ν fixed on a rim around them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.kernels import kernel
from ...core.memory import release_freed_memory
from ...solver.lattice import connect
from ...solver.presolve import settle_uncontested
from ...solver.problem import FREE, Problem
from ...solver.solution import Monitor, Point, point_of
from ...solver.sweeps import solve_by_sweeps
from ..budget import Budget
from ..results.outcome import Outcome
from . import cells
from .resolution import Resolution, is_undecided


class WarmStart(NamedTuple):
    """A band's point by cell, for the next band to start from."""

    cells: Array
    nu: Array
    lam: Array
    flow: Array  # (axis, cell)


_NOTHING = WarmStart(np.empty(0, np.int64), *(np.empty(s, np.float32) for s in (0, 0, (3, 0))))


class Band:
    """Holds the latest point, and keeps the resolution in step with it."""

    def __init__(
        self,
        resolution: Resolution,
        core: Array,
        width: int,
        previous: WarmStart | None = None,
        budget: Budget | None = None,
    ) -> None:
        """Free every cell within `width` steps of the core. The budget may refuse so many."""
        release_freed_memory(len(core))
        self.resolution = resolution
        self.cells, seed, self.rim = cells.around(resolution.flags, core, width)
        if budget is not None:
            budget.require(resolution.grid.box, len(self.cells))
        role = np.where(seed | self.rim, resolution.sides(self.cells), np.int8(FREE))
        capacity, self.unary = resolution.terms_at(self.cells)
        self._lattice = lattice = connect(self.cells, resolution.grid.shape, role)
        weight = lattice.weights(resolution.grid.spacing, np.float32)
        unary = self.unary * (role == FREE)
        self.problem = Problem(lattice.tail, lattice.head, weight, capacity, unary, role)

        nu, lam = resolution.nu_at(self.cells), np.zeros(len(role), np.float32)
        flow = np.zeros((3, len(role)), np.float32)
        # Even with nothing to inherit, so that the first correction does not wait for the compiler.
        _inherit(previous or _NOTHING, WarmStart(self.cells, nu, lam, flow))
        self.point = Point(np.where(role == FREE, nu, role), lam, lattice.flow_by_edge(flow))

    @classmethod
    def everywhere(cls, resolution: Resolution) -> "Band":
        return cls(resolution, np.arange(resolution.grid.size), 0)

    @cached_property
    def contested(self) -> Problem:
        """The same problem, in the form on which a relative gap can close."""
        return settle_uncontested(self.problem)

    def sweep_to(self, gap: float, limit: int, monitor: Monitor) -> Outcome:
        problem = self.contested
        release_freed_memory(problem.size)
        solution = solve_by_sweeps(problem, gap, self.point, monitor, limit)
        self.accept(point_of(solution))
        return Outcome(solution.status, solution.gap)

    def accept(self, point: Point) -> None:
        self.point = Point(*(values.astype(np.float32, copy=False) for values in point))
        self.resolution.record(self.cells, self.point.nu)

    def undecided(self) -> Array:
        return self.cells[is_undecided(self.point.nu)]

    def on_surface(self) -> Array:
        return _ends_of_cut_edges(self.problem.tail, self.problem.head, self.point.nu)

    def rim_contacts(self) -> Array:
        """The cells of the rim that the surface has come up against."""
        return self.cells[self.on_surface() & self.rim]

    def release(self) -> WarmStart:
        """Give up the graph, so that two are never held at once. Only `cells` and ν stay valid."""
        flow = self._lattice.flow_by_node(self.point.flow, np.zeros((3, len(self.cells)), "f4"))
        self.point = self.point._replace(flow=flow)
        for name in ("problem", "contested", "_lattice", "unary"):
            vars(self).pop(name, None)
        return WarmStart(self.cells, *self.point)


@kernel
def _ends_of_cut_edges(tail: Array, head: Array, nu: Array) -> Array:
    ends = np.zeros(len(nu), np.bool_)
    for e in range(len(tail)):
        if (nu[tail[e]] > 0.5) != (nu[head[e]] > 0.5):
            ends[tail[e]] = ends[head[e]] = True
    return ends


@kernel
def _inherit(old: WarmStart, new: WarmStart) -> None:
    """Copy the point to the cells that both have, unless they have changed sides since."""
    old_cells, old_nu, old_lam, old_flow = old
    new_cells, nu, lam, flow = new
    j = 0
    for i in range(len(new_cells) if len(old_cells) else 0):
        while j < len(old_cells) - 1 and old_cells[j] < new_cells[i]:
            j += 1
        if old_cells[j] == new_cells[i] and (old_nu[j] > 0.5) == (nu[i] > 0.5):
            nu[i], lam[i] = old_nu[j], old_lam[j]
            for axis in range(3):
                flow[axis, i] = old_flow[axis, j]
