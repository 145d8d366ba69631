import numpy as np
import pytest
from reference import random_nodes

from napari_ccmf import solve_graph, solve_grid
from napari_ccmf.core import kernels
from napari_ccmf.solver.newton import interior_point

PATH = [[0, 1], [1, 2], [2, 3]]


def test_a_path_carries_what_its_narrowest_node_allows():
    solution = solve_graph(PATH, [np.inf, 5, 1, np.inf], [0], [3], tol=1e-7)
    assert solution.lower == pytest.approx(0.5**0.5, rel=1e-6)
    assert solution.flow[1:] == pytest.approx([0.5**0.5] * 2, rel=1e-5)


@pytest.mark.parametrize("method", ["newton", "sweeps"])
def test_an_optimum_of_zero_ends(method):
    source = np.eye(6, dtype=bool)
    solution = solve_grid(np.ones((6, 6)), source, np.zeros_like(source), method=method)
    assert (solution.status, solution.gap, solution.upper) == ("optimal", 0, 0)
    assert solution.nu.all()


def test_disconnected_parts_follow_their_own_seeds():
    solution = solve_graph([[0, 1], [2, 3], [4, 5]], np.ones(7), [0], [2])
    assert solution.status == "optimal"
    assert solution.nu.tolist() == [1, 1, 0, 0, 0, 0, 0]


def test_a_graph_with_no_edges_follows_its_unary():
    assert solve_graph([], [1, 1], [], [], unary=[-1, 1]).nu.tolist() == [1, 0]


def test_touching_seeds_are_cut_apart():
    solution = solve_graph([[0, 1]], [2, 3], [0], [1], tol=1e-6)
    assert solution.lower == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("decades", [8, 24])
def test_wild_capacities_end_truthfully_and_quietly(decades, capfd):
    capacity, source, sink, _ = random_nodes(np.random.default_rng(0), (40, 40), decades, False)
    solution = solve_grid(capacity, source, sink)
    assert 0 <= solution.nu.min() <= solution.nu.max() <= 1
    assert 0 <= solution.lower <= solution.upper < np.inf
    assert (solution.status == "optimal") == (solution.gap <= 1e-3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["newton", "sweeps"])
@pytest.mark.parametrize(("scale", "spacing"), [(1e-200, 1), (1e200, 1), (1, 1e-60), (1e30, 1e60)])
def test_units_of_capacity_and_spacing_do_not_matter(scale, spacing, method):
    capacity, source, sink, unary = random_nodes(np.random.default_rng(0), (12, 14), 2, True)
    plain = solve_grid(capacity, source, sink, unary=unary, method=method)
    energy = scale / spacing
    solution = solve_grid(
        scale * capacity, source, sink, unary=energy * unary, spacing=spacing, method=method
    )
    assert solution.status == "optimal"
    assert solution.upper / energy == pytest.approx(plain.upper, rel=2e-3)


@pytest.mark.parametrize("seed", range(30))
def test_any_tangle_of_a_graph_ends_truthfully(seed):
    """Disconnected, with loops, repeats and infinities, and at a tolerance that may be too much."""
    rng = np.random.default_rng(seed)
    size, decades, tol = rng.integers(2, 60), rng.choice([0, 6, 60, 400]), rng.choice([1e-3, 1e-16])
    capacity, source, sink, unary = random_nodes(rng, (size,), decades, seed % 2)
    capacity[(rng.random(size) < 0.2) & ~sink] = np.inf
    edges = rng.integers(size, size=(rng.integers(2 * size), 2))
    ends = np.flatnonzero(source), np.flatnonzero(sink)
    solution = solve_graph(np.vstack([edges, edges[:3]]), capacity, *ends, unary=unary, tol=tol)
    assert all(np.isfinite(values).all() for values in (solution.lam, solution.flow))
    assert 0 <= solution.nu.min() <= solution.nu.max() <= 1
    assert 0 <= solution.lower <= solution.upper < np.inf
    assert (solution.status == "optimal") == (solution.gap <= tol)


def test_a_breakdown_returns_the_best_iterate(monkeypatch):
    def poisoned(problem, x, step, length):
        calls.append(advance(problem, x, step, length))
        if len(calls) == 4:
            x.nu[:], x.flow[:] = np.nan, np.nan

    calls, advance = [], interior_point.advance
    monkeypatch.setattr(interior_point, "advance", poisoned)
    solution = solve_grid(*random_nodes(np.random.default_rng(0), (20, 20), 2, False)[:3])
    assert solution.status == "stalled"
    assert 0 < solution.lower < solution.upper < np.inf
    assert np.isfinite(solution.nu).all()


def test_a_grid_too_large_for_memory_is_refused_before_it_is_copied():
    huge = np.broadcast_to(True, (10_000,) * 3)
    with pytest.raises(ValueError, match="GB: more than is free"):
        solve_grid(huge, huge, huge)


def test_running_out_of_steps_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(interior_point, "_STEP_LIMIT", 2)
    capacity, source, sink, _ = random_nodes(np.random.default_rng(0), (20, 20), 2, False)
    solution = solve_grid(capacity, source, sink)
    assert (solution.status, solution.newton_steps) == ("iteration_limit", 2)
    assert solution.gap > 1e-3


@pytest.mark.parametrize("method", ["newton", "sweeps"])
def test_the_number_of_threads_changes_no_bit(method, monkeypatch):
    capacity, source, sink, unary = random_nodes(np.random.default_rng(0), (60, 40, 40), 1, True)
    answers = []
    for threads in (1, 5):
        monkeypatch.setattr(kernels, "thread_count", lambda threads=threads: threads)
        answers.append(solve_grid(capacity, source, sink, unary=unary, tol=0.02, method=method))
    assert answers[0].status == "optimal"
    assert np.array_equal(answers[0].nu, answers[1].nu)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacity": [1, 0, 1, 1]}, "capacity is zero, negative or NaN at 1"),
        ({"capacity": [1, np.nan, 1, 1]}, "capacity is zero, negative or NaN at 1"),
        ({"capacity": [np.inf] * 4}, "unbounded"),
        ({"sink": [0, 3]}, "source and sink share 1"),
        ({"source": [True, False, False, False]}, "not a mask"),
        ({"edges": [[0, 4]]}, "Number the nodes from 0 to 3"),
        ({"edges": [[0, 1, 2]]}, r"\(m, 2\)"),
        ({"unary": [0, np.inf, 0, 0]}, "make it a seed"),
        ({"unary": [0, 0]}, "unary has shape"),
    ],
)
def test_bad_input_names_cause_and_cure(change, message):
    with pytest.raises(ValueError, match=message):
        solve_graph(**{"edges": PATH, "capacity": [1] * 4, "source": [0], "sink": [3], **change})
