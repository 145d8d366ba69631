"""One byte for each cell of a grid: whose seeds it holds, and which side of the surface it is on.

This is the only array that a `Resolution` keeps for its whole box. Cells go by their flat indices.
"""

import numpy as np

from ...core.arrays import Array
from ...core.kernels import inline, kernel
from ...model.prompts import OWN, RIVAL

UNUSABLE, INSIDE, VISITED = 8, 16, 32  # a cell is visited once some band has freed it
_IN_BAND = _REACHED = 64  # these and the next are clear between calls
_ON_RIM = 128


@inline
def _is_seed(flags: int) -> bool:
    """A coarse cell that holds both the object's seeds and a rival's is left free."""
    return (flags & OWN != 0) != (flags & RIVAL != 0)


@kernel
def init_sides(flags: Array, guess: Array) -> None:
    """Set INSIDE from a guess, except on seeds and unusable cells."""
    for i in range(len(flags)):
        inside = flags[i] & OWN != 0 if _is_seed(flags[i]) else guess[i]
        flags[i] |= INSIDE * (inside and flags[i] & UNUSABLE == 0)


@kernel
def set_sides(flags: Array, cells: Array, nu: Array) -> None:
    for k, i in enumerate(cells):
        flags[i] = flags[i] & 255 - INSIDE | INSIDE * (nu[k] > 0.5)


@kernel
def surface(first: int, last: int, flags: Array) -> Array:
    """The cells of some rows that have a neighbour on the other side."""
    depth, height, width = flags.shape
    found, count = np.empty(1024, np.int64), 0
    differs = np.empty(width, np.uint8)
    for z in range(first, last):
        for y in range(height):
            row = flags[z, y]
            above, below = flags[max(z - 1, 0), y], flags[min(z + 1, depth - 1), y]
            front, back = flags[z, max(y - 1, 0)], flags[z, min(y + 1, height - 1)]
            ahead, differs_ahead, anywhere = row[1:], differs[1:], 0
            for x in range(width):
                differs[x] = (
                    row[x] ^ above[x] | row[x] ^ below[x] | row[x] ^ front[x] | row[x] ^ back[x]
                )
            for x in range(width - 1):
                differs[x] |= row[x] ^ ahead[x]
            for x in range(width - 1):
                differs_ahead[x] |= row[x] ^ ahead[x]
            for x in range(width):
                anywhere |= differs[x]
            if anywhere & INSIDE:
                if count + width > len(found):
                    known, found = found, np.empty(2 * (count + width), np.int64)
                    for k in range(count):
                        found[k] = known[k]
                for x in range(width):
                    found[count] = (z * height + y) * width + x
                    count += differs[x] & INSIDE != 0
    return found[:count].copy()


def around(flags: Array, core: Array, width: int) -> tuple[Array, Array, Array]:
    """The usable cells within `width` steps of the core, and one more layer as a rim.

    Returns them sorted, with which of them are seeds, and which are on the rim.
    """
    cells = _grow(flags.ravel(), flags.shape, core, width)
    cells.sort()
    return cells, *_unmark(flags.ravel(), cells)


@kernel
def _grow(flags: Array, shape: tuple[int, int, int], core: Array, width: int) -> Array:
    depth, height, row = shape
    cells, count = np.empty(len(core), np.int64), 0
    for i in core:
        if flags[i] & (_IN_BAND | UNUSABLE) == 0:
            flags[i] |= _IN_BAND
            cells[count] = i
            count += 1
    done = 0
    for layer in range(width + 1):
        mark, known = _IN_BAND | _ON_RIM * (layer == width), cells[:count]
        cells = np.empty(min(count + 6 * (count - done), len(flags)), np.int64)
        for k in range(count):
            cells[k] = known[k]
        for i in known[done:]:
            line = i // row
            z, y, x = line // height, line % height, i - line * row
            for step, place, length in ((height * row, z, depth), (row, y, height), (1, x, row)):
                for j, exists in ((i - step, place > 0), (i + step, place < length - 1)):
                    if exists and flags[j] & (_IN_BAND | UNUSABLE) == 0:
                        flags[j] |= mark
                        cells[count] = j
                        count += 1
        done = len(known)
    return cells[:count].copy()


@kernel
def _unmark(flags: Array, cells: Array) -> tuple[Array, Array]:
    seed, rim = np.empty(len(cells), np.bool_), np.empty(len(cells), np.bool_)
    for k, i in enumerate(cells):
        seed[k] = _is_seed(flags[i])
        rim[k] = flags[i] & _ON_RIM != 0 and not seed[k]
        flags[i] = flags[i] & 255 - _IN_BAND - _ON_RIM | VISITED * (not rim[k])
    return seed, rim


@kernel
def drop_unseeded_parts(flags: Array) -> None:
    """Clear INSIDE wherever it is not connected to the object's own seeds."""
    depth, height, width = flags.shape
    flat, wanted = flags.ravel(), INSIDE | _REACHED
    seeded = OWN | INSIDE  # one cell for each run of them is enough
    waiting = [
        i
        for i in range(len(flat))
        if flat[i] & seeded == seeded and (i % width == 0 or flat[i - 1] & seeded != seeded)
    ]
    while waiting:
        i = waiting.pop()
        if flat[i] & _REACHED:
            continue
        z, y, left = i // (height * width), i // width % height, i % width
        row, right = flags[z, y], left
        while left > 0 and row[left - 1] & INSIDE:
            left -= 1
        while right < width and row[right] & INSIDE:
            right += 1
        for x in range(left, right):
            row[x] |= _REACHED
        for z2, y2 in ((z - 1, y), (z + 1, y), (z, y - 1), (z, y + 1)):
            if 0 <= z2 < depth and 0 <= y2 < height:
                beside, was_open = flags[z2, y2, left:right], False
                for x in range(len(beside)):
                    is_open = beside[x] & wanted == INSIDE
                    if is_open and not was_open:
                        waiting.append((z2 * height + y2) * width + left + x)
                    was_open = is_open
    for i in range(len(flat)):
        flat[i] &= 255 - _REACHED if flat[i] & _REACHED else 255 - INSIDE
