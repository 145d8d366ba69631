"""In a plain image, single voxels tell an object from its surroundings better than a network."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ....core.arrays import Array
from ....core.boxes import bounding_box, clipped_box
from ...grid import Grid
from ...prompts import RIVAL
from ...proposer import Resources
from ...sampling.image import read
from ..estimate import FINEST_CELLS, SURE, Estimate
from ..target import Target

_PLAIN = 3.0  # deviations by which both sides of the outline must clear the level between them
_SLENDER = 6.0  # a branch's length, over its radius
_THIN, _THIN_IN_A_TUBE = 0.5, 1.5  # its radius, over the object's; a thicker thing is a neighbour
_EVIDENCE = 1.5  # what a voxel's value adds to its logit, on the object's rim
_RIM = 2  # cells round the object, in which the networks have the last word

Likeness = Callable[[Array], Array]


def plain_likeness(target: Target, found: Estimate) -> Likeness | None:
    """From channels, as `read` gives them, to 1 in the object and −1 beside it.

    None unless single voxels tell the two apart.
    """
    inside, (origin, unit), sides = found.logit > 0, target.units, []
    near = ndimage.maximum_filter(inside, 3)
    for cells in (inside, ndimage.maximum_filter(near, 3) & ~near):
        # All of them, since a sample would depend on how the axes are stored.
        voxels = found.window.low + (np.argwhere(cells) + 0.5) * found.window.step
        values = (target.scene.values(voxels.astype(np.int64)) - origin) / unit
        sides.append(values[~np.isnan(values[:, 0])])
    if not all(map(len, sides)):
        return None
    own, other = (np.median(side, axis=0) for side in sides)
    if not (square := np.sum((own - other) ** 2)):
        return None
    slope = 2 * (own - other) / square

    def likeness(channels: Array) -> Array:
        return np.asarray(np.tensordot(slope, channels, 1) - slope @ (own + other) / 2)

    # The median deviation, times 1.48, ignores the few voxels on the wrong side of the outline.
    spread = max(np.median(abs(abs(likeness(side.T)) - 1)) for side in sides)
    return likeness if _PLAIN * 1.48 * spread < 1 else None


def by_likeness(
    target: Target,
    found: Estimate,
    likeness: Likeness,
    resources: Resources,
    pause: Callable[[], None],
) -> Estimate:
    """With its rim redrawn and its branches followed, however far they run out of the window."""
    window = Grid.of_at_most(FINEST_CELLS, found.window.box, found.window.voxel)
    while True:
        pause()
        resources.tiles_at_once(window)  # which refuses a window that is too large
        values, usable = read(target.scene, window, *target.units)
        like, logit = likeness(values).clip(-1, 1).astype(np.float32), found.on(window)
        if usable is not None:
            like[~usable] = -1
        rim = _outline(logit > 0) & _outline(like > 0)  # and so not a neck between two objects
        logit[rim] = (logit + _EVIDENCE * like).clip(-SURE, SURE)[rim]
        thin, branches = _thin_pieces(target, Estimate(window, logit), like > 0)
        with_thin = np.where(_with_rim(thin), SURE, logit) if thin.any() else logit
        if not (is_open := Estimate(window, with_thin).open_sides(target)).any():
            break
        below, above = is_open * (window.high - window.low)
        box = clipped_box(window.low - below, window.high + above, target.scene.box)
        window = Grid.of_at_most(FINEST_CELLS, box, window.voxel)
    if branches.any():
        around = _with_rim(branches | (logit > 0))
        logit[around] = np.maximum(logit, SURE * like)[around]
    return Estimate(window, logit)


def _thin_pieces(target: Target, found: Estimate, is_like: Array) -> tuple[Array, Array]:
    """The cells of those that join the object and hold no other seed, and of the long ones."""
    window, inside = found.window, found.seeded_part(target)
    core = ndimage.minimum_filter(inside, 2 * _RIM + 1)
    near = _with_rim(_with_rim(core) if core.any() else inside)
    pieces, count = ndimage.label(is_like & ~near)
    joined, _ = ndimage.label(is_like | inside)
    is_thin, is_long = np.zeros((2, count + 1), bool)
    is_thin[pieces[np.isin(joined, joined.flat[window.cells_of(target.points)])]] = True
    rivals = target.scene.prompts.points(window.box, target.label, RIVAL)
    is_thin[0] = is_thin[pieces.flat[window.cells_of(rivals)]] = False
    if is_thin.any() and (own := bounding_box(inside)) is not None:
        radius, roots = _radius(target, window, inside[own]), ndimage.maximum_filter(near, 3)
        is_tube = np.linalg.norm(inside[own].shape * window.spacing) > 2 * _SLENDER * radius
        thickest = radius * (_THIN_IN_A_TUBE if is_tube else _THIN)
        for k, box in enumerate(ndimage.find_objects(pieces), start=1):
            if is_thin[k]:
                radius = _radius(target, window, piece := pieces[box] == k)
                reach = ndimage.distance_transform_edt(~roots[box], window.spacing)[piece].max()
                is_thin[k], is_long[k] = radius <= thickest, reach >= _SLENDER * radius
    return is_thin[pieces], (is_thin & is_long)[pieces]


def _outline(cells: Array) -> Array:
    """The cells on both sides of it."""
    return np.asarray(ndimage.maximum_filter(cells, 3) & ~ndimage.minimum_filter(cells, 3))


def _with_rim(cells: Array) -> Array:
    return ndimage.maximum_filter(cells, 2 * _RIM + 1)


def _radius(target: Target, window: Grid, cells: Array) -> float:
    """Of the largest ball in them."""
    padded = np.pad(cells, [(int(axis in target.scene.axes),) * 2 for axis in range(3)])
    return float(ndimage.distance_transform_edt(padded, window.spacing).max())
