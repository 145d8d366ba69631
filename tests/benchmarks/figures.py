"""The pictures of docs/validation.md."""

from pathlib import Path

import experiments
import networkx
import numpy as np
from matplotlib.figure import Figure

from napari_ccmf import segment, solve_grid

from .paper import race, rivals

IMAGES = Path(__file__).parents[2] / "docs/images"
OURS, THEIRS = "tab:orange", "tab:cyan"


def panels(*titles, height=3.0):
    figure = Figure(figsize=(3.0 * len(titles), height), layout="constrained")
    axes = figure.subplots(1, len(titles))
    for axis, title in zip(axes, titles, strict=True):
        axis.set_title(title, fontsize=10)
        axis.axis("off")
    return axes


def save(axis, name):
    axis.figure.savefig(IMAGES / f"validation-{name}.png", dpi=90)


def metrication(catenoid_nu, radius):
    left, middle, right = panels(
        "ReferenceGraph cuts", "CCMF", "Catenoid: ν, and the exact surface"
    )
    problem, image = experiments.weak_edge()
    cuts = rivals.graph_cuts(problem)[0], solve_grid(*problem).nu
    for axis, cut, colour in zip((left, middle), cuts, (THEIRS, OURS), strict=True):
        axis.imshow(image, "gray")
        axis.contour(cut, [0.5], colors=colour)
        axis.contour(problem.source, [0.5], colors="black", linestyles="dotted", linewidths=0.7)
    height, centre = len(catenoid_nu) - 1, catenoid_nu.shape[1] // 2
    right.imshow(catenoid_nu[:, centre], "gray")
    z = np.linspace(0, height)
    for side in (-1, 1):
        right.plot(centre + side * experiments.catenoid_radius(z, radius, height), z, OURS)
    save(left, "metrication")


def graphs():
    first, second, third = panels("Karate club: ν", "Lattice alone", "With non-local edges")
    club, nu, _ = experiments.karate_club()
    style = {"node_size": 130, "font_size": 6, "edge_color": "0.7", "cmap": "coolwarm"}
    networkx.draw_kamada_kawai(club, ax=first, node_color=nu, with_labels=True, **style)
    discs, *cuts = experiments.non_local()
    for axis, cut in zip((second, third), cuts, strict=True):
        axis.imshow(discs[0] | discs[1], "gray", vmin=-0.3, vmax=1.3)
        axis.contour(cut, [0.5], colors=OURS)
    save(first, "graphs")


def unary_terms():
    left, middle, right = panels("Image", "ν from two mean values", "Levels 0.1, 0.5 and 0.9")
    image = experiments.noisy_spots()
    result = segment(image, prior="appearance", means=(1, 0))
    for axis, shown in ((left, image), (middle, result.nu), (right, image)):
        axis.imshow(shown, "gray")
    for level, colour in ((0.1, THEIRS), (0.5, OURS), (0.9, "tab:red")):
        for contour in result.surface(1, level):
            right.plot(*contour.T[::-1], colour, linewidth=1)
    save(left, "unary")


def convergence(problems):
    """Against each method's own last labels, since they solve slightly different problems."""
    axes = panels(*problems, height=3.2)
    for axis, problem in zip(axes, problems.values(), strict=True):
        runs = {
            "CCMF": [race.ccmf(problem, tol) for tol in (0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-4, 1e-5)]
        }
        runs |= {name: list(race.doublings(m, problem)) for name, m in race.ITERATIVE.items()}
        for name, laps in runs.items():
            wrong = [np.sum(lap.inside != laps[-1].inside) for lap in laps[:-1]]
            axis.plot([lap.seconds for lap in laps[:-1]], wrong, ".-", label=name)
        axis.axvline(race.graph_cuts(problem).seconds, color="0.4", ls=":", label="graph cuts")
        axis.axis("on")
        axis.set(xscale="log", yscale="symlog", xlabel="seconds", ylim=(-0.3, None))
    axes[0].set_ylabel("pixels still to change")
    axes[0].legend(fontsize=7)
    save(axes[0], "convergence")
