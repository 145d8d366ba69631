"""CCMF and its rivals on one problem: the same g, seeds and pixels for all."""

import time
from typing import NamedTuple

import numpy as np
from experiments import Seeded, metric
from scipy import ndimage

from napari_ccmf import solve_graph

from . import rivals

ITERATIVE = {
    "Appleton-Talbot": rivals.appleton_talbot,
    "Chambolle-Pock": rivals.chambolle_pock,
    "split Bregman": rivals.split_bregman,
}
FIRST_CHECK, MOST_ITERATIONS = 50, 25_600
SETTLED = 1e-3  # of the free pixels


class Lap(NamedTuple):
    inside: np.ndarray
    iterations: int
    seconds: float


def problem_of(case):
    return Seeded(metric(case.image / 255), case.seeds == 2, case.seeds == 1)


def race(problem):
    """Each method's last lap."""
    laps = {"CCMF": ccmf(problem), "graph cuts": graph_cuts(problem)}
    return laps | {name: until_settled(method, problem) for name, method in ITERATIVE.items()}


def ccmf(problem, tol=1e-3):
    pixels = rivals.Pixels.of(problem)
    edges, ends = pixels.edges(), [np.flatnonzero(pixels.start == role) for role in (1, 0)]
    start = time.perf_counter()
    solution = solve_graph(edges, pixels.g, *ends, tol=tol)
    seconds = time.perf_counter() - start
    assert solution.status == "optimal"
    return Lap(_labels(problem, pixels, solution.nu), solution.newton_steps, seconds)


def graph_cuts(problem):
    (box,) = ndimage.find_objects(rivals.Pixels.of(problem).where.view(np.uint8))
    inside, start = problem.source.copy(), time.perf_counter()
    inside[box] = rivals.graph_cuts(Seeded(*(part[box] for part in problem)))[0]
    return Lap(inside, 0, time.perf_counter() - start)


def doublings(method, problem):
    """A lap at every doubling of the iterations."""
    pixels, done, seconds = rivals.Pixels.of(problem), 0, 0.0
    solver = method(pixels)
    next(solver)
    while done < MOST_ITERATIONS:
        start = time.perf_counter()
        potential = solver.send(done or FIRST_CHECK)
        done, seconds = 2 * done or FIRST_CHECK, seconds + time.perf_counter() - start
        yield Lap(_labels(problem, pixels, potential), done, seconds)


def until_settled(method, problem):
    """The paper's rule: double the iterations until the labels no longer change. The lap that only
    confirms it is not charged."""
    laps, free = doublings(method, problem), np.sum(~(problem.source | problem.sink))
    last = next(laps)
    for lap in laps:
        if np.sum(lap.inside != last.inside) <= SETTLED * free:
            break
        last = lap
    return last


def _labels(problem, pixels, potential):
    inside = problem.source.copy()
    inside[pixels.where] = potential > 0.5
    return inside
