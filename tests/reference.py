"""The CCMF problem written out for a general conic solver, and random instances of it."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse


class ReferenceGraph(NamedTuple):
    edges: np.ndarray
    weight: np.ndarray
    capacity: np.ndarray
    source: np.ndarray
    sink: np.ndarray
    unary: np.ndarray

    def incidence(self):
        """A and B."""
        m, n = len(self.edges), len(self.capacity)
        tail, head = (
            sparse.csr_array((np.ones(m), (np.arange(m), end)), shape=(m, n))
            for end in self.edges.T
        )
        return sparse.diags_array(self.weight) @ (tail - head), tail + head

    def value(self, flow):
        """The lower bound that a flow proves."""
        outflow, free = self.incidence()[0].T @ flow, ~(self.source | self.sink)
        absorbed = np.minimum(outflow + self.unary, 0) - np.minimum(self.unary, 0)
        return outflow[self.source].sum() + absorbed[free].sum()

    def optimum(self):
        """Clarabel's maximum flow."""
        a, b = self.incidence()
        flow, free = cp.Variable(len(self.edges)), ~(self.source | self.sink)
        outflow, u = a.T @ flow, self.unary[free]
        value = self.source @ outflow + cp.sum(cp.minimum(outflow[free] + u, 0) - np.minimum(u, 0))
        incident = sparse.csr_array(b.T)
        limits = [
            cp.norm(flow[edges]) <= g
            for g, edges in zip(
                self.capacity, np.split(incident.indices, incident.indptr[1:-1]), strict=True
            )
            if np.isfinite(g) and len(edges)
        ]
        return cp.Problem(cp.Maximize(value), limits).solve(solver=cp.CLARABEL)


def grid_graph(capacity, source, sink, unary, spacing):
    index = np.arange(capacity.size).reshape(capacity.shape)
    pairs = [
        np.c_[np.delete(index, -1, axis).ravel(), np.delete(index, 0, axis).ravel()]
        for axis in range(index.ndim)
    ]
    weight = np.repeat(1 / np.asarray(spacing, float), [len(p) for p in pairs])
    return ReferenceGraph(
        np.vstack(pairs), weight, *(x.ravel() for x in (capacity, source, sink, unary))
    )


def edge_flow(flow):
    """A grid's flow in the order of `grid_graph`'s edges."""
    return np.concatenate([np.delete(f, -1, axis).ravel() for axis, f in enumerate(flow)])


def random_nodes(rng, shape, decades, with_unary):
    """Capacity, source, sink and unary."""
    capacity = 10 ** rng.uniform(-decades / 2, decades / 2, shape)
    order = rng.permutation(capacity.size).reshape(shape)
    seeds = max(capacity.size // 15, 1)
    unary = with_unary * 0.3 * rng.standard_normal(shape)
    return capacity, order < seeds, order >= capacity.size - seeds, unary
