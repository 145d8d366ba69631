"""What the solver knew of the objects: where a surface is least sure, the cut and the flow."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import Box, corners
from ...model.axis_order import AxisOrder
from ..multiresolution.band import Band

_MOST_DOUBTS, _MOST_ARROWS = 20, 20_000
_TYPICAL_ARROW = 3.0  # voxels
_NEIGHBOURHOODS = 12  # across the longest side of the object


@dataclass(frozen=True, eq=False)
class Interior:
    """The solver's variables. λ and the flow are zero outside the band."""

    box: Box
    capacity: Array  # on the whole box
    voxels: Array  # the band's, as rows of indices into the image
    lam: Array
    flow: Array  # a row for each of the voxels, towards the next along each axis


class Inspection(NamedTuple):
    """Of all the objects. Its methods answer in the user's axes."""

    axis_order: AxisOrder
    doubts: list[tuple[Array, Array]]
    interiors: list[Interior]

    def least_sure(self) -> Iterator[tuple[float, Array]]:
        """A score and a voxel for each doubtful place."""
        for scores, voxels in self.doubts:
            yield from zip(scores.tolist(), self.axis_order.outward_rows(voxels), strict=True)

    def cut_and_metric(self) -> tuple[Array, Array]:
        """λ and g on the whole image: the largest λ and the least g, where objects meet."""
        order = self.axis_order
        cut, metric = np.zeros(order.shape, np.float32), np.full(order.shape, np.inf, np.float32)
        for own in self.interiors:
            here, voxels = order.inward(metric)[own.box], tuple(own.voxels.T)
            np.minimum(here, own.capacity, out=here)
            order.inward(cut)[voxels] = np.maximum(order.inward(cut)[voxels], own.lam)
        is_unsolved = np.isinf(metric)  # shown as dear to cut, since 0 would look like an edge
        metric[is_unsolved] = metric.max(where=~is_unsolved, initial=0)
        return cut, metric

    def arrows(self) -> Iterator[tuple[Array, Array]]:
        """The starts and tips of a sample of each object's flow through its cut."""
        for own in self.interiors:
            shown = np.flatnonzero(own.lam > 0.1 * own.lam.mean())
            shown = shown[:: 1 + len(shown) * len(self.interiors) // _MOST_ARROWS]
            starts, flows = (self.axis_order.outward_rows(v[shown]) for v in (own.voxels, own.flow))
            total = np.linalg.norm(flows, axis=1).sum() or 1
            yield starts, starts + flows * _TYPICAL_ARROW * len(flows) / total


def doubts(band: Band) -> tuple[Array, Array]:
    """Scores and voxels of the least sure places, worst first.

    The surface is a guess where no edge holds it (g is high) and the evidence on both sides is
    weak (u is near 0). A wide patch of guesses matters more than a single one.
    """
    grid, on_surface = band.resolution.grid, band.on_surface()
    if not on_surface.any():
        return np.empty(0), np.empty((0, 3), int)
    g, u = band.problem.capacity[on_surface], np.abs(band.unary[on_surface])
    doubt = g**2 / (1 + u / max(float(np.median(u)), 1e-12))
    voxels = np.array(np.unravel_index(band.cells[on_surface], grid.shape)).T
    places = (voxels - voxels.min(axis=0)) * grid.spacing
    bins = (places * _NEIGHBOURHOODS / max(places.max(), 1.0)).astype(int)
    shape = tuple(bins.max(axis=0) + 1)
    bin_of = np.ravel_multi_index(tuple(bins.T), shape)
    total = np.bincount(bin_of, doubt, np.prod(shape)).reshape(shape)
    peaks = np.flatnonzero((total == ndimage.maximum_filter(total, 3)) & (total > 0))
    peaks = peaks[np.argsort(-total.ravel()[peaks])][:_MOST_DOUBTS]

    def middle(peak: np.integer) -> Array:
        members = np.flatnonzero(bin_of == peak)
        centre = np.average(places[members], axis=0, weights=doubt[members])
        return voxels[members[np.linalg.norm(places[members] - centre, axis=1).argmin()]]

    return total.ravel()[peaks], np.array([middle(peak) for peak in peaks]) + corners(grid.box)[0]


def interior(band: Band) -> Interior:
    energy, grid = band.resolution.energy, band.resolution.grid
    capacity = energy.reader.for_slabs(grid, lambda rows: energy.terms(grid, rows).capacity)
    voxels = np.array(np.unravel_index(band.cells, grid.shape)).T + corners(grid.box)[0]
    point = band.release()
    return Interior(grid.box, np.concatenate(capacity), voxels, point.lam, point.flow.T)
