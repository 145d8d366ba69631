"""Merge the objects' own ν into one label image, with no overlap and no seam between neighbours."""

from typing import Any

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, clipped_box, corners, relative, tiles
from ...model.scene import Scene
from .potential import NU_SCALE, Field
from .storage import Storage

# Two objects can both have ν = 1 to within the solver's tolerance. The prior breaks that tie.
_TIE_BREAK = 0.25
_SEAM = 2  # voxels from an object within which its claim counts

Parts = list[tuple[Field, Box]]


class Assembly:
    """The labels and the largest ν, on any box of the image."""

    def __init__(self, scene: Scene, fields: list[Field]) -> None:
        self._scene, self._fields = scene, fields
        self._low, self._high = np.swapaxes([corners(field.box) for field in fields], 0, 1)
        self.label_type = np.min_scalar_type(max(field.label for field in fields))

    def store(self, storage: Storage, level: float | None) -> Any:
        """Write the labels at a level, or else ν, a tile at a time."""
        for tile in tiles(self._scene.box, storage.tile):
            if not storage.is_blank or self._parts(tile):
                storage.write(tile, self.nu(tile) if level is None else self.labels(tile, level))
        return storage.array()

    def nu(self, box: Box) -> Array:
        nu = np.zeros(box_shape(box), np.float32)
        for field, part in self._parts(box):
            own, here = field.nu[relative(part, field.box)], nu[relative(part, box)]
            np.maximum(here, own / np.float32(NU_SCALE), out=here)
        return nu

    def labels(self, box: Box, level: float) -> Array:
        labels, parts = np.zeros(box_shape(box), self.label_type), self._parts(box)
        threshold = int(level * NU_SCALE)
        for field, part in parts:
            inside = field.nu[relative(part, field.box)] > threshold
            np.copyto(labels[relative(part, box)], field.label, where=inside)
        if len(parts) > 1 or (parts and not self._scene.seeds.background):
            _settle_disputes(self._scene, parts, box, threshold, labels)
        return labels

    def _parts(self, box: Box) -> Parts:
        low, high = corners(box)
        present = np.flatnonzero(((self._low < high) & (low < self._high)).all(axis=1))
        return [(self._fields[k], clipped_box(self._low[k], self._high[k], box)) for k in present]


def _settle_disputes(scene: Scene, parts: Parts, box: Box, threshold: int, labels: Array) -> None:
    shape, background = labels.shape, scene.seeds.background
    best, winner = np.full(shape, -np.inf, np.float32), np.zeros(shape, labels.dtype)
    claims = np.zeros(shape, np.uint8)
    for field, part in parts:
        if field.lean is None or field.claim is None:
            continue
        own, here = relative(part, field.box), relative(part, box)
        inside = field.nu[own] > threshold
        wanted = inside | (field.claim[own] & _near(field, own, threshold) if background else True)
        score = inside + field.nu[own] / np.float32(NU_SCALE) - _TIE_BREAK * field.lean[own]
        better = wanted & (score > best[here])
        best[here][better], winner[here][better] = score[better], field.label
        claims[here] += wanted & (claims[here] < 2)
    # A seam is a voxel that neither neighbour kept, though each would take it from the background.
    settled = claims >= (2 if background else 1)
    if (usable := scene.usable(box)) is not None:
        settled &= usable
    origin = np.r_[corners(box)[0][[0, 1, 2, 2]], 0]
    for z, y, first, last, label in scene.seeds.within(box) - origin:
        winner[z, y, first:last] = 0 if label == background else label
    labels[settled] = winner[settled]


def _near(field: Field, own: Box, threshold: int) -> Array:
    low, high = corners(own)
    padded = clipped_box(low - _SEAM, high + _SEAM, relative(field.box, field.box))
    near = ndimage.binary_dilation(field.nu[padded] > threshold, iterations=_SEAM)
    return near[relative(own, padded)]
