"""Turn the solvers' preflow into a flow that every free node conserves.

The bounds 0 ≤ ν ≤ 1 let an iterate strand flow on the source's side of the cut, and draw flow from
nowhere on the sink's. Taking that off again only ever lowers |F|, so the capacities still hold, and
none of it crossed the cut, so the value does not fall. Push-relabel ends in the same way.
"""

import numpy as np

from ..core.arrays import Array
from ..core.kernels import kernel
from .problem import SINK, SOURCE, Problem

_NEW, _OPEN, _DONE = 0, 1, 2


def conserved(problem: Problem, flow: Array) -> Array:
    """A free node then gives out at most −u, or takes in at most u."""
    p, forward = problem, flow > 0
    start, end = np.where(forward, p.tail, p.head), np.where(forward, p.head, p.tail)
    by_start = np.argsort(start, kind="stable")
    first = np.searchsorted(start[by_start], np.arange(p.size + 1))
    end, amount = end[by_start], np.abs(flow * p.weight)[by_start]

    may_take = np.where(p.role == SINK, np.inf, np.maximum(p.unary, 0))
    may_give = np.where(p.role == SOURCE, np.inf, np.maximum(-p.unary, 0))
    downstream_first = _cancel_cycles(first, end, amount)
    _trim(downstream_first, first, end, amount, may_take, may_give)

    trimmed = np.empty_like(flow)
    trimmed[by_start] = amount
    return np.copysign(trimmed / p.weight, flow)


@kernel
def _cancel_cycles(first: Array, end: Array, amount: Array) -> Array:
    """Search depth first, emptying the thinnest edge of each cycle. Returns the finishing order."""
    n = len(first) - 1
    state, edge = np.zeros(n, np.int8), first[:-1].copy()
    path, finished, count = np.empty(n, np.int64), np.empty(n, np.int64), 0
    for root in range(n):
        path[0], depth = root, int(state[root] == _NEW)
        while depth:
            i = path[depth - 1]
            state[i], e = _OPEN, edge[i]
            if e == first[i + 1]:
                state[i], finished[count] = _DONE, i
                count, depth = count + 1, depth - 1
            elif amount[e] == 0 or state[end[e]] == _DONE:
                edge[i] += 1
            elif state[end[e]] == _NEW:
                path[depth], depth = end[e], depth + 1
            else:
                entry, thinnest = depth - 1, amount[e]
                while path[entry] != end[e]:
                    entry -= 1
                    thinnest = min(thinnest, amount[edge[path[entry]]])
                for j in path[entry:depth]:
                    amount[edge[j]] -= thinnest
                    state[j] = _NEW
                depth = entry + 1
    return finished


@kernel
def _trim(
    downstream_first: Array, first: Array, end: Array, amount: Array,
    may_take: Array, may_give: Array,
) -> None:  # fmt: skip
    """Send each excess back upstream, and then each deficit on downstream."""
    inflow, kept = np.zeros(len(may_take)), np.ones(len(may_take))
    for e in range(len(end)):
        inflow[end[e]] += amount[e]
    for i in downstream_first:
        room = may_take[i]
        for e in range(first[i], first[i + 1]):
            amount[e] *= kept[end[e]]
            room += amount[e]
        if inflow[i] > room:
            kept[i] = room / inflow[i]

    supply = may_give.copy()
    for i in downstream_first[::-1]:
        outflow = amount[first[i] : first[i + 1]].sum()
        share = supply[i] / outflow if outflow > supply[i] else 1.0
        for e in range(first[i], first[i + 1]):
            amount[e] *= share
            supply[end[e]] += amount[e]
