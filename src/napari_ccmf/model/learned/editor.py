"""Ask the finder which voxels a mark should turn."""

from typing import NamedTuple, cast

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, box_size, clipped_box, corners, enclosing
from ..correction import Correction
from ..grid import Grid
from ..proposer import Request
from ..runs import LabelRuns
from .estimate import FINDER_SHAPE, FINEST_CELLS, SURE, Estimate
from .inputs.channels import as_tensor, from_tensor
from .inputs.edit_channels import EditInput, EditTarget
from .networks import network
from .search import Search, ask
from .splitting import contest
from .target import Target

_FIRST_MARGIN = 6.0  # radii of the mark
_LEAST_MARGIN = 8.0  # voxels
_ROOM = 0.25  # round the object and the mark, of their longest side
_MOST_LOOKS = 3
_FITTED, _WIDENED = 0.3, 0.6  # a later window's margin, of the change's longest side
_SETTLED = 1.35  # the factor by which a window's cells may differ from those that would suit
_DOUBTFUL = -2.0  # the logit down to which a voxel may still turn
_CONTEST_SHARE, _OUTLINES_SHARE = 0.8, 0.6  # of a second opinion, against the edit
_NEARLY_RIGHT = 0.1  # a mark of less, over its outline's area, gets no second opinion
_GAIN = 3.0  # so that an edit's logit weighs as much as the refiner's
# For a model that a mark contradicts: what is added to its logit, the part of its error at the
# mark that is taken off, and what is left of its share.
_BENEFIT, _DISCOUNT, _IF_WRONG = 0.7, 0.3, 0.55


class SecondOpinion(NamedTuple):
    """The object as the user's model sees it, and that model's share of the say."""

    estimate: Estimate
    share: float
    at_mark: float
    """Its typical logit on the mark, which is positive if it agrees with the mark."""


def corrected(
    target: EditTarget, request: Request, opinion: SecondOpinion | None = None
) -> tuple[Box, Estimate]:
    """The box in which voxels may turn, and the object's logit there."""
    correction = target.correction
    turn, change = _settled_look(target, request)
    low, high = change.extent(target, _DOUBTFUL)
    margin = np.maximum(turn.window.step, 2) + 1
    box = clipped_box(low - margin, high + margin, slab := correction.slab or target.scene.box)
    part = np.count_nonzero(change.seeded_part(target)) * change.window.step.prod()
    sign = 1 if correction.adds else -1
    if rival := contest(correction, float(part), request.pause):
        low, high = corners(correction.inside.box)
        box = clipped_box(low - 2, high + 2, target.scene.box)
        grid = Grid.of_at_most(FINEST_CELLS, box, target.scene.voxel)
        turning = _mixed(turn.on(grid, 0.0), rival.on(grid), _CONTEST_SHARE)
    elif fresh := _from_outlines(correction, request):
        low, high = fresh.extent(target, _DOUBTFUL, connected=False)
        if not correction.adds:
            low, high = corners(LabelRuns(correction.inside.within(slab)).box)
            low, high = np.maximum(low, fresh.window.low), np.minimum(high, fresh.window.high)
        box = enclosing(box, clipped_box(low - margin, high + margin, slab))
        grid = Grid.of_at_most(box_size(box) / fresh.window.step.prod(), box, target.scene.voxel)
        turning = _mixed(turn.on(grid, -1.0), sign * fresh.on(grid), _OUTLINES_SHARE)
    else:
        grid = Grid.of_at_most(FINEST_CELLS, box, target.scene.voxel)
        turning = turn.on(grid, -SURE)
    if opinion is not None:
        box, grid, turning = _with_opinion(opinion, sign, box, Estimate(grid, turning))
    turning = (turning * np.float32(_GAIN)).clip(-SURE, SURE)
    old = SURE * (2 * correction.share(correction.inside, grid) - 1)
    logit = np.maximum(old, turning) if correction.adds else np.minimum(old, -turning)
    return box, Estimate(grid, logit)


def _with_opinion(
    opinion: SecondOpinion, sign: int, box: Box, turn: Estimate
) -> tuple[Box, Grid, Array]:
    """A model that agrees with the mark may carry it further. One that the mark proves wrong is
    wrong nearby too, but it still knows best where the change should end."""
    grid, logit = turn.window, turn.logit
    if opinion.at_mark > 0:
        box = enclosing(box, opinion.estimate.window.box)
        grid = Grid.of_at_most(FINEST_CELLS, box, grid.voxel)
        ours = sign * opinion.estimate.on(grid)
        return box, grid, _mixed(turn.on(grid, -1.0), ours, opinion.share)
    ours = sign * opinion.estimate.on(grid) + np.float32(_BENEFIT - _DISCOUNT * opinion.at_mark)
    return box, grid, _mixed(logit, ours, _IF_WRONG * opinion.share)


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
    return Grid.over(box, target.scene.voxel, FINDER_SHAPE[target.ndim])


def _settled_look(target: EditTarget, request: Request) -> tuple[Estimate, Estimate]:
    """`_look`, in a window that fits the change."""
    window = first_window(target)
    for _ in range(_MOST_LOOKS):
        request.pause()
        turn, change = _look(target, window)
        low, high = change.extent(target)
        share = _WIDENED if change.open_sides(target).any() else _FITTED
        wanted = edit_window(target, low, high, share * ((high - low) * target.voxel).max())
        ratio = (wanted.step / window.step).prod() ** (1 / target.ndim)
        is_too_wide = ratio < 1 / _SETTLED and window.step.max() > 1
        if not (is_too_wide or (share == _WIDENED and ratio > 1.1)):
            break
        window = wanted
    return turn, change


def _from_outlines(correction: Correction, request: Request) -> Estimate | None:
    """The object as found afresh, if it is outlined on several slices.

    An edit mends what lies near a mark, but the slices between two outlines must follow both.
    """
    scene = correction.scene
    axis, box = scene.prompts.complete_axis, scene.prompts.stroke_boxes.get(correction.label)
    if axis is None or box is None or box[axis].stop - box[axis].start == 1:
        return None
    marked = (*box[:axis], correction.mark.box[axis], *box[axis + 1 :])
    outlined = LabelRuns(scene.prompts.only(correction.label).within(marked))
    if correction.mark.volume < _NEARLY_RIGHT * outlined.volume:
        return None
    if (key := (correction.label, repr(correction.slab))) not in correction.found:
        search = Search(Target(scene, correction.label), request.pause, correction.slab)
        correction.found[key] = search.run(request.resources, True)
    return cast(Estimate, correction.found[key])


def _mixed(logit: Array, second: Array, share: float) -> Array:
    return logit + np.float32(share) * (second - logit)


def _look(target: EditTarget, window: Grid) -> tuple[Estimate, Estimate]:
    """The logit of turning, and the same on only those cells that have voxels to turn."""
    look = EditInput(target, window)
    channels = as_tensor(target, look.for_finder())
    logit = from_tensor(target, ask(network("finder", target.ndim), channels, mirrored=True)[0])
    logit = logit if target.correction.adds else -logit
    change = np.where(look.turnable() > 0.15, logit, np.float32(-SURE))
    change.ravel()[window.cells_of(target.points)] = SURE
    return Estimate(window, logit), Estimate(window, change)
