"""Run the refiner over a window, a tile at a time, wherever it could change anything."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, clipped_box, corners, relative, tiles, whole
from ...core.kernels import run
from .estimate import SURE, Estimate
from .inputs.channels import NetworkInput, as_tensor, from_tensor

Network = Callable[..., list[Array]]

_TILE = {2: 400, 3: 48}  # cells along an axis, at most
_HALO = {2: 16, 3: 4}
_TILE_CELL = 200  # bytes: the channels, their copy, and the network's layers
_MULTIPLE = 8  # of which the network needs each side to be


def refine(
    look: NetworkInput, refiner: Network, pause: Callable[[], None], at_once: int = 1
) -> Estimate:
    """`pause` is called between batches of so many tiles, and may raise."""
    assert look.previous is not None
    shape, ndim, logit = np.array(look.window.shape), look.target.ndim, look.previous.copy()
    everything, tile = whole(look.window.shape), -(-shape // -(-shape // _TILE[ndim]))

    def improve(cells: Box, padded: Box) -> None:
        logit[cells] = _answer(look, padded, refiner)[relative(cells, padded)]

    work = []
    for cells in tiles(everything, tuple(tile.tolist())):
        if (abs(logit[cells]) < 0.8 * SURE).any():
            low, high = corners(cells)
            work.append((cells, clipped_box(low - _HALO[ndim], high + _HALO[ndim], everything)))
    for first in range(0, len(work), at_once):
        run(improve, work[first : first + at_once])
        pause()
    return Estimate(look.window, logit)


def look_bytes(shape: tuple[int, ...], channels: int) -> tuple[float, float]:
    """At most what refining a window takes: for the whole of it, and for each tile in work."""
    ndim = 3 if shape[1] > 1 else 2
    tile = np.minimum(shape, _TILE[ndim] + 2 * _HALO[ndim]).prod()
    return float((20 + 4 * channels) * np.prod(shape)), float(_TILE_CELL * tile)


def _answer(look: NetworkInput, cells: Box, refiner: Network) -> Array:
    channels = as_tensor(look.target, look.for_refiner(cells))
    padding = [(0, 0), *((0, -n % _MULTIPLE) for n in channels.shape[1:])]
    logit = refiner(np.pad(channels, padding))[0]
    return from_tensor(look.target, logit[whole(channels.shape[1:])])
