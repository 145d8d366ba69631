"""The solve at full resolution: Newton with multigrid, on a band that widens where it must."""

import numpy as np

from ...solver.newton.blocks import solve_in_blocks
from ...solver.solution import Status, point_of
from ...solver.sweeps import SWEEP_LIMIT
from ..budget import Budget
from ..progress import Progress
from ..results.outcome import Outcome
from ..settings import Settings
from .band import Band
from .pyramid import follow_surface
from .resolution import Resolution

_WIDTH = 1  # free voxels on each side of those where ν changes
_MOST_WIDENINGS = 8
_CONTACT_SHARE = 0.1  # × tol: the share of the surface that may touch the rim
_WARMING_GAP, _WARMING_SWEEPS = 0.015, 160  # where Newton takes over


def solve_whole(
    resolution: Resolution, settings: Settings, budget: Budget, progress: Progress
) -> tuple[Band, Outcome]:
    band = Band.everywhere(resolution)
    return band, close_gap(band, settings.tol, settings, budget, progress)


def solve_in_band(
    resolution: Resolution, settings: Settings, budget: Budget, progress: Progress
) -> tuple[Band, Outcome]:
    surface = resolution.surface()
    band = Band(resolution, np.concatenate([surface, resolution.undecided()]), _WIDTH, None, budget)
    most_contacts, outcome = _CONTACT_SHARE * settings.tol * len(surface), None
    for widenings in range(_MOST_WIDENINGS, -1, -1):
        if outcome is None:  # no Newton step is spent on a band that the surface is leaving
            band.sweep_to(_WARMING_GAP, _WARMING_SWEEPS, progress.bounds)
            if len(band.rim_contacts()) <= most_contacts or not widenings:
                outcome = _from_warm(band, settings.tol, settings, budget, progress)
        else:  # away from the change the point is still optimal, and a few sweeps usually do
            widened = band.sweep_to(settings.tol, _WARMING_SWEEPS, progress.bounds)
            if widened.status is not Status.OPTIMAL:
                widened = close_gap(band, settings.tol, settings, budget, progress)
            outcome = widened.after(outcome)
        if len(contacts := band.rim_contacts()) <= most_contacts or not widenings:
            break
        follow_surface(resolution, contacts, progress)
        core = np.concatenate([resolution.surface(), band.undecided(), contacts])
        band = Band(resolution, core, _WIDTH, band.release(), budget)
    assert outcome is not None
    if outcome.status is Status.OPTIMAL:
        outcome = outcome._replace(status=Status.OPTIMAL_IN_BAND)
    return band, outcome


def close_gap(
    band: Band, tol: float, settings: Settings, budget: Budget, progress: Progress
) -> Outcome:
    """Solve the band's problem by the method that the user chose."""
    if settings.method == "newton":
        band.sweep_to(_WARMING_GAP, _WARMING_SWEEPS, progress.bounds)
    return _from_warm(band, tol, settings, budget, progress)


def _from_warm(
    band: Band, tol: float, settings: Settings, budget: Budget, progress: Progress
) -> Outcome:
    if settings.method == "sweeps":
        return band.sweep_to(tol, SWEEP_LIMIT, progress.bounds)
    band.resolution.forget_terms()
    size = budget.block_size(band.resolution.grid.box, band.problem.size)
    solution = solve_in_blocks(band.contested, tol, band.point, progress.bounds, size)
    band.accept(point_of(solution))
    return Outcome(solution.status, solution.gap, solution.newton_steps, solution.cg_iterations)
