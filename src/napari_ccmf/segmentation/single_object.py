"""Solve one object against all the rest, in a box of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from ..core.boxes import Box, enclosing
from ..core.memory import release_freed_memory
from ..model.classical import energies
from ..model.energy import Energy
from ..model.grid import Grid
from ..model.learned.energy import LearnedEnergy, feature_space_for
from ..model.learned.proposal import Rung, Search
from ..model.learned.target import Target
from ..model.priors import PRIORS
from ..model.sampling.reader import FeatureReader
from ..model.sampling.seeded import SeededReader
from ..model.scene import Scene
from ..solver.solution import Status
from .budget import Budget
from .cache import ObjectCache, Origin, Solved
from .multiresolution.band import Band
from .multiresolution.certify import certify
from .multiresolution.finest import solve_finest
from .multiresolution.pyramid import grids, sweep_everywhere, sweep_near_surface
from .multiresolution.resolution import Resolution
from .progress import Progress
from .region import grown, zoomed
from .results.inspection import doubts, interior
from .results.outcome import Outcome
from .results.potential import Potential
from .settings import Settings


@dataclass(frozen=True)
class ObjectSolver:
    """What all the objects of a run share."""

    scene: Scene
    settings: Settings
    budget: Budget
    progress: Progress
    cache: ObjectCache | None = None

    def solve(self, label: int, first_box: Box) -> Solved:
        scene, settings, cache = self.scene, self.settings, self.cache
        if label not in scene.prompts.stroke_boxes or label in scene.prompts.boxes:
            settings = replace(settings, connected=False)  # no strokes, or a box that says more
        begin, search = partial(self._search, label, settings.connected), None
        if cache:
            known, search = cache.recall(scene, label, first_box, settings, begin)
            if known:
                return known
        if PRIORS[settings.prior].is_learned:
            resolution, origin = self._locate_by_networks(search or begin(()), first_box)
        else:
            resolution, origin = self._locate_by_pyramid(label, first_box, settings.connected)
        band, outcome = self._close_gap(resolution)
        unsure = doubts(band) if settings.find_doubts else None
        variables = interior(band) if settings.keep_interior else None
        where, nu = band.cells, band.point.nu
        del band
        resolution.forget_terms()
        if settings.connected:
            nu = resolution.keep_seeded_parts(where, nu)
        potential = replace(Potential.of(resolution, where, nu), doubts=unsure, interior=variables)
        if cache:
            cache.keep(scene, label, first_box, settings, origin, (potential, outcome))
        return potential, outcome

    def _search(self, label: int, connected: bool, earlier: Sequence[Rung]) -> Search:
        self.progress.begin("Learning the object")
        limits = self.budget.threads_for_prior, self.budget.tiles_at_once
        return Search(Target(self.scene, label), connected, *limits, self.progress.pause, earlier)

    def _locate_by_networks(self, search: Search, first_box: Box) -> tuple[Resolution, Origin]:
        """The proposed surface, at full resolution."""
        scene, settings, budget, progress = self.scene, self.settings, self.budget, self.progress
        target, estimate = search.target, search.run()
        label, pause = target.label, progress.pause
        reader = FeatureReader(scene, label, feature_space_for(target, estimate), 1, pause)
        energy = LearnedEnergy(
            reader, target, estimate, settings.smoothness, settings.edge_strength
        )
        box = energy.box(search.connected)
        if not scene.prompts.background:  # every voxel must lie in some object's box
            box = enclosing(box, first_box)
        budget.require(box)
        reader.threads = budget.threads(box)
        release_freed_memory(estimate.logit.size)

        progress.begin("Finding the surface")
        grid = Grid.over(box, scene.voxel)
        origin = Origin(enclosing(box, search.seen), search.surveyed, search.rungs, search.elected)
        return Resolution(energy, grid, None, budget.caches_terms(box)), origin

    def _locate_by_pyramid(
        self, label: int, box: Box, connected: bool
    ) -> tuple[Resolution, Origin]:
        """The same for a classical prior, starting again whenever the box proves wrong."""
        scene, settings, budget, progress = self.scene, self.settings, self.budget, self.progress
        make_energy, may_zoom = getattr(energies, str(PRIORS[settings.prior].stroke_energy)), True
        while True:
            budget.require(box)
            progress.begin("Learning the object")
            threads = budget.threads(box)
            reader = SeededReader(scene, label, box, settings.smoothness, threads, progress.pause)
            energy = make_energy(reader, settings.smoothness, settings.edge_strength)
            guess = energy.first_guess()  # now, before several threads ask for the prior
            wanted = zoomed(reader, guess) if may_zoom and guess is not None else box
            release_freed_memory(reader.grid.size)
            resolution = None
            for grid in grids(box, scene.voxel, len(scene.axes)):
                if wanted != box:
                    break
                resolution = self._find_surface(energy, grid, resolution)
                wanted, may_zoom = grown(grid, resolution.extent(connected), scene.box), False
            if resolution is not None and wanted == box:
                return resolution, Origin(box, box)
            box = wanted
            del reader, energy, guess, resolution

    def _find_surface(self, energy: Energy, grid: Grid, coarser: Resolution | None) -> Resolution:
        """Sweep one grid until its surface has stopped travelling."""
        self.progress.begin("Finding the surface")
        resolution = Resolution(energy, grid, coarser, self.budget.caches_terms(grid.box))
        (sweep_everywhere if coarser is None else sweep_near_surface)(resolution, self.progress)
        return resolution

    def _close_gap(self, resolution: Resolution) -> tuple[Band, Outcome]:
        settings, budget, progress = self.settings, self.budget, self.progress
        is_newton = settings.method == "newton"
        progress.begin("Newton steps" if is_newton else "Sweeping at full resolution")
        band, outcome = solve_finest(resolution, settings, budget, progress)
        if settings.certify and outcome.status is Status.OPTIMAL_IN_BAND:
            progress.begin("Certifying")
            return certify(band, outcome, settings, budget, progress)
        return band, outcome
