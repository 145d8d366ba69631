"""Solve one object against all the rest, in a box of its own."""

from dataclasses import replace

from ..core.memory import release_freed_memory
from ..model.energy import LEARNED, STROKE_ENERGIES, Energy
from ..model.sampling.reader import View
from ..solver.solution import Status
from .budget import Budget
from .learned import locate_by_networks
from .multiresolution.band import Band
from .multiresolution.certify import certify
from .multiresolution.finest import solve_finest
from .multiresolution.pyramid import find_surface, grids
from .multiresolution.resolution import Level
from .preview_cache import Memo
from .progress import Progress
from .region import grown, zoomed
from .results.inspection import doubts, interior
from .results.potential import Field
from .settings import Outcome, Settings


def solve_object(
    label: int, budget: Budget, settings: Settings, memo: Memo | None, progress: Progress
) -> tuple[Field, Outcome]:
    """The budget names the scene, and the box to start from."""
    scene, first_box = budget.scene, budget.box
    if label not in scene.seeds.boxes or label in scene.seeds.drawn:
        settings = replace(settings, connected=False)  # no strokes, or a box that speaks for more
    if memo and (known := memo.recall(scene, label, first_box, settings)):
        return known
    energy: Energy
    if settings.prior == LEARNED:
        energy, level, budget, seen = locate_by_networks(label, budget, settings, progress)
    else:
        energy, level, budget = _locate(label, budget, settings, memo, progress)
        seen = budget.box
    band, outcome = _finish(level, budget, settings, progress)
    found = {
        "doubts": doubts(band) if settings.find_doubts else None,
        "interior": interior(band, energy) if settings.keep_interior else None,
    }
    where, nu = band.cells, band.point.nu
    del band
    level.forget_terms()
    if settings.connected:
        nu = level.keep_seeded_parts(where, nu)
    field = replace(Field.of_level(level, energy, where, nu), **found)  # type: ignore[arg-type]
    if memo:
        memo.keep(scene, first_box, seen, settings, field, outcome)
    return field, outcome


def _finish(
    level: Level, budget: Budget, settings: Settings, progress: Progress
) -> tuple[Band, Outcome]:
    if settings.preview:
        return Band(level, level.surface(), 0), Outcome(Status.ITERATION_LIMIT, gap=1.0)
    progress.begin("Newton steps" if settings.method == "newton" else "Sweeping at full resolution")
    band, outcome = solve_finest(level, settings, budget, progress)
    if settings.certify and outcome.status is Status.OPTIMAL_IN_BAND:
        progress.begin("Certifying")
        return certify(band, outcome, settings, budget, progress)
    return band, outcome


def _locate(
    label: int, budget: Budget, settings: Settings, memo: Memo | None, progress: Progress
) -> tuple[Energy, Level, Budget]:
    """Find the surface at full resolution, starting again whenever the box proves wrong."""
    scene, may_zoom = budget.scene, settings.prior == "geodesic"
    while True:
        budget.require()
        progress.begin("Learning the object")
        view = View(scene, label, budget.box, settings.smoothness, budget.readers, progress.pause)
        energy = STROKE_ENERGIES[settings.prior](view, settings.smoothness, settings.edge_strength)
        if settings.prior == "geodesic":
            prior = energy.prior  # now, before several threads ask for it
        box, level = zoomed(view, prior.lean) if may_zoom else budget.box, None
        release_freed_memory(view.grid.size)
        for grid in grids(box, scene.voxel, len(scene.axes)):
            if box != budget.box:
                break
            progress.begin("Finding the surface")
            level = find_surface(energy, grid, level, budget, settings.preview, memo, progress)
            box = grown(grid, level.extent(settings.connected), scene)
            may_zoom = False
        if level is not None and box == budget.box:
            return energy, level, budget
        budget = replace(budget, box=box)
        del view, energy, level
