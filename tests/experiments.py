"""The paper's experiments, through the public solvers. Tests run them small, and
`benchmarks.validation` at full size."""

from typing import NamedTuple

import cvxpy as cp
import networkx
import numpy as np
from reference import grid_graph
from scenes import distance_from, noisy
from scipy import optimize, sparse
from skimage import measure

from napari_ccmf import solve_graph, solve_grid


class Seeded(NamedTuple):
    """The plain problem on a grid, in the order of `solve_grid`'s arguments."""

    capacity: np.ndarray
    source: np.ndarray
    sink: np.ndarray

    def graph(self):
        return grid_graph(*self, np.zeros(self.sink.shape), np.ones(self.sink.ndim))


def frame(shape):
    return np.pad(np.zeros(np.subtract(shape, 2), bool), 1, constant_values=True)


def metric(colours, beta=30):
    """The paper's g = exp(−β‖∇I‖) on colours in [0, 1], with a floor."""
    gradient = np.gradient(np.atleast_3d(colours), axis=(0, 1))
    return np.exp(-beta * np.sqrt(np.square(gradient).sum(axis=(0, 3)))) + 1e-3


def noisy_spots(side=100):
    centres = side * np.array([(0.3, 0.3), (0.45, 0.5), (0.75, 0.75)])
    depth = np.max([side / 7 - distance_from(c, (side, side)) for c in centres], axis=0)
    return noisy(0.5 + 0.5 * np.tanh(depth / 3), 0.45)


# Minimal surfaces


def catenoid(radius, height):
    """Two discs are the source, and the rest of the boundary the sink."""
    side = 2 * radius + 9
    source = np.zeros((height + 1, side, side), bool)
    source[[0, -1]] = distance_from(side // 2, (side, side)) <= radius
    return Seeded(np.ones(source.shape), source, frame(source.shape) & ~source)


def catenoid_radius(z, radius, height):
    """The stable one of the two catenoids that span the rings."""
    neck = optimize.brentq(lambda c: c * np.cosh(height / 2 / c) - radius, 0.6 * radius, radius)
    return neck * np.cosh((z - height / 2) / neck)


def catenoid_error(nu, radius):
    """The radial RMSE of the isosurface's vertices between the two end planes."""
    height, vertices = len(nu) - 1, measure.marching_cubes(nu.astype(float), 0.5)[0]
    vertices = vertices[(vertices[:, 0] >= 1) & (vertices[:, 0] <= height - 1)]
    found = np.linalg.norm(vertices[:, 1:] - nu.shape[1] // 2, axis=1)
    return np.sqrt(np.mean((found - catenoid_radius(vertices[:, 0], radius, height)) ** 2))


def outline(radius, degrees=None):
    """A disc, or a square at some angle, as the source; and its true perimeter."""
    side = 2 * int(1.5 * radius + 8)
    y, x = np.indices((side, side)) - (side - 1) / 2
    if degrees is None:
        shape, perimeter = np.hypot(y, x) <= radius, 2 * np.pi * radius
    else:
        turned = (x + 1j * y) * np.exp(1j * np.radians(degrees))
        shape, perimeter = np.maximum(abs(turned.real), abs(turned.imag)) <= radius, 8 * radius
    return Seeded(np.ones(shape.shape), shape, frame(shape.shape)), perimeter


def weak_edge(side=120):
    """A bright disc whose edge fades out over a third of its outline; and the image."""
    y, x = np.indices((side, side)) - (side - 1) / 2
    distance, radius = np.hypot(y, x), 0.33 * side
    width = 0.8 + 60 * np.clip(np.cos(np.arctan2(y, x) + np.pi / 3) - 0.45, 0, 1) ** 2
    image = 0.5 + 0.3 * np.tanh((radius - distance) / width)
    return Seeded(metric(image), distance < 0.55 * radius, frame(image.shape)), image


# Duality


def total_variation(graph):
    """The least gᵀ√(|Aᵀ|(Au)²) over all u that agree with the seeds, by Clarabel."""
    a, b = graph.incidence()
    u, incident = cp.Variable(len(graph.capacity)), sparse.csr_array(b.T)
    jumps = (a[edges] @ u for edges in np.split(incident.indices, incident.indptr[1:-1]))
    energy = sum(g * cp.norm(jump) for g, jump in zip(graph.capacity, jumps, strict=True))
    seeds = [u[graph.source] == 1, u[graph.sink] == 0]
    return cp.Problem(cp.Minimize(energy), seeds).solve(solver=cp.CLARABEL)


class Duality(NamedTuple):
    flow: float  # F_st: all that leaves the source
    cut: float  # 2λ·g²
    stray: float  # the share of that cut on nodes more than 1 % short of their capacity
    variation: float


def duality(seed, shape=(9, 11)):
    source, sink = np.zeros((2, *shape), bool)
    source[:, 0] = sink[:, -1] = True
    graph = Seeded(10 ** np.random.default_rng(seed).uniform(-1, 0, shape), source, sink).graph()
    ends = map(np.flatnonzero, (source, sink))
    solution = solve_graph(graph.edges, graph.capacity, *ends, tol=1e-7)
    (a, b), cut = graph.incidence(), 2 * solution.lam * graph.capacity**2
    has_room = np.sqrt(b.T @ solution.flow**2) < 0.99 * graph.capacity
    flow = (a.T @ solution.flow)[graph.source].sum()
    return Duality(flow, cut.sum(), cut[has_room].sum() / cut.sum(), total_variation(graph))


# Other graphs


def karate_club():
    """The club, each member's ν, and whether the member in fact followed the instructor."""
    club = networkx.karate_club_graph()
    solution = solve_graph(club, "mean", source=0, sink=33, unbounded=[0, 33], tol=1e-6)
    return club, solution.nu, np.array([club.nodes[n]["club"] == "Mr. Hi" for n in club])


def non_local(side=48):
    """Two like discs, one of them seeded. Each pixel also gets an edge to a random pixel of like
    brightness. Returns the discs, and ν without and with those edges."""
    discs = [
        distance_from((side / 2, x), (side, 2 * side)) < side / 4 for x in (side / 2, 1.5 * side)
    ]
    image = noisy(0.2 + 0.6 * (discs[0] | discs[1]), 0.02)
    seed = distance_from((side / 2, side / 2), image.shape) < side / 5
    graph = Seeded(metric(image, 10), seed, frame(image.shape)).graph()
    by_brightness = np.argsort(image, axis=None)
    alike = np.c_[by_brightness[:-1], by_brightness[1:]]
    ends = np.flatnonzero(graph.source), np.flatnonzero(graph.sink)
    return discs, *(
        solve_graph(edges, graph.capacity, *ends).nu.reshape(image.shape)
        for edges in (graph.edges, np.vstack([graph.edges, alike]))
    )


def literal_construction(side=40):
    """Unary terms as the paper draws them: a source, a sink, and two more nodes for each pixel.

    Returns the truth, that graph's ν on the pixels, and the ν of the same terms as a `unary`.
    """
    truth = distance_from(side / 2, (side, side)) < side / 3
    image, nothing = noisy(1.0 * truth, 0.4), np.zeros(truth.shape, bool)
    to_source, to_sink = (0.4 * np.exp(-2 * (image - mean) ** 2) + 1e-3 for mean in (1, 0))
    lattice = Seeded(np.ones(truth.shape), nothing, nothing)

    n = truth.size
    pixel, upper, lower = np.arange(3 * n).reshape(3, n)
    source, sink = np.full(n, 3 * n), np.full(n, 3 * n + 1)
    links = [
        np.c_[i, j] for i, j in ((source, upper), (upper, pixel), (pixel, lower), (lower, sink))
    ]
    capacity = np.r_[np.ones(n), to_source.ravel(), to_sink.ravel(), np.inf, np.inf]
    literal = solve_graph(np.vstack([lattice.graph().edges, *links]), capacity, 3 * n, 3 * n + 1)
    eliminated = solve_grid(*lattice, unary=(to_sink - to_source) / np.sqrt(2))
    return truth, literal.nu[:n].reshape(truth.shape), eliminated.nu
