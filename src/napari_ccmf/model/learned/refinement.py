"""Run the refiner over a window, a tile at a time, wherever it could change anything."""

from collections.abc import Callable

import numpy as np

from ...solver.kernels import Array
from ..grid import Box, clipped_box, corners, relative, tiles, whole
from .channels import Look, as_tensor, from_tensor
from .estimate import SURE, Estimate

Network = Callable[[Array], list[Array]]

_TILE = {2: 400, 3: 56}  # cells along an axis, at most
_HALO = {2: 16, 3: 4}
_MULTIPLE = 8  # of which the network needs each side to be


def refine(look: Look, refiner: Network, pause: Callable[[], None]) -> Estimate:
    assert look.previous is not None
    shape, ndim, logit = np.array(look.window.shape), look.subject.ndim, look.previous.copy()
    tile = -(-shape // -(-shape // _TILE[ndim]))
    everything = whole(look.window.shape)
    for cells in tiles(everything, tuple(tile.tolist())):
        if (abs(logit[cells]) < 0.8 * SURE).any():
            low, high = corners(cells)
            padded = clipped_box(low - _HALO[ndim], high + _HALO[ndim], everything)
            logit[cells] = _answer(look, padded, refiner)[relative(cells, padded)]
            pause()
    return Estimate(look.window, logit)


def _answer(look: Look, cells: Box, refiner: Network) -> Array:
    channels = as_tensor(look.subject, look.for_refiner(cells))
    padding = [(0, 0), *((0, -n % _MULTIPLE) for n in channels.shape[1:])]
    return from_tensor(look.subject, refiner(np.pad(channels, padding))[0])
