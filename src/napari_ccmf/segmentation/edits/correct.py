"""Solve one correction, and turn its ν into a patch."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import Box, bounding_box, box_shape, relative
from ...model.correction import Correction
from ...model.grid import Grid
from ...model.runs import NO_LABELS, LabelRuns
from ..results.potential import NU_SCALE, Potential
from .patch import Patch, joined

_SURVEY_CELLS = 30_000
_SPOT, _NEARLY_ALL = 0.15, 0.9  # shares of an object
_OFF_CENTRE = 0.5  # of an object's root-mean-square radius
_SCRAP = 0.25  # of the volume that turns; a smaller piece that is cut off turns with it


def patch_of(correction: Correction, to: int, box: Box, potential: Potential) -> Patch:
    """`potential` is the object's ν after the edit, which was solved in `box`."""
    nu = np.zeros(box_shape(box), np.uint16)
    nu[relative(potential.box, box)] = potential.nu
    free, is_marked = correction.free_in(box), correction.mark.read(box)
    nu = (nu if correction.adds else NU_SCALE - nu) * free
    nu[is_marked] = NU_SCALE
    if not correction.adds:
        turned = joined(nu > NU_SCALE // 2, is_marked)
        nu[_scraps(correction.inside.read(box) & ~turned, turned, free)] = NU_SCALE
    losers = tuple(map(correction.yielding.only, correction.yielding.ids))
    return Patch(to, box, nu, correction.mark, not to, losers)


def takes_all_from_the_side(correction: Correction, taken: LabelRuns) -> bool:
    """A mark in an object's middle may mean all of it, but one at its side means that side."""
    if taken.volume < _NEARLY_ALL * correction.inside.volume:
        return False
    voxel = np.array(correction.scene.voxel)
    own, marked = correction.inside.sample() * voxel, correction.points * voxel
    radius = np.sqrt(own.var(axis=0).sum())
    return bool(np.linalg.norm(marked.mean(axis=0) - own.mean(axis=0)) > _OFF_CENTRE * radius)


def second_click(correction: Correction, taken: LabelRuns) -> LabelRuns:
    """Where a user would click the other half, after one click has split off `taken`.

    A split from two clicks is better than from one, and it cannot merely rename the object. There
    is none if the part is only a spot in the object.
    """
    inside = correction.inside
    rest = inside.without(taken if taken.volume < _NEARLY_ALL * inside.volume else correction.mark)
    if taken.volume < _SPOT * inside.volume or not len(rest.runs):
        return NO_LABELS
    grid = Grid.of_at_most(_SURVEY_CELLS, inside.box, correction.scene.voxel)
    border = [int(n > 1) for n in grid.shape]
    padded = np.pad(correction.share(inside, grid) > 0.5, np.c_[border])
    depth = ndimage.distance_transform_edt(padded, grid.spacing)[
        tuple(map(slice, border, np.add(border, grid.shape)))
    ]
    points = rest.sample()
    away = np.linalg.norm((points - correction.points.mean(axis=0)) * grid.voxel, axis=1)
    z, y, x = points[np.argmax(depth.ravel()[grid.cells_of(points)] * away)]
    return LabelRuns(np.array([[z, y, x, x + 1, correction.label]]))


def _scraps(left: Array, turned: Array, free: Array) -> Array:
    """The small pieces of an object that a removal has cut off, and that nothing holds."""
    held = left & ~free
    loose = left & ~joined(left, held)
    if (box := bounding_box(loose)) is not None:
        parts, count = ndimage.label(loose[box])
        sizes = np.bincount(parts[loose[box]], minlength=count + 1)
        is_scrap = sizes < _SCRAP * np.count_nonzero(turned)
        if not held.any():  # the largest piece is the object itself
            is_scrap[sizes.argmax()] = False
        loose[box] &= is_scrap[parts]
    return np.asarray(loose)
