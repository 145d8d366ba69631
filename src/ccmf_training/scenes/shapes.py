"""The forms that scenes are made of: blobs, tubes, trees and cells."""

import numpy as np
from numpy.random import Generator

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.boxes import Box
from napari_ccmf.core.kernels import kernel

from .canvas import Canvas, log_uniform, rotation

_MOST_BRANCHES = 150


def blob(
    canvas: Canvas, centre: Array, radius: float, roughness: float, stretch: float = 0.3
) -> tuple[Box, Array]:
    """A field that is 0 in the middle of a warped, rounded solid and 1 on its surface."""
    rng, ndim = canvas.rng, canvas.ndim
    radii = radius * np.exp(rng.normal(0, stretch, ndim).clip(-2 * stretch, 1.5 * stretch))
    box = canvas.around(centre, radii.max() * (1.35 + 1.5 * roughness) + 1)
    warp = roughness * radius * 0.8
    lines = canvas.coordinates(box, centre, warp, radius * rng.uniform(0.5, 1.2))
    axes = (rotation(rng, ndim) / radii[:, None]).astype(np.float32)
    squares = [sum(w * x for w, x in zip(axis, lines, strict=True)) ** 2 for axis in axes]
    if canvas.chance(0.2):
        field = np.sqrt(np.sqrt(sum(square * square for square in squares)))
    else:
        field = np.sqrt(sum(squares))
    if canvas.chance(0.5):
        bumps = canvas.noise(radius * rng.uniform(0.12, 0.4), box)
        field += np.float32(roughness * rng.uniform(0.1, 0.5)) * bumps
    return box, field


def tube(canvas: Canvas, start: Array, radius: float, length: float, forks: float) -> Array:
    """A mask of a winding tube that forks so many times in its length, into thinner ones."""
    rng, mask = canvas.rng, np.zeros(canvas.shape, bool)
    way = rng.normal(size=canvas.ndim)
    if canvas.ndim == 3 and canvas.chance(0.4):
        way[0] = 5  # scans are mostly cut across the body's long structures
    pad = 3 - canvas.ndim
    _grow(
        mask.reshape((1,) * pad + canvas.shape), np.r_[np.ones(pad), canvas.spacing],
        np.r_[np.zeros(pad), start], np.r_[np.zeros(pad), way], radius, length, forks / length,
        log_uniform(rng, 0.03, 0.25) / radius**0.5, rng,
    )  # fmt: skip
    return mask


@kernel
def _grow(
    mask: Array, spacing: Array, start: Array, way: Array,
    radius: float, length: float, fork_rate: float, winding: float, rng: Generator,
) -> None:  # fmt: skip
    free = np.array([1.0 if n > 1 else 0.0 for n in mask.shape])
    tips = np.empty((_MOST_BRANCHES, 8))  # place, heading, radius and length
    tips[:2, :3], tips[0, 3:6], tips[1, 3:6], tips[:2, 6], tips[:2, 7] = (
        start,
        way,
        -way,
        radius,
        length,
    )
    grown, count = 0, 2
    while grown < count:
        place, heading, width, left = (
            tips[grown, :3],
            tips[grown, 3:6],
            tips[grown, 6],
            tips[grown, 7],
        )
        bend, grown = np.zeros(3), grown + 1
        while left > 0:
            step = max(0.35 * width, 0.6)
            for axis in range(3):
                bend[axis] = 0.8 * bend[axis] + 0.3 * winding * rng.normal() * free[axis]
            heading += bend * step
            heading /= np.sqrt((heading**2).sum())
            place += heading * step
            left -= step
            _ball(mask, spacing, place, width)
            if count < len(tips) and rng.random() < fork_rate * step:
                tips[count, :3], tips[count, 3:6] = place, heading + rng.standard_normal(3) * free
                tips[count, 6], tips[count, 7] = (
                    max(width * rng.uniform(0.45, 0.85), 0.8),
                    0.8 * left,
                )
                width, count = max(width * 0.9, 0.8), count + 1


@kernel
def _ball(mask: Array, spacing: Array, centre: Array, radius: float) -> None:
    depth = max(radius, 0.55 * spacing[0])  # or a thin tube would vanish between slices
    z0, y0, x0 = centre[0] / spacing[0], centre[1], centre[2]
    reach = depth / spacing[0]
    for z in range(max(int(z0 - reach), 0), min(int(z0 + reach) + 1, mask.shape[0])):
        for y in range(max(int(y0 - radius), 0), min(int(y0 + radius) + 1, mask.shape[1])):
            for x in range(max(int(x0 - radius), 0), min(int(x0 + radius) + 1, mask.shape[2])):
                if ((z - z0) / reach) ** 2 + ((y - y0) ** 2 + (x - x0) ** 2) / radius**2 < 1:
                    mask[z, y, x] = True


def cells(canvas: Canvas, count: int, warp: float) -> tuple[Array, Array]:
    """Each voxel's cell in a warped Voronoi diagram, and its distance from that cell's wall."""
    rng, ndim = canvas.rng, canvas.ndim
    size = canvas.side / count ** (1 / ndim)
    lines = canvas.coordinates(
        canvas.box, np.zeros(ndim), warp * size, size * rng.uniform(0.3, 0.7)
    )
    points = np.stack([np.broadcast_to(x, canvas.shape).ravel() for x in lines])
    metric = rotation(rng, ndim) * np.exp(rng.normal(0, rng.uniform(0, 0.5), (ndim, 1)))
    sites = metric @ (rng.uniform(-0.05, 1.05, (count, ndim)) * canvas.extent).T
    head_start = rng.uniform(0, rng.uniform(0, 0.7) * size, count)
    arrays = (
        np.ascontiguousarray(a, "f4") for a in (metric.astype("f4") @ points, sites, head_start)
    )
    nearest, wall = _two_nearest(*arrays)
    return nearest.reshape(canvas.shape), wall.reshape(canvas.shape)


@kernel
def _two_nearest(points: Array, sites: Array, head_start: Array) -> tuple[Array, Array]:
    nearest, wall = np.zeros(points.shape[1], np.int32), np.empty(points.shape[1], np.float32)
    for start in range(0, len(wall), 1024):
        which = nearest[start : start + 1024]
        best, second = np.full(len(which), np.float32(1e9)), np.full(len(which), np.float32(1e9))
        square = np.empty(len(which), np.float32)
        for site in range(sites.shape[1]):
            square[:] = 0
            for axis in range(len(sites)):
                line, there = points[axis, start:], sites[axis, site]
                for i in range(len(which)):
                    square[i] += (line[i] - there) * (line[i] - there)
            lead = head_start[site]
            for i in range(len(which)):
                distance = np.sqrt(square[i]) - lead
                second[i] = min(second[i], max(best[i], distance))
                which[i] = site if distance < best[i] else which[i]
                best[i] = min(best[i], distance)
        wall[start : start + 1024] = (second - best) / 2
    return nearest, wall
