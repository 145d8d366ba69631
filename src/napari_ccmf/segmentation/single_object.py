"""Solve one object against all the rest, in a box of its own."""

from dataclasses import replace

from ..core.boxes import Box, box_shape, enclosing
from ..core.memory import release_freed_memory
from ..model.classical.energies import LEARNED, STROKE_ENERGIES
from ..model.energy import Energy
from ..model.grid import Grid
from ..model.learned.energy import LearnedEnergy, feature_space_for
from ..model.learned.proposal import Search
from ..model.learned.target import Target
from ..model.sampling.reader import FeatureReader
from ..model.sampling.seeded import SeededReader
from ..solver.solution import Status
from .budget import Budget
from .multiresolution.band import Band
from .multiresolution.certify import certify
from .multiresolution.finest import solve_finest
from .multiresolution.pyramid import SMALL, find_surface, grids, sweep_near_surface
from .multiresolution.resolution import Resolution
from .preview_cache import PreviewCache
from .progress import Progress
from .region import grown, zoomed
from .results.inspection import doubts, interior
from .results.outcome import Outcome
from .results.potential import Potential
from .settings import Settings


def solve_object(
    label: int,
    budget: Budget,
    settings: Settings,
    previews: PreviewCache | None,
    progress: Progress,
) -> tuple[Potential, Outcome]:
    """The budget names the scene, and the box to start from."""
    scene, first_box = budget.scene, budget.box
    if label not in scene.seeds.boxes or label in scene.seeds.drawn:
        settings = replace(settings, connected=False)  # no strokes, or a box that speaks for more
    if previews and (known := previews.recall(scene, label, first_box, settings)):
        return known
    energy: Energy
    if settings.prior == LEARNED:
        energy, resolution, budget, seen = locate_by_networks(label, budget, settings, progress)
    else:
        energy, resolution, budget = _locate(label, budget, settings, previews, progress)
        seen = budget.box
    band, outcome = _finish(resolution, budget, settings, progress)
    found = {
        "doubts": doubts(band) if settings.find_doubts else None,
        "interior": interior(band, energy) if settings.keep_interior else None,
    }
    where, nu = band.cells, band.point.nu
    del band
    resolution.forget_terms()
    if settings.connected:
        nu = resolution.keep_seeded_parts(where, nu)
    potential = replace(Potential.of_resolution(resolution, energy, where, nu), **found)  # type: ignore[arg-type]
    if previews:
        previews.keep(scene, first_box, seen, settings, potential, outcome)
    return potential, outcome


def _finish(
    resolution: Resolution, budget: Budget, settings: Settings, progress: Progress
) -> tuple[Band, Outcome]:
    if settings.preview:
        return Band(resolution, resolution.surface(), 0), Outcome(Status.ITERATION_LIMIT, gap=1.0)
    progress.begin("Newton steps" if settings.method == "newton" else "Sweeping at full resolution")
    band, outcome = solve_finest(resolution, settings, budget, progress)
    if settings.certify and outcome.status is Status.OPTIMAL_IN_BAND:
        progress.begin("Certifying")
        return certify(band, outcome, settings, budget, progress)
    return band, outcome


def _locate(
    label: int,
    budget: Budget,
    settings: Settings,
    previews: PreviewCache | None,
    progress: Progress,
) -> tuple[Energy, Resolution, Budget]:
    """Find the surface at full resolution, starting again whenever the box proves wrong."""
    scene, may_zoom = budget.scene, settings.prior == "geodesic"
    while True:
        budget.require()
        progress.begin("Learning the object")
        reader = SeededReader(
            scene, label, budget.box, settings.smoothness, budget.threads, progress.pause
        )
        energy = STROKE_ENERGIES[settings.prior](
            reader, settings.smoothness, settings.edge_strength
        )
        if settings.prior == "geodesic":
            prior = energy.prior  # now, before several threads ask for it
        box, resolution = zoomed(reader, prior.lean) if may_zoom else budget.box, None
        release_freed_memory(reader.grid.size)
        for grid in grids(box, scene.voxel, len(scene.axes)):
            if box != budget.box:
                break
            progress.begin("Finding the surface")
            resolution = find_surface(
                energy, grid, resolution, budget, settings.preview, previews, progress
            )
            box = grown(grid, resolution.extent(settings.connected), scene)
            may_zoom = False
        if resolution is not None and box == budget.box:
            return energy, resolution, budget
        budget = replace(budget, box=box)
        del reader, energy, resolution


def locate_by_networks(
    label: int, budget: Budget, settings: Settings, progress: Progress
) -> tuple[LearnedEnergy, Resolution, Budget, Box]:
    """The last value is the part of the image whose prompts had a say."""
    scene, first_box = budget.scene, budget.box
    progress.begin("Learning the object")
    target = Target(scene, label)
    search = Search(
        target, settings.connected, budget.threads_for, budget.tiles_at_once, progress.pause
    )
    estimate = search.run()
    reader = FeatureReader(scene, label, feature_space_for(target, estimate), 1, progress.pause)
    energy = LearnedEnergy(reader, target, estimate, settings.smoothness, settings.edge_strength)
    box = energy.box(settings.connected)
    if not scene.seeds.background:  # every voxel must lie in some object's box
        box = enclosing(box, first_box)
    budget = replace(budget, box=box)
    budget.require()
    reader.threads = budget.threads
    release_freed_memory(estimate.logit.size)

    progress.begin("Finding the surface")
    resolution = Resolution(
        energy, Grid(box, box_shape(box), scene.voxel), None, budget.caches_terms
    )
    if resolution.grid.size > SMALL or settings.preview:
        sweep_near_surface(resolution, settings.preview, progress)
    return energy, resolution, budget, enclosing(box, search.seen)
