"""Solve one object against all the rest, in a box of its own."""

from dataclasses import dataclass, replace

from ..core.boxes import Box
from ..model.correction import Correction
from ..model.energy import Energy
from ..model.grid import Grid
from ..model.proposer import Request
from ..model.proposers import proposer_for
from ..model.scene import Scene
from ..solver.solution import Status
from .budget import Budget
from .multiresolution.band import Band
from .multiresolution.certify import certify
from .multiresolution.finest import solve_in_band, solve_whole
from .multiresolution.pyramid import SMALL, grids, sweep_everywhere, sweep_near_surface
from .multiresolution.resolution import Resolution
from .progress import Progress
from .region import grown
from .results.inspection import doubts, interior
from .results.outcome import Outcome
from .results.potential import Potential
from .settings import Settings

Solved = tuple[Potential, Outcome]

_TINY = 6000  # voxels


@dataclass(frozen=True)
class ObjectSolver:
    """What all the objects of a run share."""

    scene: Scene
    settings: Settings
    budget: Budget
    progress: Progress

    def solve(self, label: int, first_box: Box) -> Solved:
        prompts = self.scene.prompts
        has_only_strokes = label in prompts.stroke_boxes and label not in prompts.boxes
        connected = self.settings.connected and has_only_strokes  # a box says more than they do
        anywhere = has_only_strokes and not connected and self.scene.start is None
        request = replace(self._request(label, first_box, connected), anywhere=anywhere)
        return self._finish(*self._locate(request))

    def correct(self, correction: Correction) -> tuple[Box, Solved]:
        """The box round the mark that was solved, and the object in it."""
        request = self._request(correction.label, correction.mark.box, connected=False)
        located = self._locate(replace(request, correction=correction))
        return located[0].grid.box, self._finish(*located)

    def _request(self, label: int, first_box: Box, connected: bool) -> Request:
        settings = self.settings
        return Request(
            self.scene, label, first_box, settings.smoothness, settings.edge_strength, connected,
            self.budget, self.progress.pause, size=settings.size,
        )  # fmt: skip

    def _finish(self, resolution: Resolution, is_proposed: bool, connected: bool) -> Solved:
        band, outcome = self._close_gap(resolution, is_proposed)
        unsure = doubts(band) if self.settings.find_doubts else None
        variables = interior(band) if self.settings.keep_interior else None
        where, nu = band.cells, band.point.nu
        del band
        resolution.forget_terms()
        if connected:
            nu = resolution.keep_seeded_parts(where, nu)
        potential = Potential.of(resolution, where, nu)
        return replace(potential, doubts=unsure, interior=variables), outcome

    def _locate(self, request: Request) -> tuple[Resolution, bool, bool]:
        """A rough surface at full resolution, whether the prior proposed it, and whether to keep
        only its seeded parts. A search for one starts again whenever the box proves too small."""
        scene, propose = self.scene, proposer_for(self.settings.prior, self.scene)
        while True:
            self.progress.begin("Learning the object")
            box, energy, has_surface, in_parts = propose(request)
            connected = request.connected and not in_parts
            if has_surface:
                return self._resolution(energy, Grid.over(box, scene.voxel), None), True, connected
            resolution, wanted = None, box
            for grid in grids(box, scene.voxel, len(scene.axes)):
                resolution = self._find_surface(energy, grid, resolution)
                if request.correction is None:  # which ends at the faces of its box
                    wanted = grown(grid, resolution.extent(request.connected), scene.box)
                if wanted != box:
                    break
            if resolution is not None and wanted == box:
                return resolution, False, connected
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

    def _close_gap(self, resolution: Resolution, is_proposed: bool) -> tuple[Band, Outcome]:
        settings, budget, progress = self.settings, self.budget, self.progress
        is_newton = settings.method == "newton"
        progress.begin("Newton steps" if is_newton else "Sweeping at full resolution")
        # A proposal's costs are so clear that a band with a proof is quicker than the whole box.
        if (size := resolution.grid.size) <= (_TINY if is_proposed else SMALL):
            return solve_whole(resolution, settings, budget, progress)
        band, outcome = solve_in_band(resolution, settings, budget, progress)
        if (settings.certify or size <= SMALL) and outcome.status is Status.OPTIMAL_IN_BAND:
            progress.begin("Certifying")
            return certify(band, outcome, settings, budget, progress)
        return band, outcome
