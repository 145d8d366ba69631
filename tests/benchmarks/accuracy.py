"""Dice and mean surface distance with default settings, beside each peer at its best smoothing."""

import argparse
import time
import warnings

import cases
import numpy as np
from scipy import ndimage

from . import peers

SCANS = "liver", "tumour", "vein", "organs", "nuclei3d", "nuclei2d"
PRIORS = "learned", "geodesic"
SMOOTHINGS = 0, 1, 2
PEERS = {
    "FastGrowCut": peers.fast_grow_cut,
    "watershed": peers.watershed,
    "random walker": peers.random_walker,
}
WALKER_LIMIT = 1e7  # voxels × labels; the liver takes it minutes and 12 GB for each smoothing


def table(names, everything):
    columns = "case", *PRIORS, *PEERS
    print(f"| {' | '.join(columns)} |\n" + "|---" * len(columns) + "|")
    for name in names:
        group = list(cases.photographs()) if name == "grabcut" else [cases.load(name)]
        cells = [_cell(group, [c.segment(prior=prior).labels for c in group]) for prior in PRIORS]
        for peer in PEERS.values():
            skip = peer is peers.random_walker and _too_slow(group) and not everything
            cells.append("not run" if skip else _cell(group, _at_best(peer, group)))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def robustness(names):
    """Dice of each prior when the strokes or the scan change."""
    print(f"| case | {' | '.join(VARIANTS)} |\n" + "|---" * (len(VARIANTS) + 1) + "|")
    for name in names:
        case = cases.load(name)
        copies = (vary(case, name) for vary in VARIANTS.values())
        scores = [
            " / ".join(f"{copy.dice(copy.segment(prior=prior).labels):.3f}" for prior in PRIORS)
            for copy in copies
        ]
        print(f"| {name} | {' | '.join(scores)} |", flush=True)


def corrections():
    """Dice on the liver after each of ten strokes along the thickest error."""
    case, scores = cases.load("liver"), []
    for _ in range(11):
        labels = case.segment().labels
        scores.append(case.dice(labels))
        found = cases.as_truth(labels)
        seeds = cases.shared_tool("strokes").correct(case.seeds, found, case.truth, case.spacing)
        case = case._replace(seeds=seeds)
    print(" ".join(f"{score:.4f}" for score in scores))
    print(f"largest loss from one stroke: {max(-np.diff(scores).min(), 0):.4f}")


def sparse():
    """Dice on the liver from a line and four far dabs, and the time beside careful strokes."""
    liver = cases.load("liver")
    liver.segment()
    careful = _timed(liver)[1]
    for seed in range(5):
        dice, seconds = _timed(far_strokes(liver, seed))
        print(f"strokes {seed}: Dice {dice:.3f} in {seconds / careful:.2f} of the time", flush=True)


def _timed(case):
    start = time.perf_counter()
    labels = case.segment().labels
    seconds = time.perf_counter() - start
    return case.dice(labels), seconds


def far_strokes(case, seed):
    """A short line in the object's widest slice, and four dabs of background far from it there."""
    rng, seeds = np.random.default_rng(seed), np.zeros_like(case.seeds)
    z = case.truth.sum(axis=(1, 2)).argmax()
    depth = ndimage.distance_transform_edt(case.truth[z])
    y, x = rng.choice(np.argwhere(depth > 0.6 * depth.max()))
    half = int(0.5 * depth.max())
    seeds[z, y - 1 : y + 2, x - half : x + half] = 2
    far = np.argwhere(ndimage.distance_transform_edt(case.truth[z] == 0) > depth.max())
    for y, x in rng.choice(far, 4).clip(2):
        seeds[z, y - 2 : y + 3, x - 2 : x + 3] = 1
    return case._replace(seeds=seeds)


def _too_slow(group):
    voxels = sum(
        case.seeds[peers.seed_box(case.seeds)].size * case.seeds.max().item() for case in group
    )
    return voxels > WALKER_LIMIT


def _at_best(peer, group):
    with warnings.catch_warnings(action="ignore"):
        runs = [[peer(case, sigma) for case in group] for sigma in SMOOTHINGS]
    return max(runs, key=lambda found: _mean(cases.KnownCase.dice, group, found))


def _mean(measure, group, found):
    return np.nanmean([measure(case, labels) for case, labels in zip(group, found, strict=True)])


def _cell(group, found):
    dice, distance = (
        _mean(m, group, found) for m in (cases.KnownCase.dice, cases.KnownCase.surface_distance)
    )
    return f"{dice:.3f} / {distance:.2f}"


def _fresh_strokes(seed):
    def vary(case, name):
        simulator = cases.shared_tool("strokes")
        draw = simulator.dots if name.startswith("nuclei") else simulator.strokes
        return case._replace(seeds=draw(case.truth, case.spacing, seed))

    return vary


def _rescaled(case, name):
    return case._replace(image=1e4 - 0.01 * case.image, spacing=np.divide(case.spacing, 1000))


def _resampled(case, name):
    """To 0.7 of the voxels along the last two axes."""
    return case.resampled((1, 0.7, 0.7)[-case.seeds.ndim :])


def _noisier(case, name):
    """White noise as strong as the deviation of the image under the objects' strokes."""
    noise = np.random.default_rng(0).standard_normal(case.image.shape, np.float32)
    return case._replace(image=case.image + case.image[case.seeds > 1].std() * noise)


VARIANTS = {
    **{f"strokes {seed}": _fresh_strokes(seed) for seed in (11, 12, 13)},
    "rescaled": _rescaled,
    "resampled": _resampled,
    "noisier": _noisier,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*SCANS, "grabcut"])
    parser.add_argument("--everything", action="store_true", help="run the slow random walks too")
    parser.add_argument("--robustness", action="store_true", help=robustness.__doc__)
    parser.add_argument("--corrections", action="store_true", help=corrections.__doc__)
    parser.add_argument("--sparse", action="store_true", help=sparse.__doc__)
    arguments = parser.parse_args()
    if arguments.robustness:
        robustness([name for name in arguments.names if name in SCANS])
    elif arguments.corrections:
        corrections()
    elif arguments.sparse:
        sparse()
    else:
        table(arguments.names, arguments.everything)


if __name__ == "__main__":
    main()
