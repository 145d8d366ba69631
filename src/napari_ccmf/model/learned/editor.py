"""Ask the editor which voxels a mark should turn, and the refiner where exactly they end."""

import os
from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, clipped_box, corners
from ..grid import Grid
from ..proposer import Resources
from .estimate import SURE, Estimate
from .inputs.channels import as_tensor, from_tensor
from .inputs.edit_channels import EditInput, EditTarget
from .networks import network
from .refinement import refine
from .search import ask

P = lambda k, d: float(os.environ.get(k, d))  # TUNE
EDITOR_SHAPE = {2: (80, 1, 80), 3: (32, 32, 32)}

_FIRST_MARGIN = P("M0", 5.0)  # radii of the mark
_LEAST_MARGIN = 8.0  # voxels
_ROOM = 0.25  # round the object and the mark, of their longest side
_MOST_LOOKS = int(P("LOOKS", 3))
_FITTED, _WIDENED = (
    P("FIT", 0.3),
    P("WIDE", 0.6),
)  # a later window's margin, of the change's longest side
_SETTLED = 1.35  # the factor by which a window's cells may differ from those that would suit
_DOUBTFUL = -2.0  # the logit down to which a voxel may still turn
_REFINED_CELLS = P("CELLS", 2.5e5)
_REFINER_SAY = P("SAY", 3.0)  # how far it may move the logit
_BIAS = P("BIAS", 0)


def corrected(
    target: EditTarget, resources: Resources, pause: Callable[[], None]
) -> tuple[Box, Estimate]:
    """The box in which voxels may turn, and the object's logit there."""
    window, turn = first_window(target), None
    for _ in range(_MOST_LOOKS):
        pause()
        turn, change = _look(target, window, turn)
        low, high = change.extent(target)
        share = _WIDENED if change.open_sides(target).any() else _FITTED
        wanted = edit_window(target, low, high, share * ((high - low) * target.voxel).max())
        ratio = (wanted.step / window.step).prod() ** (1 / target.ndim)
        is_too_wide = ratio < 1 / _SETTLED and window.step.max() > 1
        if not (is_too_wide or (share == _WIDENED and ratio > 1.1)):
            break
        window = wanted
    assert turn is not None
    low, high = change.extent(target, _DOUBTFUL)
    margin = np.maximum(turn.window.step, 2) + 1
    box = clipped_box(low - margin, high + margin, target.scene.box)
    return box, _refined(target, turn, box, resources, pause)


def first_window(target: EditTarget, radii: float = _FIRST_MARGIN) -> Grid:
    length = ((target.high - target.low) * target.voxel).max()
    margin = max(radii * target.correction.radius, 0.1 * radii * length)
    return edit_window(target, target.low, target.high, margin)


def edit_window(target: EditTarget, low: Array, high: Array, margin: float) -> Grid:
    """Round an extent, but not far beyond the object and the mark."""
    correction, voxel = target.correction, target.voxel
    least = _LEAST_MARGIN * correction.finest
    first, last = corners(correction.extent)
    room = max(_ROOM * ((last - first) * voxel).max(), least / 2)
    first, last = first - room / voxel, last + room / voxel
    if correction.adds:  # what is missing may lie well beyond both
        reach = 0.6 * margin / voxel
        first, last = np.minimum(first, low - reach), np.maximum(last, high + reach)
    steps = np.maximum(max(margin, least) / voxel, 1.5)
    box = clipped_box(
        np.maximum(low - steps, first), np.minimum(high + steps, last), target.scene.box
    )
    return Grid.over(box, target.scene.voxel, EDITOR_SHAPE[target.ndim])


def _look(target: EditTarget, window: Grid, earlier: Estimate | None) -> tuple[Estimate, Estimate]:
    """The logit of turning, and the same on only those cells that have voxels to turn."""
    look = EditInput(target, window)
    channels = as_tensor(target, look.for_editor())
    logit = from_tensor(target, ask(network("editor", target.ndim), channels, mirrored=True)[0])
    logit += np.float32(_BIAS)
    if earlier is not None and P("MIX", 0):
        seen = window.share_in(earlier.window.low, earlier.window.high) * np.float32(P("MIX", 0))
        logit += seen * (earlier.on(window, 0.0) - logit)
    change = np.where(look.turnable() > 0.15, logit, np.float32(-SURE))
    change.ravel()[window.cells_of(target.points)] = SURE
    return Estimate(window, logit), Estimate(window, change)


def _refined(
    target: EditTarget, turn: Estimate, box: Box, resources: Resources, pause: Callable[[], None]
) -> Estimate:
    correction = target.correction
    grid = Grid.of_at_most(_REFINED_CELLS, box, target.scene.voxel)
    old = SURE * (2 * correction.share(correction.inside, grid) - 1)
    turning = turn.on(grid)
    logit = np.maximum(old, turning) if correction.adds else np.minimum(old, -turning)
    if not _REFINER_SAY or (turn.window.step / grid.step).max() < P("MINGAIN", 1.2):
        return Estimate(grid, logit if P("OLD", 1) else turning * (1 if correction.adds else -1))
    look = EditInput(target, grid, Estimate(grid, logit))
    refined = refine(look, network("refiner", target.ndim), pause, resources.tiles_at_once(grid))
    change = (refined.logit - logit).clip(-_REFINER_SAY, _REFINER_SAY) * np.float32(P("W", 1))
    return Estimate(grid, logit + change)
