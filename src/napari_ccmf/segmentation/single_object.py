"""Solve one object against all the rest, in a box of its own."""

from dataclasses import dataclass, replace

from ..core.boxes import Box, enclosing
from ..core.memory import release_freed_memory
from ..model.classical import energies
from ..model.energy import Energy
from ..model.grid import Grid
from ..model.learned.energy import LearnedEnergy, feature_space_for
from ..model.learned.proposal import Search
from ..model.learned.target import Target
from ..model.priors import PRIORS
from ..model.sampling.reader import FeatureReader
from ..model.sampling.seeded import SeededReader
from ..model.scene import Scene
from ..solver.solution import Status
from .budget import Budget
from .cache import ObjectCache, Solved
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
        if cache and (known := cache.recall(scene, label, first_box, settings)):
            return known
        is_learned = PRIORS[settings.prior].stroke_energy is None
        locate = self._locate_by_networks if is_learned else self._locate_by_pyramid
        resolution, seen = locate(label, first_box, settings.connected)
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
            cache.keep(scene, label, first_box, settings, seen, (potential, outcome))
        return potential, outcome

    def _locate_by_networks(
        self, label: int, first_box: Box, connected: bool
    ) -> tuple[Resolution, Box]:
        """The surface at full resolution, and the part of the image whose prompts had a say."""
        scene, settings, budget, progress = self.scene, self.settings, self.budget, self.progress
        progress.begin("Learning the object")
        target, pause = Target(scene, label), progress.pause
        search = Search(target, connected, budget.threads_for_prior, budget.tiles_at_once, pause)
        estimate = search.run()
        reader = FeatureReader(scene, label, feature_space_for(target, estimate), 1, pause)
        energy = LearnedEnergy(
            reader, target, estimate, settings.smoothness, settings.edge_strength
        )
        box = energy.box(connected)
        if not scene.prompts.background:  # every voxel must lie in some object's box
            box = enclosing(box, first_box)
        budget.require(box)
        reader.threads = budget.threads(box)
        release_freed_memory(estimate.logit.size)

        progress.begin("Finding the surface")
        grid = Grid.of_voxels(box, scene.voxel)
        return Resolution(energy, grid, None, budget.caches_terms(box)), enclosing(box, search.seen)

    def _locate_by_pyramid(self, label: int, box: Box, connected: bool) -> tuple[Resolution, Box]:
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
                return resolution, box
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
