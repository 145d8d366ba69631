"""Between a plane's pixels and closed outlines, whose points are (row, column)."""

import numpy as np
from scipy import ndimage
from skimage.measure import find_contours

from ..core.arrays import Array

_ON_THE_LINE = 0.005  # pixels; some programs draw through the centres of the outermost ones
# A hair inside the pixels' edges, so that a reader who rounds each point gets an inner pixel.
_LEVEL = 0.51
_NUDGE = 1e-10, 1e-7  # off the centres that lie on an outline


def filled(outlines: list[Array], shape: tuple[int, ...]) -> Array:
    """By the even-odd rule, so an outline inside another is a hole."""
    inside = np.zeros(shape, bool)
    starts = np.vstack(outlines)
    ends = np.vstack([np.roll(outline, -1, axis=0) for outline in outlines])
    for shift in (-_ON_THE_LINE, _ON_THE_LINE):
        rows, columns = _crossings(starts + (shift, 0), ends + (shift, 0), shape[0])
        lefts = np.ceil(columns[::2] - _ON_THE_LINE).clip(0, shape[1]).astype(int)
        rights = np.floor(columns[1::2] + 1 + _ON_THE_LINE).clip(0, shape[1]).astype(int)
        for row, left, right in zip(rows[::2], lefts, rights, strict=True):
            inside[row, left:right] = True
    tips = np.rint(starts[(np.abs(starts - np.rint(starts)) < _ON_THE_LINE).all(axis=1)])
    inside[*tips[((tips >= 0) & (tips < shape)).all(axis=1)].astype(int).T] = True
    return inside


def covered(outlines: list[Array], shape: tuple[int, ...]) -> Array:
    """As ImageJ fills them. Of two shapes that share a side, only one has the pixels on it."""
    starts = np.vstack(outlines) + _NUDGE
    ends = np.vstack([np.roll(outline, -1, axis=0) for outline in outlines]) + _NUDGE
    rows, columns = _crossings(starts, ends, shape[0])
    flips = np.zeros((shape[0], shape[1] + 1), bool)
    np.logical_xor.at(flips, (rows, np.ceil(columns).clip(0, shape[1]).astype(int)), True)
    return np.logical_xor.accumulate(flips, axis=1)[:, :-1]


def traced(inside: Array) -> list[Array]:
    """One outline for each island. A channel of no width leads to each of its holes, which is the
    one way to draw them that every planning system reads."""
    islands, outlines = ndimage.label(inside)[0], []
    for number, box in enumerate(ndimage.find_objects(islands), start=1):
        rings = find_contours(np.pad(islands[box] == number, 1), _LEVEL)
        outline, *holes = sorted((ring[:-1] for ring in rings), key=lambda ring: ring[:, 1].min())
        for hole in holes:
            outline = _joined(outline, hole)
        outlines.append(_corners(outline) + (box[0].start - 1, box[1].start - 1))
    return outlines


def _crossings(starts: Array, ends: Array, height: int) -> tuple[Array, Array]:
    """Where the edges cross the rows' centre lines, sorted. Each row has an even number."""
    heights = np.ceil([starts[:, 0], ends[:, 0]]).clip(0, height).astype(int)
    first, counts = heights.min(axis=0), np.ptp(heights, axis=0)
    edge = np.repeat(np.arange(len(starts)), counts)
    rows = first[edge] + np.arange(len(edge)) - np.repeat(np.cumsum(counts) - counts, counts)
    (top, left), (down, across) = starts[edge].T, (ends - starts)[edge].T
    columns = left + (rows - top) / down * across
    order = np.lexsort((columns, rows))
    return rows[order], columns[order]


def _joined(outline: Array, hole: Array) -> Array:
    """From the hole's leftmost point along its row, which crosses only the island's own pixels."""
    hole = np.roll(hole, -hole[:, 1].argmin(), axis=0)
    on_the_left = (outline[:, 0] == hole[0, 0]) & (outline[:, 1] < hole[0, 1])
    gate = int(np.where(on_the_left, outline[:, 1], -np.inf).argmax())
    return np.vstack([outline[: gate + 1], hole, hole[:1], outline[gate:]])


def _corners(outline: Array) -> Array:
    before, after = outline - np.roll(outline, 1, axis=0), np.roll(outline, -1, axis=0) - outline
    return outline[np.abs(before - after).max(axis=1) > 1e-9]
