"""The networks work on blocks of 2 × 2 (× 2) cells, and take each block's cells as channels."""

from ....core.arrays import Array


def to_blocks(cells: Array) -> Array:
    """From (channel, ...) to (channel × cell in its block, ...) with sides half as long."""
    ndim, half = cells.ndim - 1, [side // 2 for side in cells.shape[1:]]
    split = cells.reshape(-1, *(n for side in half for n in (side, 2)))
    order = 0, *range(2, 2 * ndim + 1, 2), *range(1, 2 * ndim, 2)
    return split.transpose(order).reshape(-1, *half)


def from_blocks(blocks: Array) -> Array:
    """The way back."""
    ndim, half = blocks.ndim - 1, blocks.shape[1:]
    order = 0, *(k for axis in range(1, ndim + 1) for k in (ndim + axis, axis))
    split = blocks.reshape(-1, *(2,) * ndim, *half)
    return split.transpose(order).reshape(-1, *(2 * side for side in half))
