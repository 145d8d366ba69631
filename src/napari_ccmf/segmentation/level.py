"""One resolution of one object's problem."""

import numpy as np

from ..model.energy import Energy, Terms
from ..model.grid import Box, Grid, bounding_box, slabs
from ..model.resample import interpolate
from ..solver.kernels import Array, run
from . import cells


class Level:
    """Knows each cell's side, and supplies g and u wherever a band asks for them."""

    def __init__(self, energy: Energy, grid: Grid, coarser_nu: Array | None) -> None:
        """Start from the ν of a coarser level, or else from the sign of the unary cost."""
        self.grid, self._energy = grid, energy
        self.flags = energy.view.scene.seeds.paint(grid, energy.view.label)
        self._plane = grid.shape[1] * grid.shape[2]
        self._terms: dict[int, Terms] = {}

        def start(rows: slice) -> Array:
            terms, flags = self._terms_of(rows), self.flags[rows]
            if terms.usable is not None:
                flags[~terms.usable] |= cells.UNUSABLE
            if coarser_nu is None:
                nu = (terms.unary < 0).astype(np.float32)
            else:
                nu = interpolate(coarser_nu, grid.shape, rows)
            doubted = cells.take_sides(flags.ravel(), nu.ravel(), terms.unary.ravel())
            return doubted + rows.start * self._plane

        self.doubted = np.concatenate(energy.view.for_slabs(grid, start))

    def surface(self) -> Array:
        spans = [(rows.start, rows.stop) for rows in slabs(self.grid.shape)]
        return np.concatenate(run(cells.surface, spans, self.flags))

    def extent(self) -> Box | None:
        """The box of the cells inside."""
        return bounding_box(self.flags & cells.INSIDE)

    def sides(self, where: Array) -> Array:
        return self.flags.ravel()[where] & cells.INSIDE != 0

    def set_sides(self, where: Array, inside: Array) -> None:
        flat = self.flags.ravel()
        flat[where] = flat[where] & ~np.uint8(cells.INSIDE) | inside * np.uint8(cells.INSIDE)

    def terms_at(self, where: Array) -> tuple[Array, Array]:
        """The capacity and the unary cost of some cells, which are sorted."""
        capacity, unary = np.empty(len(where), np.float32), np.empty(len(where), np.float32)

        def gather(rows: slice) -> None:
            offset = rows.start * self._plane
            part = slice(*np.searchsorted(where, [offset, rows.stop * self._plane]))
            if part.start < part.stop:
                terms, local = self._terms_of(rows), where[part] - offset
                capacity[part], unary[part] = terms.capacity.take(local), terms.unary.take(local)

        self._energy.view.for_slabs(self.grid, gather)
        return capacity, unary

    def _terms_of(self, rows: slice) -> Terms:
        if rows.start not in self._terms:
            self._terms[rows.start] = self._energy.terms(self.grid, rows)
        return self._terms[rows.start]
