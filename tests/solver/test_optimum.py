"""The solvers against Clarabel."""

import numpy as np
import pytest
from reference import ReferenceGraph, edge_flow, grid_graph, random_nodes

from napari_ccmf import solve_graph, solve_grid

CLARABEL_ERROR = 1e-7


def assert_brackets(solution, graph, flow, tol):
    optimum = graph.optimum()
    assert solution.status == "optimal"
    assert solution.gap <= tol
    assert solution.lower <= optimum * (1 + CLARABEL_ERROR)
    assert solution.upper >= optimum * (1 - CLARABEL_ERROR)
    assert np.all(np.sqrt(graph.incidence()[1].T @ flow**2) <= graph.capacity * (1 + 1e-12))
    assert graph.value(flow) == pytest.approx(solution.lower, rel=1e-9)
    if np.isfinite(graph.capacity).all():  # merged nodes pool their unary costs
        free, outflow = ~(graph.source | graph.sink), graph.incidence()[0].T @ flow
        assert np.all(
            np.abs(outflow + graph.unary / 2)[free] <= np.abs(graph.unary / 2)[free] + 1e-9
        )
    nu = solution.nu.ravel()
    assert 0 <= nu.min() <= nu.max() <= 1
    assert np.all(nu[graph.source] == 1)
    assert np.all(nu[graph.sink] == 0)


@pytest.mark.parametrize("shape", [(14, 17), (6, 7, 5)])
@pytest.mark.parametrize("decades", [0, 4])
@pytest.mark.parametrize("with_unary", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_newton_on_grids(shape, decades, with_unary, seed):
    rng = np.random.default_rng(seed)
    capacity, source, sink, unary = random_nodes(rng, shape, decades, with_unary)
    spacing = rng.uniform(0.3, 3, len(shape))
    solution = solve_grid(capacity, source, sink, unary=unary, spacing=spacing, tol=1e-5)
    graph = grid_graph(capacity, source, sink, unary, spacing)
    assert_brackets(solution, graph, edge_flow(solution.flow), 1e-5)
    assert 0 < solution.newton_steps <= 30
    assert solution.cg_iterations >= solution.newton_steps


@pytest.mark.parametrize("shape", [(14, 17), (6, 7, 5)])
@pytest.mark.parametrize("decades", [0, 4])
@pytest.mark.parametrize("with_unary", [False, True])
def test_sweeps_on_grids(shape, decades, with_unary):
    rng = np.random.default_rng(7)
    capacity, source, sink, unary = random_nodes(rng, shape, decades, with_unary)
    spacing = rng.uniform(0.3, 3, len(shape))
    solution = solve_grid(capacity, source, sink, unary=unary, spacing=spacing, method="sweeps")
    graph = grid_graph(capacity, source, sink, unary, spacing)
    assert_brackets(solution, graph, edge_flow(solution.flow), 1e-3)
    assert solution.newton_steps == 0


@pytest.mark.parametrize("infinite_share", [0, 0.2])
@pytest.mark.parametrize("with_unary", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_newton_on_graphs_with_loops_and_repeated_edges(infinite_share, with_unary, seed):
    rng = np.random.default_rng(seed)
    capacity, source, sink, unary = random_nodes(rng, (120,), 4, with_unary)
    capacity[(rng.random(120) < infinite_share) & ~sink] = np.inf
    edges = rng.integers(120, size=(300, 2))
    edges = np.vstack([edges, edges[:10], edges[10:20, ::-1], [[5, 5]]])
    solution = solve_graph(
        edges, capacity, np.flatnonzero(source), np.flatnonzero(sink), unary=unary, tol=1e-5
    )
    graph = ReferenceGraph(edges, np.ones(len(edges)), capacity, source, sink, unary)
    assert_brackets(solution, graph, solution.flow, 1e-5)


@pytest.mark.parametrize("method", ["newton", "sweeps"])
def test_a_patch_of_infinite_capacity_is_never_cut(method):
    capacity, source, sink, unary = random_nodes(np.random.default_rng(3), (12, 12), 1, True)
    capacity[3:9, 3:9], sink[3:9, 3:9] = np.inf, False
    solution = solve_grid(capacity, source, sink, unary=unary, spacing=(1, 2), method=method)
    graph = grid_graph(capacity, source, sink, unary, (1, 2))
    assert_brackets(solution, graph, edge_flow(solution.flow), 1e-3)
    assert np.ptp(solution.nu[3:9, 3:9]) == 0
