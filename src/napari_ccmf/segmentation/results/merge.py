"""Merge the objects' own ν into one label image, with no overlap and no seam between neighbours."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, clipped_box, corners, relative, tile_shape, tiles
from ...model.runs import LabelRuns
from ...model.scene import Scene
from .potential import NU_SCALE, Potential

# Two objects can both have ν = 1 to within the solver's tolerance. The prior breaks that tie.
_TIE_BREAK = 0.25
_SEAM = 2  # voxels from an object within which its claim counts

Parts = list[tuple[Potential, Box]]


class MergedObjects:
    """The labels and the largest ν, on any box of the image."""

    has_nu = True

    def __init__(self, scene: Scene, potentials: list[Potential]) -> None:
        self._scene, self._potentials = scene, potentials
        self._by_label = {potential.label: potential for potential in potentials}
        self._low, self._high = np.swapaxes([corners(own.box) for own in potentials], 0, 1)
        self.label_type = np.min_scalar_type(max(self._by_label))
        self.nbytes = sum(potential.nbytes for potential in potentials)

    @property
    def ids(self) -> tuple[int, ...]:
        return tuple(self._by_label)

    def box(self, label: int) -> Box:
        return self._by_label[label].box

    def own_nu(self, label: int) -> Array:
        return self._by_label[label].nu

    def runs_at(self, level: float) -> LabelRuns:
        box = clipped_box(self._low.min(axis=0), self._high.max(axis=0), self._scene.box)
        parts = self.label_tiles(tiles(box, tile_shape(box_shape(self._scene.box))), level)
        found = (LabelRuns.runs_of(v, corners(tile)[0]) for tile, v in parts if v is not None)
        return LabelRuns(LabelRuns.in_order(found))

    def label_tiles(self, tiles: Iterator[Box], level: float) -> Iterator[tuple[Box, Array | None]]:
        return ((tile, self.labels(tile, level) if self._parts(tile) else None) for tile in tiles)

    def nu_tiles(self, tiles: Iterator[Box]) -> Iterator[tuple[Box, Array | None]]:
        return ((tile, self.nu(tile) if self._parts(tile) else None) for tile in tiles)

    def level_set(self, label: int, level: float) -> tuple[Array, Array, float]:
        potential = self._by_label[label]
        labels, nu = self.labels(potential.box, level), potential.nu / np.float32(NU_SCALE)
        if (lost := (labels != label) & (labels != 0)).any():  # neighbours then share one wall
            nu[lost] = np.minimum(nu[lost], 1 - self.nu(potential.box)[lost])
        return nu, labels == label, level

    def nu(self, box: Box) -> Array:
        nu = np.zeros(box_shape(box), np.float32)
        for potential, part in self._parts(box):
            own, here = potential.nu[relative(part, potential.box)], nu[relative(part, box)]
            np.maximum(here, own / np.float32(NU_SCALE), out=here)
        return nu

    def labels(self, box: Box, level: float) -> Array:
        labels, parts = np.zeros(box_shape(box), self.label_type), self._parts(box)
        threshold = int(level * NU_SCALE)
        for potential, part in parts:
            inside = potential.nu[relative(part, potential.box)] > threshold
            np.copyto(labels[relative(part, box)], potential.label, where=inside)
        if len(parts) > 1 or (parts and not self._scene.prompts.background):
            _settle_disputes(self._scene, parts, box, threshold, labels)
        return labels

    def _parts(self, box: Box) -> Parts:
        low, high = corners(box)
        here = np.flatnonzero(((self._low < high) & (low < self._high)).all(axis=1))
        return [(self._potentials[k], clipped_box(self._low[k], self._high[k], box)) for k in here]


def _settle_disputes(scene: Scene, parts: Parts, box: Box, threshold: int, labels: Array) -> None:
    shape, background = labels.shape, scene.prompts.background
    best, winner = np.full(shape, -np.inf, np.float32), np.zeros(shape, labels.dtype)
    claims = np.zeros(shape, np.uint8)
    for potential, part in parts:
        if potential.background_score is None or potential.claim is None:
            continue
        own, here = relative(part, potential.box), relative(part, box)
        inside = potential.nu[own] > threshold
        claimed = potential.claim[own] & _near(potential, own, threshold) if background else True
        wanted = inside | claimed
        score = inside + potential.nu[own] / np.float32(NU_SCALE)
        score -= _TIE_BREAK * potential.background_score[own]
        better = wanted & (score > best[here])
        best[here][better], winner[here][better] = score[better], potential.label
        claims[here] += wanted & (claims[here] < 2)
    # A seam is a voxel that neither neighbour kept, though each would take it from the background.
    settled = claims >= (2 if background else 1)
    if (usable := scene.usable(box)) is not None:
        settled &= usable
    origin = np.r_[corners(box)[0][[0, 1, 2, 2]], 0]
    for z, y, first, last, label in scene.prompts.within(box) - origin:
        winner[z, y, first:last] = 0 if label == background else label
    labels[settled] = winner[settled]


def _near(potential: Potential, own: Box, threshold: int) -> Array:
    low, high = corners(own)
    padded = clipped_box(low - _SEAM, high + _SEAM, relative(potential.box, potential.box))
    near = ndimage.binary_dilation(potential.nu[padded] > threshold, iterations=_SEAM)
    return near[relative(own, padded)]
