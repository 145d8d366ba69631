"""Locate an object with the learned prior. Its estimate takes the place of the pyramid."""

from dataclasses import replace

from ..core.memory import release_freed_memory
from ..model.grid import Box, Grid, box_shape, enclosing
from ..model.learned.energy import LearnedEnergy, lens_for
from ..model.learned.proposal import Search
from ..model.learned.target import Subject
from ..model.sampling.reader import Reader
from .budget import Budget
from .multiresolution.pyramid import SMALL, sweep_near_surface
from .multiresolution.resolution import Level
from .progress import Progress
from .settings import Settings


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
