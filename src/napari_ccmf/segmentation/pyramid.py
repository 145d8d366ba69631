"""Coarse to fine: sweeps find the surface, and Newton solves for it at full resolution."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.energy import Energy
from ..model.grid import Box, Grid, box_shape
from ..solver.kernels import Array
from ..solver.newton import solve_by_newton
from ..solver.solution import Solution, Status, point_of
from ..solver.sweeps import Sweeps, solve_by_sweeps
from . import cells
from .band import Band
from .level import Level
from .progress import Progress

_COARSEST_CELLS = 60_000  # a level this small is solved everywhere
_LARGEST_REFINEMENT = 3.0  # along one axis, from a level to the next
_COARSEST_SWEEPS = 1000
_COARSEST_GAP = 0.03
_SEARCH_SWEEPS = 40
_SEARCH_WIDTH, _CHASE_WIDTH, _FINAL_WIDTH = 2, 4, 1
_MOST_CHASES, _MOST_WIDENINGS = 50, 8
_HANDOVER_GAP, _HANDOVER_SWEEPS = 0.05, 200  # where Newton takes over


@dataclass(frozen=True)
class Settings:
    prior: str
    smoothness: float
    edge_strength: float
    tol: float
    method: str
    connected: bool


class Outcome(NamedTuple):
    status: Status
    gap: float
    newton_steps: int = 0
    cg_iterations: int = 0


def grids(box: Box, voxel: tuple[float, ...], ndim: int) -> list[Grid]:
    """From the coarsest to the voxels themselves."""
    finest = Grid(box, box_shape(box), voxel)
    if finest.size <= _COARSEST_CELLS:
        return [finest]
    coarsest = min(_COARSEST_CELLS, finest.size / 2**ndim)
    steps = int(np.ceil(np.log(finest.size / coarsest) / np.log(_LARGEST_REFINEMENT**ndim)))
    sizes = np.geomspace(coarsest, finest.size, steps + 1)[:-1]
    return [*(Grid.of_at_most(size, box, voxel) for size in sizes), finest]


def find_surface(energy: Energy, grid: Grid, coarser: Band | None, progress: Progress) -> Band:
    """Sweep one level until its surface has stopped travelling."""
    if coarser is None:
        band = Band.everywhere(Level(energy, grid, None))
        _sweep_to(
            band,
            _HANDOVER_GAP if grid.is_full_resolution else _COARSEST_GAP,
            _COARSEST_SWEEPS,
            progress,
        )
        return band
    level = Level(energy, grid, dense_nu(coarser))
    # Coarse levels lose thin structures, so the band also takes in what the evidence disputes.
    band = Band(level, np.concatenate([level.surface(), level.doubted]), _SEARCH_WIDTH)
    _sweep(band, progress)
    _chase(band, progress)
    return band


def solve_finest(band: Band, settings: Settings, progress: Progress) -> tuple[Band, Outcome]:
    """Close the gap on a band round the surface, and widen it while the surface presses on it."""
    if not band.rim.any() and len(band.cells) >= np.count_nonzero(
        band.level.flags & cells.UNUSABLE == 0
    ):
        solution = _close_gap(band, settings, progress)
        return band, Outcome(
            solution.status, solution.gap, solution.newton_steps, solution.cg_iterations
        )
    steps = iterations = 0
    for _ in range(_MOST_WIDENINGS):
        surface = band.level.surface()
        band = Band(band.level, np.concatenate([surface, band.undecided()]), _FINAL_WIDTH, band)
        solution = _close_gap(band, settings, progress, again=steps > 0)
        steps, iterations = steps + solution.newton_steps, iterations + solution.cg_iterations
        if len(band.pressed()) <= 0.1 * settings.tol * len(surface) or _ == _MOST_WIDENINGS - 1:
            break
        _chase(band, progress)
    status = Status.OPTIMAL_IN_BAND if solution.status is Status.OPTIMAL else solution.status
    return band, Outcome(status, solution.gap, steps, iterations)


def dense_nu(band: Band) -> Array:
    nu = (band.level.flags & cells.INSIDE != 0).astype(np.float32)
    current = (band.point.nu > 0.5) == band.level.sides(band.cells)
    nu.ravel()[band.cells[current]] = band.point.nu[current]
    return nu


def _close_gap(band: Band, settings: Settings, progress: Progress, again: bool = False) -> Solution:
    if settings.method == "sweeps":
        solution = solve_by_sweeps(band.problem, settings.tol, band.point, progress.bounds)
    else:
        solution = _sweep_to(
            band, settings.tol if again else _HANDOVER_GAP, _HANDOVER_SWEEPS, progress
        )
        if not again or solution.gap > settings.tol:
            solution = solve_by_newton(band.problem, settings.tol, band.point, progress.bounds)
    band.accept(point_of(solution))
    return solution


def _sweep_to(band: Band, gap: float, limit: int, progress: Progress) -> Solution:
    solution = solve_by_sweeps(band.problem, gap, band.point, progress.bounds, limit)
    band.accept(point_of(solution))
    return solution


def _sweep(band: Band, progress: Progress) -> None:
    sweeps = Sweeps(band.problem, band.point)
    for _ in range(_SEARCH_SWEEPS):
        sweeps.advance()
        progress.pause()
    band.accept(sweeps.point)


def _chase(band: Band, progress: Progress) -> None:
    """Follow the surface into cells that no band has freed yet, in small bands of its own."""
    level = band.level
    for _ in range(_MOST_CHASES):
        pressed = band.pressed()
        pressed = pressed[level.flags.ravel()[pressed] & cells.VISITED == 0]
        if not len(pressed):
            return
        band = Band(level, pressed, _CHASE_WIDTH)
        _sweep(band, progress)
