"""One object's problem on one grid of the pyramid."""

from typing import Self

import numpy as np

from ...core.arrays import Array
from ...core.boxes import SLAB_VOXELS, Box, bounding_box, slabs
from ...core.kernels import run
from ...core.memory import release_freed_memory
from ...model.energy import Energy, Terms
from ...model.grid import Grid
from ...model.sampling.resample import interpolate
from . import cells

_UNDECIDED = 0.05  # how far ν must be from 0 and from 1 to belong to the surface


def is_undecided(nu: Array) -> Array:
    return np.abs(nu - 0.5) < 0.5 - _UNDECIDED


class Resolution:
    """Knows each cell's side, and ν near the surface. Supplies g and u wherever a band asks."""

    def __init__(self, energy: Energy, grid: Grid, coarser: Self | None, cache: bool) -> None:
        """Start from the ν of a coarser resolution, or else from the sign of the unary cost.

        For a proposed surface one band usually does, so a large grid keeps no costs until the next.
        """
        self.grid, self.energy, self._may_cache = grid, energy, cache
        self._caches = cache and (coarser is not None or grid.size <= SLAB_VOXELS)
        self.flags = energy.reader.scene.prompts.paint(grid, energy.reader.label)
        self._plane = grid.shape[1] * grid.shape[2]
        self._terms: dict[int, Terms] = {}
        self._soft_cells, self._soft_nu = np.empty(0, np.int64), np.empty(0, np.float32)
        nu = None if coarser is None else coarser.dense_nu()

        def start(rows: slice) -> None:
            flags = self.flags[rows]
            if nu is None and not self._caches:
                inside, usable = energy.first_sides(grid, rows)
            else:
                _, unary, usable = self._terms_of(rows)
                inside = unary < 0 if nu is None else interpolate(nu, grid.shape, rows) > 0.5
            if usable is not None:
                flags[~usable] |= cells.UNUSABLE
            cells.init_sides(flags.ravel(), inside.ravel())

        energy.reader.for_slabs(grid, start)

    def surface(self) -> Array:
        spans = [(rows.start, rows.stop) for rows in slabs(self.grid.shape)]
        return np.concatenate(run(cells.surface, spans, self.flags))

    def disputed(self) -> Array:
        """The cells whose unary cost would have them on the other side."""

        def find(rows: slice) -> Array:
            unary, inside = self._terms_of(rows).unary, self.flags[rows] & cells.INSIDE != 0
            is_disputed = inside & (unary > 0) | ~inside & (unary < 0)
            return np.flatnonzero(is_disputed) + rows.start * self._plane

        return np.concatenate(self.energy.reader.for_slabs(self.grid, find))

    def undecided(self) -> Array:
        return self._soft_cells

    def extent(self, connected: bool = False, also: Array | None = None) -> Box | None:
        """The box of the cells inside and `also` some others, or of the parts that have seeds."""
        flags = self.flags.copy()
        if also is not None:
            flags.ravel()[also] |= cells.INSIDE
        if connected:
            cells.drop_unseeded_parts(flags)
        flags &= cells.INSIDE
        return bounding_box(flags)

    def keep_seeded_parts(self, where: Array, nu: Array) -> Array:
        """Drop what is not connected to the seeds. Returns the ν of some cells, without those parts
        and without their soft edges, which would show in the matte."""
        cells.drop_unseeded_parts(self.flags)
        dropped = (nu > 0.5) & ~self.sides(where)
        if not dropped.any():
            return nu
        with_edges = self.flags.copy()
        with_edges.ravel()[where[(nu > _UNDECIDED) & ~dropped]] |= cells.INSIDE
        cells.drop_unseeded_parts(with_edges)
        return nu * ((with_edges.ravel()[where] & cells.INSIDE != 0) | (nu <= _UNDECIDED))

    def sides(self, where: Array) -> Array:
        return self.flags.ravel()[where] & cells.INSIDE != 0

    def nu_at(self, where: Array) -> Array:
        """Of some cells, which are sorted."""
        nu = self.sides(where).astype(np.float32)
        if len(where):
            part = self._soft_between(where[0], where[-1])
            place = np.searchsorted(where, self._soft_cells[part])
            found = where[place] == self._soft_cells[part]
            nu[place[found]] = self._soft_nu[part][found]
        return nu

    def dense_nu(self) -> Array:
        nu = (self.flags & cells.INSIDE != 0).astype(np.float32)
        nu.ravel()[self._soft_cells] = self._soft_nu
        return nu

    def record(self, where: Array, nu: Array) -> None:
        """Take a new ν for some cells, which are sorted."""
        if not len(where):
            return
        cells.set_sides(self.flags.ravel(), where, nu)
        old = np.ones(len(self._soft_cells), bool)
        part = self._soft_between(where[0], where[-1])
        old[part] = where[np.searchsorted(where, self._soft_cells[part])] != self._soft_cells[part]
        new = is_undecided(nu)
        merged = np.concatenate([self._soft_cells[old], where[new]])
        order = np.argsort(merged, kind="stable")
        self._soft_cells = merged[order]
        self._soft_nu = np.concatenate([self._soft_nu[old], nu[new]])[order]

    def terms_at(self, where: Array) -> tuple[Array, Array]:
        """The capacity and the unary cost of some cells, which are sorted."""
        capacity, unary = np.empty(len(where), np.float32), np.empty(len(where), np.float32)

        def gather(rows: slice) -> None:
            offset = rows.start * self._plane
            part = slice(*np.searchsorted(where, [offset, rows.stop * self._plane]))
            if part.start < part.stop:
                terms, local = self._terms_of(rows), where[part] - offset
                capacity[part], unary[part] = terms.capacity.take(local), terms.unary.take(local)

        self.energy.reader.for_slabs(self.grid, gather)
        self._caches = self._may_cache
        return capacity, unary

    def forget_terms(self) -> None:
        """Make room. They will be computed again if they are wanted."""
        self._terms.clear()
        release_freed_memory(self.grid.size // 10)

    def _soft_between(self, first: int, last: int) -> slice:
        return slice(*np.searchsorted(self._soft_cells, [first, last + 1]))

    def _terms_of(self, rows: slice) -> Terms:
        terms = self._terms.get(rows.start) or self.energy.terms(self.grid, rows)
        if self._caches:
            self._terms[rows.start] = terms
        return terms
