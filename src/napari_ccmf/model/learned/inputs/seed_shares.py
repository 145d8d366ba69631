"""The seeds as the networks see them: each kind's share of a cell."""

import numpy as np

from ....core.arrays import Array
from ....core.kernels import kernel
from ...grid import Grid


def seed_shares(runs: Array, kinds: Array | int, window: Grid, out: Array) -> None:
    """Fill out[0:3] with each kind's share of the seeds in a cell. Kinds are 0, 1 and 2."""
    out[:3] = 0
    _count(runs, np.full(len(runs), kinds, np.uint8), window.low, window.step, out)
    out[:3] /= np.maximum(out[0] + out[1] + out[2], 1)


@kernel
def _count(runs: Array, kinds: Array, low: Array, step: Array, out: Array) -> None:
    """A voxel counts in the cells whose centres it holds, or else in the one that holds its own."""
    first, last, voxel = np.empty(3, np.int64), np.empty(3, np.int64), np.empty(3, np.int64)
    for r in range(len(runs)):
        voxel[0], voxel[1] = runs[r, 0], runs[r, 1]
        for x in range(runs[r, 2], runs[r, 3]):
            voxel[2] = x
            for axis in range(3 if x == runs[r, 2] else 1):
                a = 2 - axis
                place, half = (voxel[a] + 0.5 - low[a]) / step[a], max(0.5 / step[a], 0.5)
                first[a] = max(np.floor(place - half + 0.5), 0)
                last[a] = min(np.floor(place + half + 0.5), out.shape[1 + a])
            for k in range(first[0], last[0]):
                for j in range(first[1], last[1]):
                    for i in range(first[2], last[2]):
                        out[kinds[r], k, j, i] += 1
