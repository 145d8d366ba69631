"""Solve one object against all the rest, in a box of its own."""

from dataclasses import replace

from ..core.boxes import Box, box_shape, enclosing
from ..core.memory import release_freed_memory
from ..model.classical.energies import LEARNED, STROKE_ENERGIES
from ..model.energy import Energy
from ..model.grid import Grid
from ..model.learned.energy import LearnedEnergy, lens_for
from ..model.learned.proposal import Search
from ..model.learned.target import Subject
from ..model.sampling.reader import Reader
from ..model.sampling.seeded import View
from ..solver.solution import Status
from .budget import Budget
from .multiresolution.band import Band
from .multiresolution.certify import certify
from .multiresolution.finest import solve_finest
from .multiresolution.pyramid import SMALL, find_surface, grids, sweep_near_surface
from .multiresolution.resolution import Level
from .preview_cache import Memo
from .progress import Progress
from .region import grown, zoomed
from .results.inspection import doubts, interior
from .results.outcome import Outcome
from .results.potential import Field
from .settings import Settings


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


def locate_by_networks(
    label: int, budget: Budget, settings: Settings, progress: Progress
) -> tuple[LearnedEnergy, Level, Budget, Box]:
    """The last value is the part of the image whose prompts had a say."""
    scene, first_box = budget.scene, budget.box
    progress.begin("Learning the object")
    subject = Subject(scene, label)
    search = Search(
        subject, settings.connected, budget.readers_for, budget.tiles_at_once, progress.pause
    )
    estimate = search.run()
    view = Reader(scene, label, lens_for(subject, estimate), 1, progress.pause)
    energy = LearnedEnergy(view, subject, estimate, settings.smoothness, settings.edge_strength)
    box = energy.box(settings.connected)
    if not scene.seeds.background:  # every voxel must lie in some object's box
        box = enclosing(box, first_box)
    budget = replace(budget, box=box)
    budget.require()
    view.readers = budget.readers
    release_freed_memory(estimate.logit.size)

    progress.begin("Finding the surface")
    level = Level(energy, Grid(box, box_shape(box), scene.voxel), None, budget.caches_terms)
    if level.grid.size > SMALL or settings.preview:
        sweep_near_surface(level, settings.preview, progress)
    return energy, level, budget, enclosing(box, search.seen)
