"""One object's own ν, kept only in the part of the image where it matters."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, clipped_box, corners, relative, slabs
from ...model.grid import Grid
from ...model.prompts import OWN
from ...model.scene import Scene
from ..multiresolution import cells
from ..multiresolution.resolution import Resolution, is_undecided
from .inspection import Interior

NU_SCALE = 65535  # odd, so that no stored ν is exactly ½
_HALO = 3  # voxels kept round the object, where its ν fades out
_ONE_VOXEL = (slice(0, 1),) * 3  # the box of an object that is nowhere


@dataclass(frozen=True)
class Potential:
    label: int
    box: Box
    nu: Array  # uint16, in units of 1 / NU_SCALE
    background_score: Array | None = None  # the prior's, where several objects may want one voxel
    claim: Array | None = None
    doubts: tuple[Array, Array] | None = None
    interior: Interior | None = None

    @property
    def nbytes(self) -> int:
        return sum(
            part.nbytes for part in (self.nu, self.background_score, self.claim) if part is not None
        )

    @classmethod
    def of_strokes(cls, scene: Scene, label: int) -> "Potential":
        """What is known of an object that was not solved."""
        box = scene.prompts.stroke_boxes.get(label, _ONE_VOXEL)
        kinds = scene.prompts.paint(Grid.over(box, scene.voxel), label)
        return cls(label, box, (kinds == OWN) * np.uint16(NU_SCALE))

    @classmethod
    def of(cls, resolution: Resolution, where: Array, band_nu: Array) -> "Potential":
        """ν is `band_nu` on the band's cells, `where`, and each cell's side elsewhere."""
        energy, grid = resolution.energy, resolution.grid
        scene, region = energy.reader.scene, grid.box
        extent = resolution.extent(also=where[is_undecided(band_nu)]) or _ONE_VOXEL
        low, high = corners(grid.voxel_box(extent))
        box = clipped_box(low - _HALO, high + _HALO, region) if scene.prompts.background else region
        crop, shape = relative(box, region), box_shape(box)
        band_nu = np.ceil(band_nu * np.float64(NU_SCALE) - 0.5)

        nu, plane = np.empty(shape, np.uint16), resolution.flags[0].size
        alone = not scene.prompts.has_several_objects
        score, claim = (None, None) if alone else (np.empty(shape, "f2"), np.empty(shape, bool))
        for rows in slabs((shape[0], plane)):
            source = slice(rows.start + crop[0].start, rows.stop + crop[0].start)
            across = (slice(None), *crop[1:])
            slab = (resolution.flags[source] & cells.INSIDE != 0) * np.uint16(NU_SCALE)
            part = slice(*np.searchsorted(where, [source.start * plane, source.stop * plane]))
            slab.ravel()[where[part] - source.start * plane] = band_nu[part]
            nu[rows] = slab[across]
            if score is not None and claim is not None:
                score[rows], claim[rows] = (a[across] for a in energy.overlap_scores(grid, source))
        return cls(energy.reader.label, box, nu, score, claim)
