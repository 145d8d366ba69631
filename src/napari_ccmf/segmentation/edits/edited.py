"""The objects after an edit. Most were never solved, so their ν comes from their voxels."""

from collections.abc import Iterator
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, clipped_box, corners, enclosing, overlaps, relative, slabs
from ...model.runs import LabelRuns
from ...model.scene import Scene
from ..multiresolution.resolution import is_undecided
from ..results.merge import MergedObjects
from ..results.potential import NU_SCALE, Potential
from ..settings import LEVEL
from .patch import Patch, patched

_SIGMA, _REACH = 1.4, 4  # voxels
_CLEARANCE = 0.03  # between ½ and any voxel's ν, so that a thin part keeps some width


class EditedObjects:
    """The level moves only the surfaces that the edit solved."""

    has_nu = False

    def __init__(self, scene: Scene, labels: LabelRuns, patches: list[Patch]) -> None:
        assert scene.start is not None
        self._scene, self._labels, self.patches = scene, labels, patches
        self._at_other_level = lru_cache(1)(partial(patched, scene.start, patches))
        self._kept: tuple[tuple[int, float], Potential] | None = None
        largest = max(labels.runs[:, 4].max(initial=0), scene.start.runs[:, 4].max(initial=0))
        self.label_type = np.min_scalar_type(largest)
        self.nbytes = labels.runs.nbytes + sum(patch.nu.nbytes for patch in patches)

    @cached_property
    def ids(self) -> tuple[int, ...]:
        return tuple(sorted(self._labels.ids))

    def runs_at(self, level: float) -> LabelRuns:
        return self._labels if level == LEVEL.default else self._at_other_level(level)

    def box(self, label: int) -> Box:
        """It holds the object at any level."""
        boxes = [self._labels.label_boxes[label]]
        boxes += [patch.box for patch in self._concerned.get(label, ())]
        low, high = corners(enclosing(*boxes))
        return clipped_box(low - _REACH, high + _REACH, self._scene.box)

    def own_nu(self, label: int) -> Array:
        return self._latest(label, LEVEL.default).nu

    def label_tiles(self, tiles: Iterator[Box], level: float) -> Iterator[tuple[Box, Array | None]]:
        runs = self.runs_at(level)
        for tile in tiles:
            yield tile, runs.read(tile, self.label_type) if len(runs.within(tile)) else None

    def nu_tiles(self, tiles: Iterator[Box]) -> Iterator[tuple[Box, Array | None]]:
        if not self.ids:
            return ((tile, None) for tile in tiles)
        potentials = [self._potential(label, LEVEL.default) for label in self.ids]
        return MergedObjects(self._scene, potentials).nu_tiles(tiles)

    def level_set(self, label: int, level: float) -> tuple[Array, Array, float]:
        nu = self._latest(label, level).nu / np.float32(NU_SCALE)
        return nu, nu > LEVEL.default, LEVEL.default

    @cached_property
    def _concerned(self) -> dict[int, list[Patch]]:
        """For each object, the patches that give to it or may take from it."""
        assert (start := self._scene.start) is not None
        found = dict[int, list[Patch]]()
        for patch in self.patches:
            reached = LabelRuns(LabelRuns.runs_of(patch.nu > 0, corners(patch.box)[0]))
            under = reached.split_by(LabelRuns(start.within(patch.box)))[1]
            for label in {patch.label, *under.tolist()}:
                found.setdefault(label, []).append(patch)
        return found

    def _latest(self, label: int, level: float) -> Potential:
        """An object's ν and its surface are asked for one after the other."""
        if (kept := self._kept) is None or kept[0] != (label, level):
            kept = self._kept = (label, level), self._potential(label, level)
        return kept[1]

    def _potential(self, label: int, level: float) -> Potential:
        box = self.box(label)
        runs = self.runs_at(level).within(box)
        own, nu = LabelRuns(runs[runs[:, 4] == label]), np.empty(box_shape(box), np.uint16)
        low, high = corners(box)
        for rows in slabs(nu.shape, thinnest=16 * _REACH):
            first, last = low + (rows.start, 0, 0), np.r_[low[0] + rows.stop, high[1:]]
            slab = clipped_box(first, last, box)
            padded = clipped_box(first - 2 * _REACH, last + 2 * _REACH, box)
            inside = own.read(padded)
            values = _smoothed(inside)
            if level == LEVEL.default:
                self._put_solved(label, padded, values)
            values = np.where(
                inside, np.maximum(values, 0.5 + _CLEARANCE), np.minimum(values, 0.5 - _CLEARANCE)
            )
            nu[rows] = np.rint(values[relative(slab, padded)].clip(0, 1) * NU_SCALE)
        return Potential(label, box, nu)

    def _put_solved(self, label: int, box: Box, nu: Array) -> None:
        """Where an edit placed the object's surface, CCMF's own ν says where, within a voxel."""
        assert (start := self._scene.start) is not None
        for patch in self._concerned.get(label, ()):
            if overlaps(patch.box, box):
                shared = clipped_box(*corners(patch.box), box)
                turn = patch.nu[relative(shared, patch.box)] / np.float32(NU_SCALE)
                is_soft = is_undecided(turn)
                if patch.label != label:
                    turn, is_soft = 1 - turn, is_soft & start.only(label).read(shared)
                np.copyto(nu[relative(shared, box)], turn, where=is_soft)


def _smoothed(inside: Array) -> Array:
    """A blur moves a curved surface inwards. In this mix of two blurs, the two shifts cancel."""
    sigma = _SIGMA * (np.array(inside.shape) > 1)
    blur = partial(ndimage.gaussian_filter, sigma=sigma, mode="nearest", radius=_REACH)
    once = blur(inside.astype(np.float32))
    return np.asarray(once + (once - blur(once)) / np.float32(2**0.5 - 1))
