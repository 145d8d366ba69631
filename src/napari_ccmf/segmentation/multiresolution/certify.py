"""Close the gap on the whole box, without solving on the whole box.

Outside the band there is no flow and ν is 0 or 1. A voxel there adds nothing to either bound if
its unary cost agrees with its side, so those that disagree join the band. What then separates the
band's gap from the box's is the rim: in the band it gives and takes flow freely, but in the box it
can absorb no more than its unary cost. The band grows wherever the rim is asked for more.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...solver.bounds import cut_energy, feasible_flow, flow_value
from ...solver.problem import FREE
from ...solver.solution import Status, relative_gap
from ..budget import Budget, OverBudget
from ..progress import Progress
from ..results.outcome import Outcome
from ..settings import Settings
from . import cells
from .band import Band
from .finest import close_gap

_MOST_ROUNDS = 40
_SWEEPS_PER_ROUND = 100
_FIRST_STEP, _STEP_GROWTH = 3, 1.4  # how far the band grows in a round, in voxels
_BAND_SHARE = 0.6  # of the tolerance; the rim gets the rest


def certify(
    band: Band, earlier: Outcome, settings: Settings, budget: Budget, progress: Progress
) -> tuple[Band, Outcome]:
    resolution, tol, step = band.resolution, settings.tol, float(_FIRST_STEP)
    added, gap, status = resolution.disputed(), 1.0, Status.ITERATION_LIMIT
    for _ in range(_MOST_ROUNDS):
        core = np.concatenate([band.cells[~band.rim], added])
        try:
            band = Band(resolution, core, 0, band.release(), budget)
        except OverBudget:
            if budget.is_share:  # it gets another try with the whole budget
                raise
            return band, Outcome(Status.MEMORY_LIMIT, gap).after(earlier)
        in_band = band.sweep_to(_BAND_SHARE * tol, _SWEEPS_PER_ROUND, lambda *_: progress.pause())
        gap, overloaded = _gap_in_box(band, progress)
        if gap > tol and gap - in_band.gap <= (1 - _BAND_SHARE) * tol:
            in_band = close_gap(band, _BAND_SHARE * tol, settings, budget, progress)
            earlier = in_band.after(earlier)
            gap, overloaded = _gap_in_box(band, progress)
        if gap <= tol or not len(overloaded):
            status = Status.OPTIMAL if gap <= tol else in_band.status
            break
        added = cells.around(resolution.flags, overloaded, int(step) - 1)[0]
        step *= _STEP_GROWTH
    return band, Outcome(status, gap).after(earlier)


def _gap_in_box(band: Band, progress: Progress) -> tuple[float, Array]:
    """The gap of the band's point on the whole box, and the rim cells that widen it."""
    role = np.where(band.rim, np.int8(FREE), band.problem.role)
    problem = replace(band.problem, role=role, unary=band.unary * (role == FREE))
    nu, lam = band.point.nu.astype(np.float64), band.point.lam.astype(np.float64)
    flow = feasible_flow(problem, band.point.flow)
    lower, upper = max(flow_value(problem, flow), 0.0), cut_energy(problem, nu, lam)
    progress.bounds(min(lower, upper), upper)
    cost = problem.balance(flow)[0] + problem.unary
    return relative_gap(lower, upper), band.cells[band.rim & np.where(nu > 0.5, cost > 0, cost < 0)]
