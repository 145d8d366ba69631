"""Quick versions of the experiments in docs/validation.md."""

import experiments
import numpy as np
import pytest
from benchmarks.paper import race, rivals
from scenes import overlap

from napari_ccmf import solve_grid


def test_two_discs_are_joined_by_a_catenoid():
    assert experiments.catenoid_error(solve_grid(*experiments.catenoid(16, 14)).nu, 16) <= 0.3


@pytest.mark.parametrize("degrees", [None, 0, 10, 22.5, 30, 45])
def test_the_energy_is_the_perimeter_at_any_angle(degrees):
    problem, perimeter = experiments.outline(40, degrees)
    assert np.sqrt(2) * solve_grid(*problem).upper == pytest.approx(perimeter, rel=0.03)


def test_graph_cuts_measure_a_staircase():
    problem, perimeter = experiments.outline(40, 45)
    assert rivals.graph_cuts(problem)[1] == pytest.approx(np.sqrt(2) * perimeter, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_flow_equals_cut_lies_on_saturated_nodes_and_is_below_the_total_variation(seed):
    flow, cut, stray, variation = experiments.duality(seed)
    assert flow == pytest.approx(cut, rel=1e-5)
    assert stray < 1e-5
    assert flow < 0.99 * variation


def test_only_member_8_of_the_karate_club_is_misplaced():
    _, nu, loyal = experiments.karate_club()
    assert np.flatnonzero((nu > 0.5) != loyal).tolist() == [8]


def test_non_local_edges_reach_an_unseeded_lookalike():
    discs, local, joined = experiments.non_local()
    assert overlap(local > 0.5, discs[0]) > 0.98
    assert overlap(joined > 0.5, discs[0] | discs[1]) > 0.98


def test_the_literal_construction_agrees_with_a_unary_cost():
    truth, literal, eliminated = experiments.literal_construction()
    assert overlap(literal > 0.5, truth) > 0.97
    assert overlap(literal > 0.5, eliminated > 0.5) > 0.995


def test_the_rivals_solve_the_same_problem():
    laps = race.race(experiments.weak_edge(60)[0])
    assert len(laps) == 5
    for name, lap in laps.items():
        assert overlap(lap.inside, laps["CCMF"].inside) > 0.95, name
