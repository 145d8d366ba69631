"""How fast a field changes at each cell."""

import numpy as np

from ..core.kernels import Array, kernel


@kernel
def add_steepness(field: Array, spacing: Array, weight: float, out: Array) -> None:
    """Add weight × ‖∇field‖ to `out`. The field is (channel, z, y, x).

    The norm is the mean square of the one-sided differences. A central difference would not see a
    line one voxel wide.
    """
    channels, depth, height, width = field.shape
    square, factor = np.empty(width, np.float32), np.float32(weight)
    by_z, by_y, by_x = (0.5 / spacing**2).astype(np.float32)
    for z in range(depth):
        for y in range(height):
            square[:] = 0
            for c in range(channels):
                row = field[c, z, y]
                above, below = field[c, max(z - 1, 0), y], field[c, min(z + 1, depth - 1), y]
                front, back = field[c, z, max(y - 1, 0)], field[c, z, min(y + 1, height - 1)]
                for x in range(width):
                    square[x] += by_z * ((row[x] - above[x]) ** 2 + (row[x] - below[x]) ** 2)
                    square[x] += by_y * ((row[x] - front[x]) ** 2 + (row[x] - back[x]) ** 2)
                ahead, square_ahead = row[1:], square[1:]
                for x in range(width - 1):
                    square[x] += by_x * (row[x] - ahead[x]) ** 2
                for x in range(width - 1):
                    square_ahead[x] += by_x * (row[x] - ahead[x]) ** 2
            target = out[z, y]
            for x in range(width):
                target[x] += factor * np.sqrt(square[x])
