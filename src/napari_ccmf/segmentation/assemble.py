"""Merge the objects' own ν into one label image, with no overlap and no seam between neighbours."""

from math import prod

import numpy as np
from scipy import ndimage

from ..model.grid import Box, box_shape, clipped_box, corners, relative, slabs
from ..model.scene import Scene
from ..solver.kernels import Array
from .field import NU_SCALE, Field
from .storage import InMemory, OnDisk

# Two objects can both have ν = 1 to within the solver's tolerance. The prior breaks that tie.
_TIE_BREAK = 0.25
_RESULTS_SHARE = 0.6  # of the budget; the allocator may still hold some of what the solve freed
_SEAM = 2  # voxels from an object within which its claim counts


def assemble(scene: Scene, fields: list[Field], limit: float) -> tuple[Array, Array]:
    """The labels and the largest ν."""
    shape = box_shape(scene.box)
    types = np.min_scalar_type(max(field.label for field in fields)), np.dtype(np.float32)
    needed = prod(shape) * sum(t.itemsize for t in types) + sum(field.nbytes for field in fields)
    storage = InMemory if needed <= _RESULTS_SHARE * limit else OnDisk
    all_labels, all_nu = (storage(shape, dtype) for dtype in types)
    for rows in slabs(shape):
        slab = (rows, *scene.box[1:])
        present = [f for f in fields if f.box[0].start < rows.stop and rows.start < f.box[0].stop]
        if not present:
            continue
        parts = [(field, clipped_box(*corners(field.box), slab)) for field in present]
        labels, nu = all_labels.blank(rows), all_nu.blank(rows)
        for field, part in parts:
            own, here = field.nu[relative(part, field.box)], relative(part, slab)
            np.maximum(nu[here], own / np.float32(NU_SCALE), out=nu[here])
            np.copyto(labels[here], field.label, where=own > NU_SCALE // 2)
        if len(parts) > 1 or not scene.seeds.background:
            _settle_disputes(scene, parts, slab, labels)
        all_labels.store(rows, labels)
        all_nu.store(rows, nu)
    return all_labels.array(), all_nu.array()


def _settle_disputes(
    scene: Scene, parts: list[tuple[Field, Box]], slab: Box, labels: Array
) -> None:
    shape = box_shape(slab)
    best, winner = np.full(shape, -np.inf, np.float32), np.zeros(shape, labels.dtype)
    claims = np.zeros(shape, np.uint8)
    for field, part in parts:
        if field.lean is None or field.claim is None:
            continue
        own, here = relative(part, field.box), relative(part, slab)
        inside = field.nu[own] > NU_SCALE // 2
        wanted = inside | (field.claim[own] & _near(field, own) if scene.seeds.background else True)
        score = inside + field.nu[own] / np.float32(NU_SCALE) - _TIE_BREAK * field.lean[own]
        better = wanted & (score > best[here])
        best[here][better], winner[here][better] = score[better], field.label
        claims[here] += wanted
    # A seam is a voxel that neither neighbour kept, though each would take it from the background.
    settled = claims >= (2 if scene.seeds.background else 1)
    if (usable := scene.usable(slab)) is not None:
        settled &= usable
    for z, y, first, last, label in scene.seeds.within(slab):
        winner[z - slab[0].start, y, first:last] = 0 if label == scene.seeds.background else label
    labels[settled] = winner[settled]


def _near(field: Field, own: Box) -> Array:
    low, high = corners(own)
    padded = clipped_box(low - _SEAM, high + _SEAM, relative(field.box, field.box))
    near = ndimage.binary_dilation(field.nu[padded] > NU_SCALE // 2, iterations=_SEAM)
    return near[relative(own, padded)]
