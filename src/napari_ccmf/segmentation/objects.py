"""Solve one object against all the rest, in a box of its own."""

from dataclasses import replace

from ..model.energy import ENERGIES, Energy
from ..model.view import View
from ..solver.memory import release_freed_memory
from ..solver.solution import Status
from . import cells
from .budget import Budget
from .certify import certify
from .field import Field
from .finest import solve_finest
from .level import Level
from .progress import Progress
from .pyramid import find_surface, grids
from .region import grown, zoomed
from .settings import Outcome, Settings


def solve_object(
    label: int, budget: Budget, settings: Settings, progress: Progress
) -> tuple[Field, Outcome]:
    """The budget names the scene, and the box to start from."""
    energy, level, budget = _locate(label, budget, settings, progress)
    progress.begin("Newton steps" if settings.method == "newton" else "Sweeping at full resolution")
    band, outcome = solve_finest(level, settings, budget, progress)
    if settings.certify and outcome.status is Status.OPTIMAL_IN_BAND:
        progress.begin("Certifying")
        band, outcome = certify(band, outcome, settings, budget, progress)
    where, nu = band.cells, band.point.nu
    del band
    level.forget_terms()
    if settings.connected:
        cells.drop_unseeded_parts(level.flags)
    return Field.of_level(level, energy, where, nu), outcome


def _locate(
    label: int, budget: Budget, settings: Settings, progress: Progress
) -> tuple[Energy, Level, Budget]:
    """Find the surface at full resolution, starting again whenever the box proves wrong."""
    scene, may_zoom = budget.scene, settings.prior == "geodesic"
    while True:
        budget.require()
        progress.begin("Learning the object")
        view = View(scene, label, budget.box, settings.smoothness, budget.readers, progress.pause)
        energy = ENERGIES[settings.prior](view, settings.smoothness, settings.edge_strength)
        if settings.prior == "geodesic":
            prior = energy.prior  # now, before several threads ask for it
        box, level = zoomed(view, prior.lean) if may_zoom else budget.box, None
        release_freed_memory(view.grid.size)
        for grid in grids(box, scene.voxel, len(scene.axes)):
            if box != budget.box:
                break
            progress.begin("Finding the surface")
            level = find_surface(energy, grid, level, budget, progress)
            box = grown(grid, level.extent(settings.connected), scene)
            may_zoom = False
        if level is not None and box == budget.box:
            return energy, level, budget
        budget = replace(budget, box=box)
        del view, energy, level
