"""Choose the cheapest links with SciPy's assignment solver, over a few frames at a time.

Each object has two places for successors. The first costs a move. The second costs what a division
adds to the move that the first has been given, so the assignment is repeated until both agree.
"""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ..core.arrays import Array
from .costs import Costs, Moves
from .detections import Detections

_DECIDED, _AHEAD = 8, 6  # frames whose links one assignment decides, and further ones that it sees
_ROUNDS = 3
_NONE = -1


class Links(NamedTuple):
    successors: dict[int, tuple[int, ...]]
    """For each detection that goes on, the next one, or its two daughters."""
    doubts: dict[int, float]
    """For each detection, how nearly another fate would have done as well. 0 is a tie."""


def link(
    found: Detections, decided: Mapping[int, tuple[int, ...]], beginnings: Collection[int] = (),
    progress: Callable[[int], None] = lambda _: None,
) -> Links:  # fmt: skip
    """`decided` has successors that must stay, and `beginnings` the detections that get none."""
    links = Links({k: later for k, later in decided.items() if later}, {})
    if not len(found.frames):
        return links
    costs, (is_done, is_taken) = Costs(found), np.zeros((2, len(found.frames)), bool)
    is_done[list(decided)] = True
    is_taken[[*beginnings, *(k for later in decided.values() for k in later)]] = True
    for first in range(0, found.frame_count, _DECIDED):
        progress(first)
        frames = range(first, min(first + _DECIDED + _AHEAD, found.frame_count))
        moves = Moves(*map(np.concatenate, zip(*map(costs.moves, frames), strict=True)))
        moves = Moves(*(part[~is_done[moves.sources] & ~is_taken[moves.targets]] for part in moves))
        for source, later, doubt in _assigned(moves, costs) if len(moves.costs) else ():
            if found.frames[source] < first + _DECIDED:
                links.successors.update({source: later} if later else {})
                links.doubts[source], is_taken[list(later)] = doubt, True
    return links


def _assigned(moves: Moves, costs: Costs) -> list[tuple[int, tuple[int, ...], float]]:
    """Each source, with its successors and its doubt."""
    (sources, rows), (targets, columns) = (np.unique(k, return_inverse=True) for k in moves[:2])
    count, saved = len(sources), costs.beginnings[moves.targets]
    singles = moves.costs - saved - costs.ends[moves.sources]
    chosen = np.r_[_matched(rows, columns, singles, count), np.full(count, _NONE)]
    for _ in range(_ROUNDS):
        first = chosen[rows]
        added = costs.divisions(moves.sources, moves.targets[first], moves.targets)
        added += np.where(
            (first == _NONE) | (columns[first] == columns), np.inf, -moves.costs[first] - saved
        )
        before = chosen
        chosen = _matched(
            np.r_[rows, rows + count], np.r_[columns, columns], np.r_[singles, added], 2 * count
        )
        chosen[count:][chosen[count:] != _NONE] -= len(rows)
        if np.array_equal(before, chosen):
            break
    found, is_chosen = [], np.isin(np.arange(len(rows)), chosen)
    rivals = [np.full(len(ids), 0.0) for ids in (sources, targets)]
    for best, index in zip(rivals, (rows, columns), strict=True):
        np.minimum.at(best, index[~is_chosen], singles[~is_chosen])
    for row, pair in enumerate(chosen.reshape(2, -1).T.tolist()):
        pair = [k for k in pair if k != _NONE]
        doubt = max(
            (singles[k] - min(rivals[0][row], rivals[1][columns[k]]) for k in pair),
            default=-rivals[0][row],
        )
        found.append((int(sources[row]), tuple(sorted(moves.targets[pair].tolist())), float(doubt)))
    return found


def _matched(rows: Array, columns: Array, costs: Array, count: int) -> Array:
    """For each of so many rows, which of the given pairs it takes. To take none costs nothing."""
    useful, width = np.flatnonzero(costs < 0), columns.max() + 1
    places = np.r_[rows[useful], np.arange(count)], np.r_[columns[useful], width + np.arange(count)]
    # The solver takes a weight of 0 for no edge, and whole numbers spare it a loop on near ties.
    weights = (
        np.rint(1000 * (np.r_[costs[useful], np.zeros(count)] - costs[useful].min(initial=0))) + 1
    )
    places = places[0].astype(np.int32), places[1].astype(np.int32)
    matches = min_weight_full_bipartite_matching(sparse.csr_array((weights, places)))
    numbers = sparse.csr_array((np.r_[useful + 1, np.zeros(count, int)], places))
    return np.asarray(numbers[matches]) - 1
