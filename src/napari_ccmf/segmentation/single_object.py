"""Solve one object against all the rest, in a box of its own."""

from dataclasses import dataclass, replace

from ..core.boxes import Box
from ..model.energy import Energy
from ..model.grid import Grid
from ..model.proposer import Dependencies, Request
from ..model.proposers import PROPOSERS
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
from .region import grown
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
        request = Request(
            scene, label, first_box, settings.smoothness, settings.edge_strength,
            settings.connected, self.budget, self.progress.pause,
            earlier=cache.dependencies(label) if cache else None,
        )  # fmt: skip
        if cache and (known := cache.recall(request, settings)):
            return known
        resolution, dependencies = self._locate(request)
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
            cache.keep(request, settings, dependencies, (potential, outcome))
        return potential, outcome

    def _locate(self, request: Request) -> tuple[Resolution, Dependencies]:
        """A rough surface at full resolution, starting again whenever the box proves too small."""
        scene, propose = self.scene, PROPOSERS[self.settings.prior]
        while True:
            self.progress.begin("Learning the object")
            box, energy, dependencies, has_surface = propose(request)
            if has_surface:
                return self._resolution(energy, Grid.over(box, scene.voxel), None), dependencies
            resolution, wanted = None, box
            for grid in grids(box, scene.voxel, len(scene.axes)):
                resolution = self._find_surface(energy, grid, resolution)
                if (wanted := grown(grid, resolution.extent(request.connected), scene.box)) != box:
                    break
            if resolution is not None and wanted == box:
                return resolution, dependencies
            request = replace(request, box=wanted)
            del energy, resolution

    def _resolution(self, energy: Energy, grid: Grid, coarser: Resolution | None) -> Resolution:
        self.progress.begin("Finding the surface")
        return Resolution(energy, grid, coarser, self.budget.caches_terms(grid.box))

    def _find_surface(self, energy: Energy, grid: Grid, coarser: Resolution | None) -> Resolution:
        """Sweep one grid until its surface has stopped travelling."""
        resolution = self._resolution(energy, grid, coarser)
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
