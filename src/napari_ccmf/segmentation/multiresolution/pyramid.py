"""Coarse to fine: sweeps find where the surface lies, on each resolution in turn."""

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box
from ...model.grid import Grid
from ...solver.sweeps import Sweeps
from ..budget import SEARCH_NODES
from ..progress import Progress
from . import cells
from .band import Band
from .resolution import Resolution

SMALL = 60_000  # voxels; up to this size, the gap is closed on the whole box

_COARSEST_CELLS = 30_000
_LARGEST_REFINEMENT = 3.0  # along one axis, from a resolution to the next
_COARSEST_GAP, _COARSEST_SWEEPS = 0.03, 1000
_SEARCH_SWEEPS = 40
_SEARCH_WIDTH, _FOLLOW_WIDTH = 2, 4
_NODES_PER_CORE_CELL = 5
_MOST_ROUNDS = 100


def grids(box: Box, voxel: tuple[float, ...], ndim: int) -> list[Grid]:
    """From the coarsest to the voxels themselves."""
    finest = Grid.over(box, voxel)
    if finest.size <= SMALL:
        return [finest]
    coarsest = min(_COARSEST_CELLS, finest.size / 2**ndim)
    steps = int(np.ceil(np.log(finest.size / coarsest) / np.log(_LARGEST_REFINEMENT**ndim)))
    sizes = np.geomspace(coarsest, finest.size, steps + 1)[:-1]
    return [*(Grid.of_at_most(size, box, voxel) for size in sizes), finest]


def sweep_everywhere(resolution: Resolution, progress: Progress) -> None:
    Band.everywhere(resolution).sweep_to(_COARSEST_GAP, _COARSEST_SWEEPS, progress.bounds)


def sweep_near_surface(resolution: Resolution, progress: Progress) -> None:
    # Coarse grids lose thin structures, so the band also takes in what the evidence disputes.
    core = np.concatenate([resolution.surface(), resolution.disputed()])
    follow_surface(resolution, _search(resolution, core, _SEARCH_WIDTH, progress), progress)


def follow_surface(resolution: Resolution, contacts: Array, progress: Progress) -> None:
    """Follow the surface into cells that no band has freed yet, in small bands of their own."""
    for _ in range(_MOST_ROUNDS):
        contacts = contacts[resolution.flags.ravel()[contacts] & cells.VISITED == 0]
        if not len(contacts):
            return
        contacts = _search(resolution, contacts, _FOLLOW_WIDTH, progress)


def _search(resolution: Resolution, core: Array, width: int, progress: Progress) -> Array:
    """Sweep round the core, in pieces that fit the processor's cache. Returns the rim contacts."""
    core.sort()
    contacts = []
    for piece in np.array_split(core, 1 + _NODES_PER_CORE_CELL * len(core) // SEARCH_NODES):
        band = Band(resolution, piece, width)
        sweeps = Sweeps(band.problem, band.point)
        for _ in range(_SEARCH_SWEEPS):
            sweeps.advance()
            progress.pause()
        band.accept(sweeps.point)
        contacts.append(band.rim_contacts())
    return np.concatenate(contacts)
