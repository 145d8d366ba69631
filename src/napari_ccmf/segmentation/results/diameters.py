"""A lesion's two diameters on one slice, as RECIST 1.1 and the WHO's criteria measure them."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.boxes import corners
from ...core.kernels import kernel
from ...model.axis_order import AxisOrder
from ...model.runs import LabelRuns

_FACES = np.array([(0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5)])


class Chord(NamedTuple):
    length: float
    ends: Array
    """Two rows of the volume's indices."""


def axial_axis(steps: Array, is_oriented: bool) -> int:
    """The one nearest to the body's. If that is not known, that of the thickest slices."""
    spacing = np.linalg.norm(steps, axis=0)
    if is_oriented:
        return int(np.abs(steps[0] / spacing).argmax())
    return int(np.flatnonzero(spacing > 0.99 * spacing.max())[0])


def diameters_of(
    labels: LabelRuns, order: AxisOrder, steps: Array, axis: int
) -> dict[int, list[Chord]]:
    """The longest on any slice across `axis`, and on that slice the longest at right angles to it.

    Both run between the middles of voxels' faces. A column of `steps` is one voxel in the world.
    """
    found = {}
    for label, box in labels.label_boxes.items():
        mask = order.outward(LabelRuns(labels.within(box)).only(label).read(box))
        origin = order.outward_rows(corners(box)[0])
        found[label] = [Chord(length, ends + origin) for length, ends in _chords(mask, steps, axis)]
    return found


def _chords(mask: Array, steps: Array, axis: int) -> tuple[Chord, Chord]:
    slices = np.ascontiguousarray(np.moveaxis(mask, axis, 0))
    flat = np.ascontiguousarray(np.linalg.qr(np.delete(steps, axis, 1)).R)
    number, *pair = _farthest_pair(slices, flat, _FACES)
    longest = np.reshape(pair, (2, 2)) @ flat.T
    along = np.diff(longest, axis=0)[0] / np.linalg.norm(np.diff(longest, axis=0))
    basis = np.array([along, (-along[1], along[0])])

    # In each strip across the longest, one voxel wide, the extent of the voxels' centres.
    u, v = basis @ flat @ np.argwhere(slices[int(number)]).T
    width, depth = np.abs(basis @ flat).max(axis=1)
    strips = np.rint((u - u.min()) / width).astype(int)
    low, high = np.full(strips.max() + 1, np.inf), np.full(strips.max() + 1, -np.inf)
    np.minimum.at(low, strips, v - depth / 2)
    np.maximum.at(high, strips, v + depth / 2)
    widest = np.flatnonzero(high - low >= (high - low).max() - 1e-9)
    place = u.min() + (best := widest[len(widest) // 2]) * width
    across = np.array([(place, low[best]), (place, high[best])]) @ basis

    def chord(ends: Array) -> Chord:
        indices = np.insert(ends @ np.linalg.inv(flat).T, axis, number, axis=1)
        return Chord(float(np.linalg.norm(ends[1] - ends[0])), indices)

    return chord(longest), chord(across)


@kernel
def _farthest_pair(slices: Array, flat: Array, faces: Array) -> Array:
    """Its slice, and both ends. Only the first and the last voxel of a row can be one."""
    found, most, ends = np.zeros(5), -1.0, np.empty((2 * slices.shape[1], 2))
    for z in range(len(slices)):
        count = 0
        for y in range(slices.shape[1]):
            first = last = -1
            for x in range(slices.shape[2]):
                if slices[z, y, x]:
                    first, last = x if first < 0 else first, x
            if first >= 0:
                ends[count, 0], ends[count, 1] = y, first
                ends[count + 1, 0], ends[count + 1, 1] = y, last
                count += 2
        for i in range(count):
            for j in range(i):
                for k in range(len(faces)):  # the farthest faces of two voxels are opposite ones
                    dy = ends[i, 0] - ends[j, 0] + 2 * faces[k, 0]
                    dx = ends[i, 1] - ends[j, 1] + 2 * faces[k, 1]
                    square = (flat[0, 0] * dy + flat[0, 1] * dx) ** 2 + (flat[1, 1] * dx) ** 2
                    if square > most:
                        most, found[0] = square, z
                        found[1], found[2] = ends[i, 0] + faces[k, 0], ends[i, 1] + faces[k, 1]
                        found[3], found[4] = ends[j, 0] - faces[k, 0], ends[j, 1] - faces[k, 1]
    return found
