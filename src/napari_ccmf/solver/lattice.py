"""The 4- or 6-connected graph on any set of a grid's voxels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.kernels import kernel, run, split
from .problem import FREE


class Lattice(NamedTuple):
    tail: Array
    head: Array
    axis: Array

    def weights(self, spacing: Sequence[float] | Array, dtype: type) -> Array:
        return (1 / np.asarray(spacing)).astype(dtype)[self.axis]

    def flow_by_node(self, flow: Array, out: Array) -> Array:
        """Write each edge's flow to out[axis, tail]: towards the next voxel along each axis."""
        run(_scatter, split(len(flow)), self.tail, self.axis, flow, out)
        return out

    def flow_by_edge(self, flow: Array) -> Array:
        out = np.empty(len(self.tail), flow.dtype)
        run(_gather, split(len(out)), self.tail, self.axis, flow, out)
        return out


def connect(voxels: Array, shape: Sequence[int], role: Array) -> Lattice:
    """Join neighbours among `voxels`, which are sorted flat indices into `shape`.

    An edge between two seeds of one kind has nothing to carry, and is left out.
    """
    tail, head, axis = _connect(voxels, np.array(shape, np.int64), role)
    return Lattice(tail, head, axis)


@kernel
def _connect(voxels: Array, shape: Array, role: Array) -> tuple[Array, Array, Array]:
    n, ndim = len(voxels), len(shape)
    tail, head = np.empty(n * ndim, np.uint32), np.empty(n * ndim, np.uint32)
    axes, count = np.empty(n * ndim, np.uint8), 0
    ahead = np.zeros(ndim, np.int64)  # where the search for each axis's neighbour has got to
    wraps = np.zeros(ndim, np.int64)  # the flat index at which each coordinate next returns to 0
    for i in range(n):
        stride = 1
        for axis in range(ndim - 1, -1, -1):
            period, wanted, j = stride * shape[axis], voxels[i] + stride, ahead[axis]
            if voxels[i] >= wraps[axis]:
                wraps[axis] = (voxels[i] // period + 1) * period
            while j < n - 1 and voxels[j] < wanted:
                j += 1
            ahead[axis], stride = j, period
            joined = voxels[j] == wanted and wanted < wraps[axis]
            if joined and (role[i] == FREE or role[i] != role[j]):
                tail[count], head[count], axes[count] = i, j, axis
                count += 1
    return tail[:count], head[:count], axes[:count]


@kernel
def _scatter(first: int, last: int, tail: Array, axis: Array, flow: Array, out: Array) -> None:
    for e in range(first, last):
        out[axis[e], tail[e]] = flow[e]


@kernel
def _gather(first: int, last: int, tail: Array, axis: Array, flow: Array, out: Array) -> None:
    for e in range(first, last):
        out[e] = flow[axis[e], tail[e]]
