"""Time and memory on the full-size liver, as ratios to the peers in the same run."""

import argparse
import os
import tempfile
import time
from collections import Counter
from functools import partial

import cases
import numpy as np

from . import peers
from .measure import in_own_process, measured


class StageClock:
    """A `progress` callback that adds up the time spent in each stage."""

    def __init__(self):
        self.seconds, self._stage, self._since = Counter(), "Reading seeds", time.perf_counter()

    def __call__(self, stage, *_):
        now = time.perf_counter()
        self.seconds[self._stage] += now - self._since
        self._stage, self._since = stage, now


def smaller_liver():
    """FastGrowCut takes about a third as long on it."""
    return cases.load("liver").resampled(0.75)


LIVERS = {"full liver": partial(cases.load, "liver"), "smaller liver": smaller_liver}
NUCLEI = partial(cases.load, "nuclei3d")


def ours(case=None, **settings):
    cases.load("tumour").segment(**settings)
    liver = cases.load("liver") if case is None else case()
    with measured() as cost:
        clock = StageClock()
        result = liver.segment(progress=clock, **settings)
        clock("")
    cost.dice, cost.stages, cost.found = (
        liver.dice(result.labels),
        clock.seconds,
        np.packbits(result.labels > 0),
    )
    cost.note = (
        f"{result.status}, gap {result.gap:.1e}, "
        f"{result.newton_steps} Newton, {result.cg_iterations} CG"
    )
    return cost


def peer(name, case=None):
    tool = getattr(peers, name)
    tool(cases.load("tumour"))
    liver = cases.load("liver") if case is None else case()
    with measured() as cost:
        labels = tool(liver)
    cost.dice, cost.note = liver.dice(labels), ""
    return cost


def graph_cut():
    """On our own box, g and u, which are computed before its clock starts."""
    liver = cases.load("liver")
    box, voxel, capacity, unary = _ready_made(liver)
    seeds, labels = liver.seeds[box], np.zeros_like(liver.seeds)
    with measured() as cost:
        labels[box] = 2 * peers.min_cut(capacity, unary, seeds == 2, seeds == 1, voxel)[0]
    cost.dice, cost.note = liver.dice(labels), "given our g and u"
    return cost


def first_call():
    """Seconds for the tumour, from importing the solver to the labels."""
    case, start = cases.load("tumour"), time.perf_counter()
    case.segment()
    return time.perf_counter() - start


def sweep_bandwidth():
    """Bytes a second that a sweep moves, and that a copy on as many threads does."""
    from napari_ccmf.core.kernels import run, split
    from napari_ccmf.solver.lattice import connect
    from napari_ccmf.solver.problem import FREE, Problem
    from napari_ccmf.solver.sweeps import Sweeps

    shape, rng = (200, 200, 200), np.random.default_rng(0)
    n = np.prod(shape)
    role = np.full(n, FREE, np.int8)
    edges = connect(np.arange(n), shape, role)
    g, u = rng.random(n, np.float32) + 0.1, rng.standard_normal(n, np.float32) / 4
    sweeps = Sweeps(
        Problem(edges.tail, edges.head, edges.weights((1, 1, 1), np.float32), g, u, role)
    )
    # An edge reads 5 numbers and writes 1. A node's 4 ends are read and written in both passes,
    # and it reads 5 more numbers and writes 2.
    moved = 4 * (6 * len(edges.tail) + 23 * n)
    source, target = np.ones(10**8, np.float32), np.ones(10**8, np.float32)
    copy = _best_time(lambda: run(lambda a, b: np.copyto(target[a:b], source[a:b]), split(10**8)))
    sweep = _best_time(sweeps.advance)
    return sweep / n, moved / sweep, 2 * source.nbytes / copy


def _best_time(work):
    stamps = [time.perf_counter()]
    for _ in range(10):
        work()
        stamps.append(time.perf_counter())
    return np.diff(stamps).min()


def _ready_made(case):
    from napari_ccmf.model.classical.energies import GeodesicEnergy
    from napari_ccmf.model.grid import Grid
    from napari_ccmf.model.sampling.seeded import SeededReader
    from napari_ccmf.segmentation.inputs.image import make_scene
    from napari_ccmf.segmentation.inputs.prompts import add_prompts
    from napari_ccmf.segmentation.region import first_boxes

    scene = add_prompts(make_scene(case.image, spacing=case.spacing), seeds=case.seeds)
    box = first_boxes(scene, anywhere=False)[2]
    energy = GeodesicEnergy(SeededReader(scene, 2, box, 1.0, 1, lambda: None), 1.0, 1.0)
    grid = Grid.over(box, scene.voxel)
    return box, scene.voxel, *energy.terms(grid, slice(0, grid.shape[0]))[:2]


def agreement(one, other):
    """Dice between the labels of two runs."""
    a, b, both = (
        np.bitwise_count(x).sum() for x in (one.found, other.found, one.found & other.found)
    )
    return 2 * both / (a + b)


def print_table(costs, reference):
    print(f"| run | seconds | × {reference} | MB | × {reference} | Dice | |\n" + "|---" * 7 + "|")
    base = costs[reference]
    for name, cost in costs.items():
        print(
            f"| {name} | {cost.seconds:.1f} | {cost.seconds / base.seconds:.2f} "
            f"| {cost.bytes / 1e6:.0f} | {cost.bytes / base.bytes:.2f} | {cost.dice:.3f} "
            f"| {cost.note} |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="skip the random walker (12 GB)")
    quick = parser.parse_args().quick
    costs = {
        "default": in_own_process(ours),
        '`method="sweeps"`': in_own_process(ours, method="sweeps"),
        "`certify=True`": in_own_process(ours, certify=True),
        "`max_memory=400e6`": in_own_process(ours, max_memory=400e6),
        "FastGrowCut": in_own_process(peer, "fast_grow_cut"),
        "PyMaxflow": in_own_process(graph_cut),
    }
    if not quick:
        costs["random walker"] = in_own_process(peer, "random_walker")
    print_table(costs, "FastGrowCut")
    for name, case in (("smaller liver", smaller_liver), ("54 nuclei", NUCLEI)):
        print(f"\n{name}")
        pair = in_own_process(ours, case), in_own_process(peer, "fast_grow_cut", case)
        print_table(dict(zip(("default", "FastGrowCut"), pair, strict=True)), "FastGrowCut")
    default, limited = costs["default"], costs["`max_memory=400e6`"]
    print(f"\nDice of the 400 MB run against the default: {agreement(default, limited):.4f}")
    for name in list(costs)[:2]:
        stages = "; ".join(
            f"{stage} {seconds:.2f} s" for stage, seconds in costs[name].stages.items()
        )
        print(f"Stages, {name}: {stages}")
    seconds, sweep, copy = in_own_process(sweep_bandwidth)
    print(
        f"Sweep: {seconds * 1e9:.1f} ns/node, {sweep / 1e9:.0f} GB/s, {sweep / copy:.0%} of a copy"
    )
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        cold, cached = in_own_process(first_call), in_own_process(first_call)
    print(f"First call on the tumour: {cold:.1f} s compiling, {cached:.1f} s from the cache")


if __name__ == "__main__":
    main()
