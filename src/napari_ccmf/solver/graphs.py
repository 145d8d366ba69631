"""The forms in which users have graphs: edge arrays, sparse matrices and networkx graphs."""

import sys
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..core.arrays import Array, check_shape, real_array


@dataclass(frozen=True)
class Graph:
    """Nodes are numbered from 0. A networkx graph's also have `names`."""

    pairs: Array
    weights: Array
    size: int
    names: dict[Hashable, int] | None = None

    def nodes(self, argument: str, nodes: Any) -> Array:
        """A mask of the nodes that the user listed."""
        if self.names is not None:
            is_one = isinstance(nodes, Hashable) and nodes in self.names
            listed = [nodes] if is_one or not np.iterable(nodes) else list(nodes)
            if unknown := [node for node in listed if node not in self.names]:
                raise ValueError(
                    f"{argument} names {unknown[0]!r}, which is no node. Use the graph's own names."
                )
            nodes = [self.names[node] for node in listed]
        mask = np.zeros(self.size, bool)
        mask[_indices(argument, list(nodes) if isinstance(nodes, set) else nodes, self.size)] = True
        return mask

    def by_node(self, argument: str, values: Any) -> Any:
        """Values in the order of the nodes, which the user may have given as a dict."""
        if not isinstance(values, Mapping):
            return values
        names = range(self.size) if self.names is None else self.names
        if missing := [name for name in names if name not in values]:
            raise ValueError(
                f"{argument} has no value for node {missing[0]!r}. Give each node one."
            )
        return [values[name] for name in names]

    def mean_weights(self) -> Array:
        """Of each node's edges. A node with none carries nothing, and gets 1."""
        if not (np.isfinite(self.weights) & (self.weights > 0)).all():
            raise ValueError(
                "weights has zero, negative or non-finite values, which give no capacity. "
                "Leave those edges out."
            )
        joins = self.pairs[:, 0] != self.pairs[:, 1]
        ends = self.pairs[joins].ravel()
        total = np.bincount(ends, np.repeat(self.weights[joins], 2), self.size)
        degree = np.bincount(ends, minlength=self.size)
        return np.divide(total, degree, out=np.ones(self.size), where=degree > 0)


def as_graph(edges: Any, weights: ArrayLike | None, size: int | None) -> Graph:
    """`size` is the number of nodes, if the other arguments tell it."""
    networkx = sys.modules.get("networkx")  # whoever has such a graph has imported it
    if networkx is not None and isinstance(edges, networkx.Graph):
        graph = _of_networkx(edges)
    elif sparse.issparse(edges):
        graph = _of_matrix(edges)
    else:
        graph = _of_pairs(edges, size)
    if weights is None:
        return graph
    given = real_array("weights", weights).astype(np.float64)
    check_shape("weights", given.shape, "the list of edges", graph.weights.shape)
    return Graph(graph.pairs, given, graph.size, graph.names)


def _of_pairs(edges: ArrayLike, size: int | None) -> Graph:
    pairs = real_array("edges", edges)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
        raise ValueError(
            f"edges has shape {pairs.shape}. Pass pairs of nodes, of shape (m, 2), or an adjacency "
            "matrix as a scipy.sparse array."
        )
    pairs = _indices("edges", pairs, size or 2**31).reshape(-1, 2)
    return Graph(pairs, np.ones(len(pairs)), size or int(pairs.max(initial=-1)) + 1)


def _of_matrix(matrix: Any) -> Graph:
    """One edge for each pair of nodes, whether one triangle holds it or both."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"edges is a matrix of shape {matrix.shape}. Pass a square adjacency one.")
    whole = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    upper, lower = (sparse.triu(m, 1, "csr") for m in (whole, whole.T))
    both = (upper != 0).multiply(lower != 0)
    total = upper + lower
    mean = sparse.csr_array(total - total.multiply(both) / 2)
    mean.sum_duplicates()
    entries = mean.tocoo()
    return Graph(np.c_[entries.row, entries.col].astype(np.int64), entries.data, matrix.shape[0])


def _of_networkx(graph: Any) -> Graph:
    if graph.is_directed():
        raise ValueError("edges is directed, but flow may run both ways. Pass its to_undirected().")
    names = {name: index for index, name in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1.0))
    pairs = np.array([(names[i], names[j]) for i, j, _ in edges], np.int64).reshape(-1, 2)
    weights = real_array("the edges' weight", [weight for *_, weight in edges])
    return Graph(pairs, weights.astype(np.float64), len(names), names)


def _indices(name: str, nodes: ArrayLike, count: int) -> Array:
    values = real_array(name, nodes)
    if values.size and (values.dtype == bool or (values != np.round(values)).any()):
        raise ValueError(f"{name} does not hold node indices. Pass whole numbers, not a mask.")
    if values.size and not 0 <= values.min() <= values.max() < count:
        raise ValueError(
            f"{name} names nodes from {values.min()} to {values.max()}, but there are {count}. "
            f"Number the nodes from 0 to {count - 1}."
        )
    return values.astype(np.int64)
