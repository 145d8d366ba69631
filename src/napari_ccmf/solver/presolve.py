"""Turn any valid graph into a `Problem` that the methods can take, and its answer back."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..core.arrays import Array
from ..core.kernels import kernel
from .bounds import flow_value
from .conserve import conserved
from .problem import FREE, SINK, SOURCE, Problem
from .solution import Solution


def settle_uncontested(problem: Problem) -> Problem:
    """Fix ν on each connected part that nothing pulls both ways.

    Such a part costs nothing, and no relative gap closes on an optimum of zero. A part that nothing
    pulls at all is background.
    """
    count, part = _parts(problem.tail, problem.head, problem.size)
    pulled_in, pulled_out = np.zeros((2, count), bool)
    pulled_in[part[(problem.role == SOURCE) | (problem.unary < 0)]] = True
    pulled_out[part[(problem.role == SINK) | (problem.unary > 0)]] = True
    contested = (pulled_in & pulled_out)[part]
    if contested.all():
        return problem
    role = np.where(contested, problem.role, pulled_in[part]).astype(np.int8)
    return replace(problem, role=role, unary=problem.unary * contested)


class Presolve:
    """Merges joined nodes of infinite capacity, drops loops, and orients and sorts the edges.

    Nothing can cut between two such nodes, so they share one ν. A large number in place of the
    infinity would stall both methods.
    """

    def __init__(
        self, tail: Array, head: Array, weight: Array, capacity: Array, unary: Array, role: Array
    ) -> None:
        self._tail, self._head, self._weight, self._role = tail, head, weight, role
        self._unary = unary = np.where(role == FREE, unary, 0.0)
        unbounded = np.isinf(capacity)
        self._rigid = np.flatnonzero(unbounded[tail] & unbounded[head] & (tail != head))
        count, group = _parts(tail[self._rigid], head[self._rigid], len(role))
        self._group = group

        merged_role, merged_capacity = np.full(count, FREE, np.int8), np.empty(count)
        merged_capacity[group] = capacity
        merged_role[group[role == SINK]] = SINK
        if (merged_role[group[role == SOURCE]] == SINK).any():
            raise ValueError(
                "capacity is infinite all along a path from source to sink, so the flow is "
                "unbounded. Give a node on each such path a finite capacity."
            )
        merged_role[group[role == SOURCE]] = SOURCE
        gain = np.bincount(group, np.maximum(-unary, 0), count)
        cost = np.bincount(group, np.maximum(unary, 0), count)
        paid = np.choose(merged_role + 1, [np.minimum(gain, cost), gain, cost])

        low, high = np.minimum(group[tail], group[head]), np.maximum(group[tail], group[head])
        kept = np.flatnonzero(low != high)
        self._kept = kept = kept[np.argsort(low[kept], kind="stable")]
        edges = low[kept].astype(np.uint32), high[kept].astype(np.uint32), weight[kept]
        nodes = merged_capacity, np.where(merged_role == FREE, cost - gain, 0.0), merged_role
        self.problem = settle_uncontested(Problem(*edges, *nodes, float(paid.sum())))

    def restore(self, solution: Solution) -> Solution:
        """The solution on the caller's nodes and edges, with its flow conserved."""
        group, kept = self._group, self._kept
        own_flow = conserved(self.problem, solution.flow)
        lower = min(max(flow_value(self.problem, own_flow), solution.lower), solution.upper)
        flow = np.zeros(len(self._tail))
        forward = group[self._tail[kept]] < group[self._head[kept]]
        flow[kept] = np.where(forward, own_flow, -own_flow)
        if len(self._rigid):
            self._route_inside_groups(flow)
        nu, lam = solution.nu[group], solution.lam[group]
        return replace(solution, nu=nu, lam=lam, flow=flow, lower=lower)

    def _route_inside_groups(self, flow: Array) -> None:
        """Carry each merged node's excess along a spanning tree to its root, a seed if any."""
        n, tail, head = len(self._role), self._tail, self._head
        outflow = flow * self._weight
        excess = np.bincount(tail, outflow, n) - np.bincount(head, outflow, n) + self._unary
        seeds_first = np.argsort(self._role == FREE, kind="stable")
        roots = seeds_first[np.unique(self._group[seeds_first], return_index=True)[1]]

        rigid = self._rigid
        above_all = np.full(len(roots), n)  # one extra node makes one tree of the forest
        links = _graph(np.r_[tail[rigid], above_all], np.r_[head[rigid], roots], n + 1)
        order, parent = csgraph.breadth_first_order(links, n, directed=False)
        edge_to_parent = np.full(n + 1, -1)
        for child, other in ((tail[rigid], head[rigid]), (head[rigid], tail[rigid])):
            edge_to_parent[child[parent[child] == other]] = rigid[parent[child] == other]
        _drain(order[::-1], parent, edge_to_parent, tail, self._weight, excess, flow)


def _graph(tail: Array, head: Array, size: int) -> sparse.csr_array:
    ends = tail.astype(np.int32), head.astype(np.int32)
    return sparse.csr_array((np.ones(len(tail)), ends), shape=(size, size))


@kernel
def _parts(tail: Array, head: Array, size: int) -> tuple[int, Array]:
    """Connected parts, numbered in the order of their first nodes, by union-find.

    SciPy's search needs the graph as two matrices first, which takes five times as long.
    """
    part = np.arange(size)
    for e in range(len(tail)):
        i, j = np.int64(tail[e]), np.int64(head[e])
        while part[i] != part[j]:  # Rem's algorithm: hang the higher path on the lower
            if part[i] < part[j]:
                i, j = j, i
            above = part[i]
            part[i], i = part[j], above
    count = 0
    for k in range(size):
        is_root = part[k] == k
        part[k] = count if is_root else part[part[k]]
        count += is_root
    return count, part


@kernel
def _drain(
    leaves_first: Array, parent: Array, edge_to_parent: Array, tail: Array, a: Array,
    excess: Array, flow: Array,
) -> None:  # fmt: skip
    for i in leaves_first:
        e = edge_to_parent[i]
        if e >= 0:
            flow[e] = (-excess[i] if tail[e] == i else excess[i]) / a[e]
            excess[parent[i]] += excess[i]


class Scaling:
    """Brings capacities and weights near 1, so that no square or float32 factor overflows."""

    def __init__(self, problem: Problem) -> None:
        g, a = self._g, self._a = _middle(problem.capacity), _middle(problem.weight)
        scaled = replace(problem, capacity=problem.capacity / g, weight=problem.weight / a)
        self.problem = replace(scaled, unary=problem.unary / g / a, offset=problem.offset / g / a)

    def restore(self, solution: Solution) -> Solution:
        g, a = self._g, self._a
        lower, upper = solution.lower * g * a, solution.upper * g * a
        lam, flow = solution.lam * a / g, solution.flow * g
        return replace(solution, lam=lam, flow=flow, lower=lower, upper=upper)


def _middle(values: Array) -> float:
    """Of their range, as a power of 4, which changes no digit of a value or of its root."""
    finite = values[np.isfinite(values)]
    ends = (finite.min(), finite.max()) if len(finite) else (1.0, 1.0)
    return float(4.0 ** np.trunc(np.log2(ends).mean() / 2))
