"""Geodesic distances by raster scans over an 18-neighbourhood (8 in 2D).

A step costs √(‖Δfeatures‖² + (length_cost × length)²). Scans vectorise, and run some twenty
times faster here than a priority queue such as `skimage.graph.MCP`.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...core.kernels import inline, kernel, run

FAR = np.float32(1e18)

_SCAN_WORK = 12e6  # cells × scans for one distance; large grids stop short of convergence
FEWEST_SCANS, _MOST_SCANS = 4, 60
_SETTLED = np.float32(0.99)  # a row has settled when no distance falls below this share
# Steps to rows that a scan has already visited, as (z, y, x) in the scan's direction.
_STEPS = np.array(
    [(1, 0, 0), (1, 0, 1), (1, 0, -1), (0, 1, 0), (0, 1, 1), (0, 1, -1), (1, 1, 0), (1, -1, 0)]
)
_DIRECTIONS = [(1, 1), (-1, -1), (1, -1), (-1, 1)]


def spread(
    fields: list[Array],
    length_cost: Array,
    features: Array,
    spacing: Array,
    between_scans: Callable[[], None],
    scans: int | None = None,
) -> None:
    """Lower each field of distances in place, from the values it starts with."""
    changed = [np.zeros(distance.shape[:2], np.int32) for distance in fields]

    def scan(k: int, _: int, number: int) -> bool:
        return _scan(
            fields[k], length_cost, features, spacing, *_DIRECTIONS[number % 4], number, changed[k]
        )

    affordable = int(np.clip(_SCAN_WORK / features[0].size, FEWEST_SCANS, _MOST_SCANS))
    for number in range(scans or affordable):
        moved = run(scan, [(k, k + 1) for k in range(len(fields))], number)
        between_scans()
        if number > 0 and not any(moved):
            break


@kernel
def _scan(
    distance: Array, length_cost: Array, features: Array, spacing: Array,
    z_way: int, y_way: int, number: int, changed: Array,
) -> bool:  # fmt: skip
    """`changed` holds the number of the last scan that moved each row."""
    depth, height, width = distance.shape
    cost, before, moved = np.empty(width, np.float32), np.empty(width, np.float32), False
    for z in range(depth) if z_way > 0 else range(depth - 1, -1, -1):
        for y in range(height) if y_way > 0 else range(height - 1, -1, -1):
            row, stale = distance[z, y], number == 0
            for x in range(width):
                before[x] = row[x]
            for dz, dy, dx in _STEPS:
                z2, y2 = z - dz * z_way, y - dy * y_way
                if not (0 <= z2 < depth and 0 <= y2 < height) or changed[z2, y2] < number - 3:
                    continue
                length = np.sqrt(
                    (dz * spacing[0]) ** 2 + (dy * spacing[1]) ** 2 + (dx * spacing[2]) ** 2
                )
                x1, x2, count = max(-dx, 0), max(dx, 0), width - abs(dx)
                _step_costs(features, length_cost, z, y, x1, z2, y2, x2, count, length, cost)
                here, there = row[x1:], distance[z2, y2, x2:]
                for x in range(count):
                    here[x] = min(here[x], there[x] + cost[x])
            lowered = 0
            for x in range(width):
                lowered += row[x] < _SETTLED * before[x]
            if stale or lowered:
                _step_costs(features, length_cost, z, y, 0, z, y, 1, width - 1, spacing[2], cost)
                _slide(row, cost)
                changed[z, y], moved = number, True
    return moved


@inline
def _step_costs(
    features: Array, length_cost: Array, z: int, y: int, x1: int, z2: int, y2: int, x2: int,
    count: int, length: float, cost: Array,
) -> None:  # fmt: skip
    here, there, half = length_cost[z, y, x1:], length_cost[z2, y2, x2:], np.float32(0.5 * length)
    for x in range(count):
        cost[x] = (half * (here[x] + there[x])) ** 2
    for channel in range(len(features)):
        here, there = features[channel, z, y, x1:], features[channel, z2, y2, x2:]
        for x in range(count):
            cost[x] += (here[x] - there[x]) ** 2
    for x in range(count):
        cost[x] = np.sqrt(cost[x])


@inline
def _slide(row: Array, cost: Array) -> None:
    """Carry the distances along the row, there and back."""
    best = row[0]
    for x in range(1, len(row)):
        row[x] = best = min(row[x], best + cost[x - 1])
    for x in range(len(row) - 2, -1, -1):
        row[x] = best = min(row[x], best + cost[x])
