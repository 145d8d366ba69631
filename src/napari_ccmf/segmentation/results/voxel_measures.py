"""What follows from the objects' voxels alone. All objects are measured together, from their runs.

scikit-image's `regionprops` wants the whole image in memory, costs more for a larger label, and
compares every pair of a surface's points for the longest diameter.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

from ...core.arrays import Array
from ...core.boxes import tile_shape, tiles
from ...model.axis_order import AxisOrder
from ...model.runs import LabelRuns

_MOST_FOR_MEDIAN = 2**22  # values of one object; of a larger one, an even sample is taken


class Shape(NamedTuple):
    voxels: int
    centre: Array
    """In the user's indices."""
    diameter: float
    is_on_border: bool
    least_width: float
    eccentricity: float


def shapes_of(labels: LabelRuns, order: AxisOrder, steps: Array) -> dict[int, Shape]:
    """A column of `steps` is one voxel along one of the user's axes, in the world."""
    runs = labels.runs[np.argsort(labels.runs[:, 4], kind="stable")]
    ids, first = np.unique(runs[:, 4], return_index=True)
    last, shapes = np.subtract(order.shape, 1), {}
    steps = np.linalg.qr(steps).R  # the same lengths and angles, with no more axes than the image
    for label, own in zip(ids.tolist(), np.split(runs, first[1:]), strict=False):
        lengths = own[:, 3] - own[:, 2]
        ends = order.outward_rows(np.r_[own[:, :3], own[:, [0, 1, 3]] - (0, 0, 1)])
        centre = np.tile(lengths, 2) @ ends / (2 * lengths.sum())
        is_on_border = ((ends == 0) | (ends == last))[:, last > 0].any()
        diameter, width = _extreme_widths(ends, steps)
        shapes[label] = Shape(
            int(lengths.sum()), centre, diameter, bool(is_on_border), width,
            _eccentricity(ends - centre, lengths, steps),
        )  # fmt: skip
    return shapes


def intensities_of(labels: LabelRuns, image: Any) -> Array:
    """The mean, deviation, minimum, maximum, sum, median and count, by channel and by label.

    The image is in the inner axes, and each tile of it that holds an object is read once. Values
    that are not finite are left out, and an object that has no others gets NaN.
    """
    ids, which = np.unique(labels.runs[:, 4], return_inverse=True)
    sizes = np.bincount(which, labels.runs[:, 3] - labels.runs[:, 2], len(ids)).astype(np.int64)
    channels = [_Statistics(sizes) for _ in range(image.shape[3])]
    tile = tile_shape(image.shape[:3], getattr(image, "block", (1, 1, 1)))
    for box in tiles(labels.box, tile) if len(ids) else ():
        if len((here := LabelRuns(labels.within(box))).runs):
            values = image[here.box][here.read(here.box)]
            lengths = here.runs[:, 3] - here.runs[:, 2]
            owners = np.repeat(ids.searchsorted(here.runs[:, 4]), lengths)
            for channel, own in zip(channels, values.T, strict=True):
                channel.add(owners, own.astype(np.float64))
    return np.array([channel.rows() for channel in channels])


def _extreme_widths(voxels: Array, steps: Array) -> tuple[float, float]:
    """Between the middles of the voxels' faces, as scikit-image's `feret_diameter_max` has it.

    The least is the least distance from a face of the convex hull to the point farthest from it.
    """
    ndim = voxels.shape[1]
    faces = np.r_[np.eye(ndim), -np.eye(ndim)] / 2
    hull = ConvexHull((_outermost(voxels)[:, None] + faces).reshape(-1, ndim) @ steps.T)
    points, blocks = hull.points[hull.vertices], len(hull.equations) // 500 + 1
    depths = (
        -(points @ planes[:, :-1].T + planes[:, -1]).min(axis=0)
        for planes in np.array_split(hull.equations, blocks)
    )
    return float(pdist(points).max()), float(min(map(np.min, depths)))


def _eccentricity(ends: Array, lengths: Array, steps: Array) -> float:
    """Of the ellipse or ellipsoid with the same second moments. `ends` are about the centre."""
    firsts, lasts = np.split(ends, 2)
    middles, along = (firsts + lasts) / 2 @ steps.T, np.sign(lasts - firsts) @ steps.T
    moments = (middles.T * lengths) @ middles + (along.T * lengths * (lengths**2 - 1) / 12) @ along
    least, *_, most = np.linalg.eigvalsh(moments)
    return float(np.sqrt(np.clip(1 - least / most, 0, 1))) if most > 0 else 0.0


def _outermost(voxels: Array) -> Array:
    """Only a voxel that is the first or the last of its line, along each axis, is on the hull."""
    voxels = voxels - voxels.min(axis=0)
    for _ in range(voxels.shape[1]):
        voxels = voxels[np.lexsort(voxels.T)]
        is_new_line = (voxels[1:, 1:] != voxels[:-1, 1:]).any(axis=1)
        voxels = np.roll(voxels[np.r_[True, is_new_line] | np.r_[is_new_line, True]], 1, axis=1)
    return voxels


class _Statistics:
    """Of one channel for each object, gathered a tile at a time."""

    def __init__(self, sizes: Array) -> None:
        objects, self._unseen, self._strides = (
            len(sizes),
            sizes.copy(),
            -(-sizes // _MOST_FOR_MEDIAN),
        )
        self._median, self._values = np.full(objects, np.nan), defaultdict[int, list[Array]](list)
        self._count, self._mean, self._squares = np.zeros((3, objects))
        self._low, self._high = np.full(objects, np.inf), np.full(objects, -np.inf)

    def add(self, owners: Array, values: Array) -> None:
        """Squares are summed about the mean, so a large offset costs no precision."""
        self._gather(owners, values)
        if not (is_finite := np.isfinite(values)).all():
            owners, values = owners[is_finite], values[is_finite]
        objects = len(self._count)
        count = np.bincount(owners, minlength=objects)
        mean = np.bincount(owners, values, objects) / np.maximum(count, 1)
        shift, share = mean - self._mean, count / np.maximum(self._count + count, 1)
        self._squares += np.bincount(owners, (values - mean[owners]) ** 2, objects)
        self._squares += shift**2 * share * self._count
        self._mean += shift * share
        self._count += count
        np.minimum.at(self._low, owners, values)
        np.maximum.at(self._high, owners, values)

    def _gather(self, owners: Array, values: Array) -> None:
        """An object's values are kept only until its last tile has been seen."""
        order = np.argsort(owners, kind="stable")
        present, first = np.unique(owners[order], return_index=True)
        for owner, part in zip(present.tolist(), np.split(values[order], first[1:]), strict=True):
            self._unseen[owner] -= len(part)
            self._values[owner].append(part[np.isfinite(part)][:: self._strides[owner]].copy())
            if not self._unseen[owner] and len(seen := np.concatenate(self._values.pop(owner))):
                self._median[owner] = np.median(seen)

    def rows(self) -> Array:
        deviation = np.sqrt(self._squares / np.maximum(self._count, 1))
        columns = (
            self._mean,
            deviation,
            self._low,
            self._high,
            self._mean * self._count,
            self._median,
        )
        values = np.where(self._count, columns, np.nan)
        return np.vstack([values, self._count]).T
