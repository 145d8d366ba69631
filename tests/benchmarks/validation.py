"""Repeat the paper's experiments, and rewrite the tables and pictures of docs/validation.md."""

import re
from pathlib import Path

import cases
import experiments
import numpy as np
from scenes import overlap

from napari_ccmf import solve_grid

from . import figures
from .paper import race, rivals

PAGE = Path(__file__).parents[2] / "docs/validation.md"
SEEDINGS = {"lasso": "lasso", "far": "far background"}
PAPER = {"lasso": (0.953, 0.963, 0.041), "far": (0.895, 0.923, 0.086)}
CATENOID = 40, 36
ANGLES = 0, 15, 30, 45


def plain_model():
    yield "seeds", "solved by", "mean Dice", "median", "deviation", "Newton steps", "at most"
    for seeding, name in SEEDINGS.items():
        yield name, "the paper", *PAPER[seeding], 21, 27
        ours, literal = [], []
        for case in cases.photographs(seeding):
            result, lap = case.segment(prior="none"), race.ccmf(race.problem_of(case))
            ours.append((case.dice(result.labels), result.newton_steps))
            literal.append((case.dice(2 * lap.inside), lap.iterations))
        for solver, rows in (('`segment(prior="none")`', ours), ("`solve_graph`", literal)):
            dice, steps = np.transpose(rows)
            spread = dice.mean(), np.median(dice), dice.std()
            yield name, solver, *spread, f"{steps.mean():.1f}", int(steps.max())


def rivalry():
    yield "seeds", "method", "mean Dice", "median iterations", "unsettled", "time, × CCMF"
    race.race(experiments.weak_edge(40)[0])  # compiles
    for seeding, step in (("lasso", 1), ("far", 3)):
        photographs = list(cases.photographs(seeding, step))
        races = [race.race(race.problem_of(case)) for case in photographs]
        seconds = {name: sum(laps[name].seconds for laps in races) for name in races[0]}
        for name in seconds:
            laps = [laps[name] for laps in races]
            dice = [case.dice(2 * lap.inside) for case, lap in zip(photographs, laps, strict=True)]
            counts = np.array([lap.iterations for lap in laps])
            ratio = f"{seconds[name] / seconds['CCMF']:.2f}"
            yield (
                f"{SEEDINGS[seeding]}, {len(laps)} images", name, np.mean(dice),
                int(np.median(counts)) or "", int(np.sum(counts == race.MOST_ITERATIONS)),
                f"1 ({seconds[name] / len(laps):.2f} s an image)" if name == "CCMF" else ratio,
            )  # fmt: skip
    case = next(cases.photographs("far"))
    problems = {"A photograph, far seeds": race.problem_of(case)}
    figures.convergence(problems | {"The weak edge, 300²": experiments.weak_edge(300)[0]})


def catenoid():
    problem, radius = experiments.catenoid(*CATENOID), CATENOID[0]
    nu, cut = solve_grid(*problem).nu, rivals.graph_cuts(problem)[0]
    figures.metrication(nu, radius)
    yield "method", "radial RMSE, voxels"
    yield "CCMF", f"{experiments.catenoid_error(nu, radius):.2f}"
    spans = cut[len(cut) // 2].any()
    yield "graph cuts", experiments.catenoid_error(cut, radius) if spans else "no neck: two lids"


def perimeters():
    yield "radius", "method", "disc", *(f"square at {angle}°" for angle in ANGLES)
    for radius in (20, 40, 80):
        shapes = [experiments.outline(radius, angle) for angle in (None, *ANGLES)]
        for name, length in (
            ("CCMF", lambda problem: np.sqrt(2) * solve_grid(*problem).upper),
            ("graph cuts", lambda problem: rivals.graph_cuts(problem)[1]),
        ):
            yield radius, name, *(f"{abs(length(shape) / true - 1):.1%}" for shape, true in shapes)


def duality():
    yield "lattice", "F_st", "2λ·g²", "share of it on unsaturated nodes", "total variation"
    for seed in range(3):
        flow, cut, stray, variation = experiments.duality(seed)
        yield seed + 1, f"{flow:.6f}", f"{cut:.6f}", f"{stray:.0e}", variation


def other_graphs():
    figures.graphs()
    figures.unary_terms()
    yield "experiment", "result"
    _, nu, loyal = experiments.karate_club()
    wrong = ", ".join(map(str, np.flatnonzero((nu > 0.5) != loyal)))
    yield "Karate club: members on the wrong side", f"{wrong}; member 2 has ν = {nu[2]:.3f}"
    discs, *cuts = experiments.non_local()
    found = " and ".join(f"{np.mean(nu[discs[1]] > 0.5):.0%}" for nu in cuts)
    yield "Share of the unseeded disc found, without and with non-local edges", found
    _, literal, eliminated = experiments.literal_construction()
    yield "Literal construction against `unary`: Dice", overlap(literal > 0.5, eliminated > 0.5)


def markdown(rows):
    header, *body = ([f"{c:.3f}" if isinstance(c, float) else str(c) for c in row] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *body))


def main():
    for table in (catenoid, perimeters, duality, other_graphs, plain_model, rivalry):
        if table in (plain_model, rivalry) and not cases.DATA.is_dir():
            print(f"Left {table.__name__} as it was: the photographs are not in {cases.DATA}.")
            continue
        print(text := markdown(table()), flush=True)
        place = rf"(?s)(?<=<!-- {table.__name__} -->\n).*?(?=\n<!-- end -->)"
        page, count = re.subn(place, text, PAGE.read_text("utf-8"), count=1)
        assert count == 1, f"{PAGE} has no place for {table.__name__}"
        PAGE.write_text(page, "utf-8")


if __name__ == "__main__":
    main()
