"""The problem on some cells of a level, with ν fixed on a rim around them."""

import numpy as np

from ..solver.kernels import Array
from ..solver.lattice import connect
from ..solver.presolve import settle_uncontested
from ..solver.problem import FREE, Problem
from ..solver.solution import Point
from . import cells
from .level import Level

_UNDECIDED = 0.05  # how far ν must be from 0 and from 1 to belong to the surface


class Band:
    """Holds the latest point, and keeps the level's sides in step with it."""

    def __init__(
        self, level: Level, core: Array, width: int, previous: "Band | None" = None
    ) -> None:
        """Free every cell within `width` steps of the core."""
        self.level = level
        self.cells, seed, self.rim = cells.around(level.flags, core, width)
        inside = level.sides(self.cells)
        role = np.where(seed | self.rim, inside, np.int8(FREE))
        capacity, unary = level.terms_at(self.cells)
        self.lattice = lattice = connect(self.cells, level.grid.shape, role)
        weight = lattice.weights(level.grid.spacing, np.float32)
        self.problem = settle_uncontested(
            Problem(lattice.tail, lattice.head, weight, capacity, unary * (role == FREE), role)
        )
        nu, lam = inside.astype(np.float32), np.zeros(len(role), np.float32)
        flow = np.zeros((3, len(role)), np.float32)
        if previous is not None:
            previous._hand_over(self.cells, nu, lam, flow)
        nu = np.where(self.problem.role == FREE, nu, self.problem.role)
        self.point = Point(nu, lam, lattice.flow_by_edge(flow))

    @classmethod
    def everywhere(cls, level: Level) -> "Band":
        return cls(level, np.arange(level.grid.size), 0)

    def accept(self, point: Point) -> None:
        self.point = Point(*(values.astype(np.float32, copy=False) for values in point))
        self.level.set_sides(self.cells, self.point.nu > 0.5)

    def undecided(self) -> Array:
        return self.cells[np.abs(self.point.nu - 0.5) < 0.5 - _UNDECIDED]

    def pressed(self) -> Array:
        """The cells of the rim that the surface has come up against."""
        inside, tail, head = self.point.nu > 0.5, self.lattice.tail, self.lattice.head
        cut = np.flatnonzero(inside[tail] != inside[head])
        ends = np.concatenate([tail[cut], head[cut]])
        return self.cells[ends[self.rim[ends]]]

    def _hand_over(self, new_cells: Array, nu: Array, lam: Array, flow: Array) -> None:
        """Copy the point to the cells that a new band shares, unless they have changed sides."""
        if not len(self.cells):
            return
        place = np.searchsorted(self.cells, new_cells).clip(max=len(self.cells) - 1)
        shared = (self.cells[place] == new_cells) & ((self.point.nu[place] > 0.5) == (nu > 0.5))
        place = place[shared]
        nu[shared], lam[shared] = self.point.nu[place], self.point.lam[place]
        old_flow = np.zeros((3, len(self.cells)), np.float32)
        for new, old in zip(
            flow, self.lattice.flow_by_node(self.point.flow, old_flow), strict=True
        ):
            new[shared] = old[place]
