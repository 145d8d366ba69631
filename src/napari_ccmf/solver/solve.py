"""The public solvers: exactly the CCMF problem, on every node."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, check_shape, checked_spacing, real_array
from ..core.machine import free_memory
from .graphs import Graph, as_graph
from .lattice import connect
from .newton.interior_point import solve_by_newton
from .presolve import Presolve, Scaling
from .problem import FREE, SINK, SOURCE
from .settings import METHOD, TOL
from .solution import Solution
from .sweeps import solve_by_sweeps

_BYTES_PER_NODE = 280  # the least that was measured, for sweeps in 2D


def solve_grid(
    capacity: ArrayLike,
    source: ArrayLike,
    sink: ArrayLike,
    *,
    unary: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    tol: float = TOL.default,
    method: str = METHOD.default,
) -> Solution:
    """Solve CCMF on a grid whose voxels are joined to their 4 (2D) or 6 (3D) neighbours.

    Parameters
    ----------
    capacity
        Each voxel's g > 0. It may be `inf`.
    source, sink
        Boolean masks of the voxels where ν is fixed to 1 and to 0.
    unary
        The cost of ν = 1 at each free voxel; a negative cost favours the source.
    spacing
        The distance between voxels along each axis.
    tol
        Stop when (upper − lower) / upper is at most this.
    method
        "newton" (interior point with multigrid) or "sweeps" (first order).

    Returns
    -------
    Solution
        `flow` has shape `(ndim, *shape)`, and runs towards the next voxel along each axis.

    Examples
    --------
    The flow along a channel is limited by its narrowest part:

    >>> capacity = np.ones((4, 9))
    >>> capacity[:, 4] = 0.1
    >>> columns = np.indices(capacity.shape)[1]
    >>> solution = solve_grid(capacity, columns == 0, columns == 8)
    >>> solution.nu[0, [2, 6]].round().tolist()
    [1.0, 0.0]
    """
    TOL.check(tol)
    METHOD.check(method)
    g = _checked_capacity(capacity)
    if g.ndim == 0:
        raise ValueError("capacity is a single number. Pass an array with one value a voxel.")
    role = _roles(_checked_mask("source", source, g), _checked_mask("sink", sink, g)).ravel()
    lattice = connect(np.arange(g.size), g.shape, role)
    weight = lattice.weights(checked_spacing(spacing, g.ndim), np.float64)
    u = _checked_unary(unary, g)

    presolve = Presolve(lattice.tail, lattice.head, weight, g.ravel(), u.ravel(), role)
    solve = solve_by_newton if method == "newton" else solve_by_sweeps
    solution = _solved(presolve, solve, tol)
    flow = lattice.flow_by_node(solution.flow, np.zeros((g.ndim, g.size)))
    nu, lam = solution.nu.reshape(g.shape), solution.lam.reshape(g.shape)
    return replace(solution, nu=nu, lam=lam, flow=flow.reshape(g.ndim, *g.shape))


def solve_graph(
    edges: Any,
    capacity: Any,
    source: Any,
    sink: Any,
    *,
    unary: Any = None,
    tol: float = TOL.default,
    weights: ArrayLike | None = None,
    unbounded: Any = (),
) -> Solution:
    """Solve CCMF on any graph, by the interior point method.

    Parameters
    ----------
    edges
        Pairs of node indices, of shape (m, 2), with loops and repeats allowed; a scipy.sparse
        adjacency matrix; or an undirected networkx graph, whose nodes then go by their own names.
    capacity
        Each node's g > 0, in order or as a dict. It may be `inf`. "mean" gives each node the mean
        weight of its edges.
    source, sink
        The nodes where ν is fixed to 1 and to 0.
    unary
        The cost of ν = 1 at each free node; a negative cost favours the source.
    tol
        Stop when (upper − lower) / upper is at most this.
    weights
        For `capacity="mean"`, each edge's weight. The default is the graph's own, or else 1.
    unbounded
        Nodes whose capacity is infinite, whatever `capacity` says.

    Returns
    -------
    Solution
        `flow` has shape `(m,)`, and runs from each edge's first node to its second. A matrix's
        edges are the pairs i < j, row by row; where both triangles hold one, its weight is their
        mean. Nodes and edges keep a networkx graph's order.

    Examples
    --------
    A path is cut at its weakest node:

    >>> solution = solve_graph([(0, 1), (1, 2), (2, 3), (3, 4)], [9, 9, 1, 9, 9], source=0, sink=4)
    >>> solution.nu.round(1).tolist()
    [1.0, 1.0, 0.5, 0.0, 0.0]
    """
    TOL.check(tol)
    graph, g = _graph_and_capacity(edges, capacity, weights)
    g[graph.nodes("unbounded", unbounded)] = np.inf
    role = _roles(graph.nodes("source", source), graph.nodes("sink", sink))
    u = _checked_unary(graph.by_node("unary", unary), g)

    tail, head = graph.pairs.T.copy()
    presolve = Presolve(tail, head, np.ones(len(tail)), g, u, role)
    return _solved(presolve, solve_by_newton, tol)


def _solved(presolve: Presolve, solve: Callable[..., Solution], tol: float) -> Solution:
    scaling = Scaling(presolve.problem)
    with np.errstate(all="ignore"):  # a breakdown shows in the status
        return presolve.restore(scaling.restore(solve(scaling.problem, tol)))


def _graph_and_capacity(
    edges: Any, capacity: Any, weights: ArrayLike | None
) -> tuple[Graph, Array]:
    if isinstance(capacity, str):
        if capacity != "mean":
            raise ValueError(f"capacity is {capacity!r}. Give numbers, or 'mean'.")
        graph = as_graph(edges, weights, None)
        return graph, _checked_capacity(graph.mean_weights())
    if weights is not None:
        raise ValueError('weights counts only with capacity="mean". Pass that, or leave it out.')
    size = len(capacity) if isinstance(capacity, Mapping) or np.ndim(capacity) else None
    graph = as_graph(edges, None, size)
    g = _checked_capacity(graph.by_node("capacity", capacity))
    if g.shape != (graph.size,):
        raise ValueError(f"capacity has shape {g.shape}. Pass a flat array with one value a node.")
    return graph, g


def _roles(source: Array, sink: Array) -> Array:
    if both := np.count_nonzero(source & sink):
        raise ValueError(f"source and sink share {both} node(s). Remove each from one of the two.")
    return np.where(source, SOURCE, np.where(sink, SINK, FREE)).astype(np.int8)


def _checked_capacity(capacity: ArrayLike) -> Array:
    g = real_array("capacity", capacity)
    if (needed := _BYTES_PER_NODE * g.size) > free_memory():
        raise ValueError(
            f"capacity has {g.size} nodes, which need about {needed / 1e9:.3g} GB: more than is "
            "free. Crop it, or use segment, which solves only a band."
        )
    g = g.astype(np.float64)
    if g.size == 0:
        raise ValueError("capacity is empty. Pass one value for each node.")
    if bad := np.count_nonzero(~(g > 0)):
        raise ValueError(
            f"capacity is zero, negative or NaN at {bad} node(s). "
            "Make it positive everywhere, for example by adding a small floor."
        )
    return g


def _checked_unary(unary: ArrayLike | None, capacity: Array) -> Array:
    if unary is None:
        return np.zeros(capacity.shape)
    u = real_array("unary", unary).astype(np.float64)
    check_shape("unary", u.shape, "capacity", capacity.shape)
    if not np.isfinite(u).all():
        raise ValueError("unary has NaN or infinite values. To force a node, make it a seed.")
    return u


def _checked_mask(name: str, mask: ArrayLike, capacity: Array) -> Array:
    values = real_array(name, mask)
    check_shape(name, values.shape, "capacity", capacity.shape)
    if values.dtype != bool and not np.isin(values, (0, 1)).all():
        raise ValueError(f"{name} has values other than 0 and 1. Pass a mask, such as seeds == 2.")
    return values.astype(bool)
