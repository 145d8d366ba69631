"""Solve one object against all the rest, in a box of its own."""

from dataclasses import dataclass

import numpy as np

from ..model.energy import ENERGIES, Energy
from ..model.grid import Box, Grid, bounding_box, box_shape, clipped_box, corners, relative, slabs
from ..model.resample import interpolate
from ..model.scene import Scene
from ..model.seeds import OWN
from ..model.view import View
from ..solver.kernels import Array
from . import cells
from .band import Band
from .progress import Progress
from .pyramid import Outcome, Settings, find_surface, grids, solve_finest
from .region import grown

NU_SCALE = 65535  # odd, so that no stored ν is exactly ½
_HALO = 3  # voxels kept round the object, for the skirt of its ν
_ZOOM_MARGIN = 0.25  # of the object's longest side
_WORTH_ZOOMING = 0.4  # of the box's volume


@dataclass(frozen=True)
class Field:
    """One object's own ν, in the part of the image where it matters."""

    label: int
    box: Box
    nu: Array  # uint16, in units of 1 / NU_SCALE
    lean: Array | None = None  # the prior's, where several objects may want one voxel
    claim: Array | None = None


def solve_object(
    scene: Scene, label: int, box: Box, settings: Settings, progress: Progress
) -> tuple[Field, Outcome]:
    progress.begin("Learning the object")
    energy = _fit(scene, label, box, settings, progress)
    if settings.prior == "geodesic" and (closer := _zoomed(energy)) is not None:
        energy = _fit(scene, label, closer, settings, progress)
    while True:
        band, box = _descend(energy, settings, progress)
        if box == energy.view.grid.box:
            break
        progress.begin("Enlarging the region")
        energy = _fit(scene, label, box, settings, progress)
    progress.begin("Newton steps" if settings.method == "newton" else "Sweeping at full resolution")
    band, outcome = solve_finest(band, settings, progress)
    if settings.connected:
        cells.drop_unseeded_parts(band.level.flags)
    return _field(band, energy), outcome


def strokes_only(scene: Scene, label: int) -> Field:
    """What is known of an object that was not solved."""
    box = scene.seeds.boxes[label]
    kinds = scene.seeds.paint(Grid(box, box_shape(box), scene.voxel), label)
    return Field(label, box, (kinds == OWN) * np.uint16(NU_SCALE))


def _fit(scene: Scene, label: int, box: Box, settings: Settings, progress: Progress) -> Energy:
    view = View(scene, label, box, settings.smoothness, progress.pause)
    energy = ENERGIES[settings.prior](view, settings.smoothness, settings.edge_strength)
    if settings.prior == "geodesic":
        energy.prior  # noqa: B018  (before any thread asks for it)
    return energy


def _zoomed(energy: Energy) -> Box | None:
    """A smaller box, if the object is so small in this one that the prior sees it coarsely."""
    view = energy.view
    if view.grid.is_full_resolution or not view.scene.seeds.background:
        return None
    extent = bounding_box((energy.prior.lean < 0) | (view.kinds & OWN != 0))
    assert extent is not None
    margin = _ZOOM_MARGIN * (view.grid.spacing * box_shape(extent)).max() + 2 * view.grid.spacing
    box = view.grid.voxel_box(extent, margin)
    return (
        box
        if np.prod(box_shape(box)) < _WORTH_ZOOMING * np.prod(box_shape(view.grid.box))
        else None
    )


def _descend(energy: Energy, settings: Settings, progress: Progress) -> tuple[Band, Box]:
    """Go down the levels, unless the object turns out to need a larger box."""
    scene, box, band = energy.view.scene, energy.view.grid.box, None
    for grid in grids(box, scene.voxel, len(scene.axes)):
        progress.begin("Finding the surface")
        band = find_surface(energy, grid, band, progress)
        if settings.connected:
            level = band.level
            sides = level.flags.copy()
            cells.drop_unseeded_parts(sides)
            extent = bounding_box(sides & cells.INSIDE)
        else:
            extent = band.level.extent()
        if (larger := grown(grid, extent, scene)) != box:
            return band, larger
    assert band is not None
    return band, box


def _field(band: Band, energy: Energy) -> Field:
    level, scene = band.level, energy.view.scene
    extent = level.extent()
    assert extent is not None  # the seeds are inside
    region = level.grid.box
    low, high = corners(level.grid.voxel_box(extent))
    box = clipped_box(low - _HALO, high + _HALO, region) if scene.seeds.background else region
    crop = relative(box, region)

    nu = (level.flags[crop] & cells.INSIDE != 0) * np.uint16(NU_SCALE)
    kept = (band.point.nu > 0.5) == level.sides(band.cells)
    where = np.array(np.unravel_index(band.cells, level.grid.shape)).T - corners(crop)[0]
    kept &= ((where >= 0) & (where < nu.shape)).all(axis=1)
    nu[tuple(where[kept].T)] = np.ceil(band.point.nu[kept].astype(np.float64) * NU_SCALE - 0.5)
    if len(scene.seeds.objects) == 1:
        return Field(energy.view.label, box, nu)

    lean, claim = np.empty(nu.shape, np.float16), np.empty(nu.shape, bool)
    prior_claim = energy.prior.claim.astype(np.float32)
    for rows in slabs(nu.shape):
        source = slice(rows.start + crop[0].start, rows.stop + crop[0].start)
        lean[rows] = interpolate(energy.prior.lean, level.grid.shape, source)[:, crop[1], crop[2]]
        claim[rows] = interpolate(prior_claim, level.grid.shape, source)[:, crop[1], crop[2]] > 0.5
    return Field(energy.view.label, box, nu, lean, claim)
