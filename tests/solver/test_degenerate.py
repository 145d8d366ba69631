import numpy as np
import pytest
from reference import random_nodes

from napari_ccmf import solve_graph, solve_grid
from napari_ccmf.solver import kernels, newton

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


def test_running_out_of_steps_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(newton, "_STEP_LIMIT", 2)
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
