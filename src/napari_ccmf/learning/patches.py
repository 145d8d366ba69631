"""Random patches of the stored cases, moved and shaded as another case might be."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ..core.arrays import Array
from ..core.kernels import inline, kernel
from ..model.sampling.resample import interpolate
from ..model.trained.plan import Plan
from ..model.trained.view import network_input
from .store import UNKNOWN, StoredTile

_OFF_IMAGE = UNKNOWN - 1
_BATCH = {2: 4, 3: 2}
_ON_OBJECTS = 0.6  # the share of patches that are placed on an object
_ANGLE, _TILT = 0.3, 0.08  # deviations in radians: within the slices, and out of them
_ZOOM, _FREE_ZOOM, _STRETCH = 0.2, 0.45, 0.12  # ranges of logarithms
_WARP = 0.025  # of the patch's side
_SHIFT = 0.06  # of the image's side: the deviation of the positions that the network is told
_GAIN, _OFFSET, _CURVE, _SHADING, _NOISE, _TINT = 0.25, 0.25, 0.25, 0.15, 0.15, 0.1
_OF_CT = 0.3  # whose values are calibrated, and so vary less


class PatchSource:
    def __init__(self, plan: Plan, seed: int) -> None:
        self._plan, self._rng = plan, np.random.default_rng(seed)
        self._shape = np.add(plan.patch, (2 * plan.neighbours, 0, 0))

    def batch(self, tiles: Sequence[StoredTile]) -> tuple[Array, Array]:
        """The network's input, and its target."""
        count = _BATCH[2 if self._plan.is_planar else 3]
        weights = np.array([tile.weight for tile in tiles])
        chosen = self._rng.choice(len(tiles), count, p=weights / weights.sum())
        inputs, targets = zip(*(self._patch(tiles[number]) for number in chosen), strict=True)
        return np.concatenate(inputs), np.stack(targets)

    def _patch(self, tile: StoredTile) -> tuple[Array, Array]:
        plan, rng, (image, target) = self._plan, self._rng, tile.arrays()
        centre, matrix = self._centre(tile, target.shape), self._transform()
        reach = 2 * _WARP * rng.random() * self._shape * (np.arange(3) >= plan.is_planar)
        warp = np.stack([self._smooth_noise(4, deviation) for deviation in reach])
        values = np.empty((len(image), *self._shape), np.float32)
        labels = np.empty(self._shape, np.int64)
        _sample(
            image, target, matrix, centre - matrix @ (self._shape - 1) / 2, warp, values, labels
        )
        values = self._shaded(values) * (labels != _OFF_IMAGE)
        middle = np.linalg.solve(matrix, centre + 0.5 + tile.first)
        first = middle - self._shape / 2 + rng.normal(0, _SHIFT, 3) * tile.image_size
        labels = labels[plan.neighbours] if plan.is_planar else labels
        return network_input(plan, values, first, tile.image_size), np.maximum(labels, UNKNOWN)

    def _centre(self, tile: StoredTile, shape: tuple[int, ...]) -> Array:
        """Near a finished cell, and such that most of the patch lies on the image."""
        rng, patch = self._rng, np.array(self._plan.patch)
        classes = list(tile.centres)[1:] if rng.random() < _ON_OBJECTS else []
        cells = tile.centres[rng.choice(classes or [0])]
        centre = cells[rng.integers(len(cells))] + rng.uniform(-0.25, 0.25, 3) * (patch - 1)
        inset = np.minimum(0.35 * (patch - 1), np.subtract(shape, 1) * 0.4)
        return np.asarray(centre.clip(inset, np.subtract(shape, 1) - inset))

    def _transform(self) -> Array:
        """From the patch's cells to the case's."""
        plan, rng = self._plan, self._rng
        angles = rng.normal(0, [_ANGLE, _TILT, _TILT]) * (1, not plan.is_planar, not plan.is_planar)
        if plan.rotates:
            angles[0] = rng.uniform(-np.pi, np.pi)
        zoom = _FREE_ZOOM if plan.is_planar or not plan.uses_position else _ZOOM
        scales = np.exp(rng.uniform(-zoom, zoom) + rng.uniform(-_STRETCH, _STRETCH, 3))
        if plan.is_planar:
            scales[0] = 1
        scales[list(plan.mirrors)] *= rng.choice([-1, 1], len(plan.mirrors))
        turn, cell = Rotation.from_euler("xyz", angles).as_matrix(), np.array(plan.cell)
        return np.asarray(turn * (scales * cell) / cell[:, None])

    def _shaded(self, values: Array) -> Array:
        rng, channels = self._rng, len(values)
        strength = 1.0 if self._plan.window is None else _OF_CT

        def draw(deviation: float, *shape: int) -> Array:
            return rng.standard_normal(shape, np.float32) * np.float32(strength * deviation)

        if channels > 1:
            values += np.einsum("ab,bzyx->azyx", draw(_TINT, channels, channels), values)
            values += draw(_TINT, channels, 1, 1, 1)
        values += draw(_CURVE).clip(-0.5, 0.5) * (np.sqrt(values * values + 1) - 1.3)
        values = values * np.exp(draw(_GAIN)) + draw(_OFFSET)
        values += self._smooth_noise(3, strength * _SHADING)
        if rng.random() < 0.3:  # blurred or sharpened
            blurred = ndimage.uniform_filter(values, 3, axes=(2, 3))
            values += rng.uniform(-0.7, 1) * (blurred - values)
        if rng.random() < 0.3:
            values += draw(2 * _NOISE * rng.random(), *values.shape)
        return values

    def _smooth_noise(self, knots: int, deviation: float) -> Array:
        shape = (1 if self._plan.is_planar else knots, knots, knots)
        noise = self._rng.normal(0, deviation, shape).astype(np.float32)
        return interpolate(noise, self._plan.patch, slice(None))


@kernel
def _sample(
    image: Array, target: Array, matrix: Array, origin: Array, warp: Array, values: Array,
    labels: Array,
) -> None:  # fmt: skip
    """At origin + matrix × cell + warp: the image's linear interpolation, and the nearest target.

    It reads the stored case in place, where PyTorch's `grid_sample` would need a copy of each crop.
    """
    depth, height, width = target.shape
    for z, y, x in np.ndindex(labels.shape):
        k = min(z, warp.shape[1] - 1)
        at_z = origin[0] + matrix[0, 0] * z + matrix[0, 1] * y + matrix[0, 2] * x + warp[0, k, y, x]
        at_y = origin[1] + matrix[1, 0] * z + matrix[1, 1] * y + matrix[1, 2] * x + warp[1, k, y, x]
        at_x = origin[2] + matrix[2, 0] * z + matrix[2, 1] * y + matrix[2, 2] * x + warp[2, k, y, x]
        z0, z1, wz = _neighbours(at_z, depth)
        y0, y1, wy = _neighbours(at_y, height)
        x0, x1, wx = _neighbours(at_x, width)
        labels[z, y, x] = _OFF_IMAGE
        if -0.5 < at_z < depth - 0.5 and -0.5 < at_y < height - 0.5 and -0.5 < at_x < width - 0.5:
            labels[z, y, x] = target[int(at_z + 0.5), int(at_y + 0.5), int(at_x + 0.5)]
        for c in range(len(image)):
            total = 0.0
            for i, along_z in ((z0, 1 - wz), (z1, wz)):
                for j, along_y in ((y0, 1 - wy), (y1, wy)):
                    row = (1 - wx) * image[c, i, j, x0] + wx * image[c, i, j, x1]
                    total += along_z * along_y * row
            values[c, z, y, x] = total


@inline
def _neighbours(place: float, length: int) -> tuple[int, int, float]:
    """The cells on both sides of a place, and the second one's weight."""
    place = min(max(place, 0.0), length - 1.0)
    return int(place), min(int(place) + 1, length - 1), place - int(place)
