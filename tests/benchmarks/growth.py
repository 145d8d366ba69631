"""How time, memory, Newton steps and CG iterations grow with the number of voxels."""

from functools import partial

import cases
import numpy as np
from scenes import distance_from, noisy
from scipy import ndimage

from .measure import in_own_process, measured
from .speed import agreement, ours, print_table


def resampled_liver(voxel_factor):
    return cases.load("liver").resampled(voxel_factor ** (1 / 3))


def plain_grid(side):
    """The paper's model with no prior, on a noisy ball."""
    from napari_ccmf import solve_grid

    radius = np.linalg.norm(np.indices((side,) * 3) / (side - 1) - 0.5, axis=0)
    noise = np.random.default_rng(0).normal(0, 0.1, radius.shape)
    gradient = ndimage.gaussian_gradient_magnitude((radius < 0.35) + noise, 1.0)
    with measured() as cost:
        solution = solve_grid(np.exp(-10 * gradient) + 1e-3, radius < 0.2, radius > 0.48)
    return (
        f"| {side}³ | {solution.newton_steps} | {solution.cg_iterations} "
        f"| {1e6 * cost.seconds / radius.size:.0f} | {solution.status} |"
    )


def many_cells(side):
    """Seconds for each of side² clicked cells."""
    from napari_ccmf import segment

    image = noisy(np.tile(distance_from((16, 16), (32, 32)) < 9, (side, side)), 0.15)
    seeds = np.zeros(image.shape, np.uint16)
    seeds[16::32, 16::32] = 2 + np.arange(side**2).reshape(side, side)
    with measured() as cost:
        segment(image, seeds)
    return f"| {side**2} | {1e3 * cost.seconds / side**2:.0f} |"


def main():
    costs = {f"{k}×": in_own_process(ours, partial(resampled_liver, k)) for k in (0.1, 1, 10)}
    costs["10×, 2 GB"] = in_own_process(ours, partial(resampled_liver, 10), max_memory=2e9)
    print_table(costs, "1×")
    print(f"\nDice of 2 GB against unlimited: {agreement(costs['10×'], costs['10×, 2 GB']):.4f}")
    plain_grid(12)
    print("\n| `solve_grid` | Newton | CG | µs a node | |\n" + "|---" * 5 + "|")
    for side in (24, 48, 96):
        print(plain_grid(side), flush=True)
    many_cells(2)
    print("\n| cells | ms a cell |\n|---|---|")
    for side in (10, 32):
        print(many_cells(side), flush=True)


if __name__ == "__main__":
    main()
