"""Every form of a graph gives the same answer."""

import networkx
import numpy as np
import pytest
from scipy import sparse

from napari_ccmf import solve_graph

CLUB = networkx.karate_club_graph()
PAIRS, MATRIX = np.array(CLUB.edges), networkx.to_scipy_sparse_array(CLUB)
WEIGHTS = [weight for *_, weight in CLUB.edges(data="weight")]
MEANS = [np.mean([edge["weight"] for edge in CLUB[node].values()]) for node in CLUB]


@pytest.mark.parametrize(
    ("edges", "capacity", "options"),
    [
        (CLUB, "mean", {}),
        (CLUB, dict(reversed(list(enumerate(MEANS)))), {}),
        (PAIRS, "mean", {"weights": WEIGHTS}),
        (MATRIX, "mean", {}),
        (sparse.triu(MATRIX), "mean", {}),
        (sparse.coo_matrix(sparse.tril(MATRIX)), "mean", {}),
        (MATRIX != 0, MEANS, {}),
    ],
)
def test_forms_agree(edges, capacity, options):
    expected = solve_graph(PAIRS, MEANS, [0], [33], tol=1e-6)
    solution = solve_graph(edges, capacity, [0], [33], tol=1e-6, **options)
    assert solution.upper == pytest.approx(expected.upper, rel=1e-6)
    assert solution.flow == pytest.approx(expected.flow, abs=1e-4)


def test_networkx_nodes_go_by_name():
    graph = networkx.Graph([("tap", (0, 1)), ((0, 1), "drain")])
    graph.add_node("alone")
    solution = solve_graph(graph, "mean", "tap", {"drain"}, unbounded=["tap", "drain"])
    assert solution.flow == pytest.approx([0.5**0.5] * 2, rel=1e-3)
    assert solution.nu[[0, 2, 3]].tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"edges": CLUB.to_directed()}, "to_undirected"),
        ({"source": ["Mr. Hi"]}, "source names 'Mr. Hi'"),
        ({"edges": MATRIX[:5]}, "square"),
        ({"edges": MATRIX.toarray()}, "scipy.sparse"),
        ({"edges": -MATRIX}, "weights has zero, negative"),
        ({"capacity": "median"}, "'mean'"),
        ({"capacity": {0: 1}}, "no value for node 1"),
        ({"capacity": MEANS[1:]}, "capacity has shape"),
        ({"capacity": MEANS, "weights": WEIGHTS}, "only with"),
        ({"weights": WEIGHTS[1:]}, "weights has shape"),
    ],
)
def test_a_bad_graph_names_cause_and_cure(change, message):
    with pytest.raises(ValueError, match=message):
        solve_graph(**{"edges": CLUB, "capacity": "mean", "source": [0], "sink": [33], **change})
