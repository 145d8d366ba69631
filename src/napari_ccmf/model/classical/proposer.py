"""Propose an object from the image under its strokes."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import Box, bounding_box, box_shape, box_size
from ...core.memory import release_freed_memory
from ..correction import Correction
from ..prompts import OWN
from ..proposer import Proposal, Request
from ..sampling.seeded import SeededReader
from ..scene import Scene
from .energies import StrokeEnergy

_ZOOM_MARGIN = 0.25  # of the object's longest side
_WORTH_ZOOMING = 0.4  # of the box's volume
_REACH = 4.0  # of a correction, in radii of its mark
_RIM = 3  # voxels beyond that, which show the prior both sides
_HELD = 0.7  # of the greatest distance from the mark; see `_within_reach`


def propose(
    make_energy: Callable[[SeededReader, float, float], StrokeEnergy], request: Request
) -> Proposal:
    def learn(scene: Scene, box: Box) -> tuple[StrokeEnergy, Array | None]:
        threads = request.resources.threads(box)
        reader = SeededReader(scene, request.label, box, request.smoothness, threads, request.pause)
        energy = make_energy(reader, request.smoothness, request.edge_strength)
        guess = energy.first_guess()  # now, before several threads ask for the prior
        release_freed_memory(reader.grid.size)
        return energy, guess

    if (correction := request.correction) is not None:
        reach = _REACH * correction.radius
        box = correction.round_mark(reach + _RIM * max(correction.scene.voxel))
        request.resources.require(box)
        scene = correction.constrained(box, _within_reach(correction, box, reach))
        return Proposal(box, learn(scene, box)[0], has_surface=False)
    box = request.box or request.first_box
    while True:
        request.resources.require(box)
        energy, guess = learn(request.scene.among_neighbours(box), box)
        wanted = box if guess is None or request.box else _zoomed(energy.reader, guess)
        if wanted == box:
            return Proposal(box, energy, has_surface=False)
        box = wanted
        del energy, guess


def _within_reach(correction: Correction, box: Box, reach: float) -> Array:
    """The free voxels near the mark. All others serve as strokes, so both sides must have some."""
    free, is_marked = correction.free_in(box), correction.mark.read(box)
    distance = ndimage.distance_transform_edt(~is_marked, correction.scene.voxel)
    other_side = (correction.inside.read(box) != correction.adds) & ~is_marked
    if (usable := correction.scene.usable(box)) is not None:
        other_side &= usable
    if not (other_side & ~(free & (distance <= reach))).any():
        reach = _HELD * distance.max(where=other_side, initial=0)
    return np.asarray(free & (distance <= reach))


def _zoomed(reader: SeededReader, guess: Array) -> Box:
    """A smaller box, if the object is so small in its own that the prior sees it coarsely."""
    grid = reader.grid
    if grid.is_full_resolution or not reader.scene.prompts.background:
        return grid.box
    extent = bounding_box((guess < 0) | (reader.kinds & OWN != 0))
    assert extent is not None
    margin = _ZOOM_MARGIN * (grid.spacing * box_shape(extent)).max() + 2 * grid.spacing
    box = grid.voxel_box(extent, margin)
    return box if box_size(box) < _WORTH_ZOOMING * box_size(grid.box) else grid.box
