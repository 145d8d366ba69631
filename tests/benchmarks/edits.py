"""What an edit costs and what it gains. `../shared/tools/finish.py` scores whole jobs."""

import argparse
import tempfile
import time
import warnings
from collections import defaultdict
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest import mock

import cases
import numpy as np
from scenes import distance_from, noisy
from scipy import ndimage

from . import peers, speed
from .measure import in_own_process, measured

CORRECTIONS = 10


def liver_corrections():
    """Ten strokes along the thickest error. Each call gets the earlier strokes too."""
    strokes, case = cases.shared_tool("strokes"), cases.load("liver")
    labels, costs = case.segment().labels, []
    first = case.dice(labels)
    for number in range(CORRECTIONS):
        seeds = strokes.correct(case.seeds, cases.as_truth(labels), case.truth, case.spacing)
        case = case._replace(seeds=seeds)
        if not number:
            case.segment(start=labels)  # loads the editor
        with measured() as cost:
            labels = case.segment(start=labels).labels
        costs.append((cost.seconds, cost.bytes))
    return np.array(costs), first, case.dice(labels)


def liver_outlines():
    """Five outlines, each on the slice that is most wrong. Returns the later ones' seconds."""
    cases.load("tumour").segment()
    case, labels, seconds = cases.load("liver"), None, []
    case = case._replace(seeds=np.zeros_like(case.seeds))
    for _ in range(5):
        wrong = case.truth if labels is None else cases.as_truth(labels) != case.truth
        z = wrong.sum(axis=(1, 2)).argmax()
        case.seeds[z] = case.truth[z] + 1
        begin = time.perf_counter()
        labels = case.segment(start=labels, complete_slices=0).labels
        seconds.append(time.perf_counter() - begin)
    return seconds[1:], case.dice(labels)


def among_cells(count):
    """Median seconds to mend one bitten cell, in an image that holds 1,024."""
    from napari_ccmf import segment

    inside = distance_from((16, 16), (32, 32)) < 10
    image = noisy(np.tile(inside, (32, 32)), 0.15)
    ids = np.kron(np.arange(32**2).reshape(32, 32) + 2, inside).astype(np.uint16)
    start, seeds, seconds = ids * (ids < count + 2), np.zeros_like(ids), []
    start[:32, 18:32], seeds[16, 22] = 0, 2
    for _ in range(30):
        begin = time.perf_counter()
        segment(image, seeds, start=start)
        seconds.append(time.perf_counter() - begin)
    return np.median(seconds)


def costs():
    peer = in_own_process(speed.peer, "fast_grow_cut")
    fresh, (edits, first, last) = in_own_process(speed.ours), in_own_process(liver_corrections)
    print(
        f"FastGrowCut {peer.seconds:.1f} s; fresh {fresh.seconds:.1f} s, {fresh.bytes / 1e6:.0f} MB"
    )
    for name, (seconds, size) in {"median": np.median(edits, 0), "most": edits.max(0)}.items():
        print(
            f"Correction, {name}: {seconds:.2f} s, 1/{peer.seconds / seconds:.0f} of FastGrowCut; "
            f"{size / 1e6:.0f} MB, {size / fresh.bytes:.2f} of a fresh solve"
        )
    print(f"Dice {first:.3f} to {last:.3f}")
    seconds, dice = in_own_process(liver_outlines)
    print(
        f"Further outlines: {np.round(seconds, 2)} s, "
        f"median {np.median(seconds) / peer.seconds:.3f} of FastGrowCut; Dice {dice:.3f}"
    )
    few, many = (in_own_process(among_cells, count) for count in (10, 1000))
    print(f"Among 10 cells {1e3 * few:.0f} ms, among 1,000 {1e3 * many:.0f} ms: {many / few:.2f}×")


def strokes_in(seeds, is_clicked):
    """Each connected stroke of each label; the background's last on each slice."""
    found = []
    for label, box in enumerate(ndimage.find_objects(seeds), start=1):
        parts, count = (
            ndimage.label(seeds[box] == label, np.ones((3,) * seeds.ndim)) if box else (0, 0)
        )
        for part in range(1, count + 1) if not is_clicked else range(min(count, 1)):
            voxels = np.argwhere(parts == part if not is_clicked else parts)
            found.append((label, voxels + [side.start for side in box]))
    return sorted(found, key=lambda stroke: (stroke[0] == 1, -len(stroke[1]) * (not is_clicked)))


def one_at_a_time(case, is_clicked=False):
    seeds, labels = np.zeros((2, *case.seeds.shape), np.uint16)
    for label, voxels in strokes_in(case.seeds, is_clicked):
        for plane in _by_plane(voxels):
            seeds[tuple(plane.T)] = label
            labels = case._replace(seeds=seeds).segment(start=labels).labels
    return case.dice(case.segment().labels), case.dice(labels)


def _by_plane(voxels):
    """Strokes on crossing slices touch. A hand draws them one slice at a time."""
    while len(voxels):
        if voxels.shape[1] == 2:
            yield voxels
            return
        counts = [np.bincount(column) for column in voxels.T]
        axis = np.argmax([own.max() for own in counts])
        is_on = voxels[:, axis] == counts[axis].argmax()
        yield voxels[is_on]
        voxels = voxels[~is_on]


def order():
    finish, habits = map(cases.shared_tool, ("finish", "habits"))
    found = defaultdict(list)
    for _, facts, case in finish.corpus(cases.DATA / "corpus"):
        if facts["kind"] == "organ" and facts["first"]:
            seeds = habits.careful(case["truth"], tuple(case["spacing"]))
            known = cases.KnownCase(case["image"], seeds, case["truth"], tuple(case["spacing"]))
            found[f"corpus, {seeds.ndim}D"].append(one_at_a_time(known))
    for name in ("liver", "organs"):
        found[name].append(one_at_a_time(cases.load(name)))
    for name in ("nuclei2d", "nuclei3d"):
        case = cases.load(name)
        found[name].append(one_at_a_time(case._replace(seeds=case.seeds * (case.seeds > 1)), True))
    for name, rows in found.items():
        print("{}: at once {:.3f}, one at a time {:.3f}".format(name, *np.mean(rows, axis=0)))


@contextmanager
def without_the_solve():
    """Each voxel stays on the side that the proposal gave it."""
    from napari_ccmf.segmentation.multiresolution.band import Band
    from napari_ccmf.segmentation.results.outcome import Outcome
    from napari_ccmf.segmentation.single_object import ObjectSolver
    from napari_ccmf.solver.solution import Status

    def skip(_, resolution, _is_proposed):
        return Band(resolution, resolution.surface()[:1], 0), Outcome(Status.OPTIMAL, 0.0)

    with mock.patch.object(ObjectSolver, "_close_gap", skip):
        yield


def solve():
    """Dice with the solve and without it, from the same prompts and the same labels."""
    finish, score = map(cases.shared_tool, ("finish", "score"))
    pairs = defaultdict(list)

    def both(case, **prompts):
        with without_the_solve():
            bare = score.ours(case, **prompts)
        labels, kind = score.ours(case, **prompts), "correction" if "start" in prompts else "first"
        pairs[labels.ndim, kind].append([score.dice(a, case["truth"]) for a in (bare, labels)])
        return labels

    finish.measure(score.CORPUS, ["corrected", "proofread"], tool=both)
    for (ndim, kind), rows in sorted(pairs.items()):
        (bare, solved), gains = np.mean(rows, axis=0), np.diff(rows)
        print(
            f"{ndim}D {kind}: proposal {bare:.4f}, solved {solved:.4f}; "
            f"gain {gains.min():+.4f} to {gains.max():+.4f} over {len(rows)}"
        )


def command():
    """`napari-ccmf segment --start` on a watershed's liver, with one more stroke each time."""
    from napari_ccmf import cli
    from napari_ccmf.io.files import read_volume, write_volume

    case, strokes = cases.load("liver"), cases.shared_tool("strokes")
    scan = read_volume(file := cases.DATA / "liver/image.nii.gz")
    labels, seeds = 2 * (peers.watershed(case) > 1).astype(np.uint8), np.zeros_like(case.seeds)
    scores = [case.dice(labels)]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_volume(Path("0.nrrd"), scan.with_data(labels))
        for k in range(CORRECTIONS):
            seeds = strokes.correct(seeds, cases.as_truth(labels), case.truth, case.spacing)
            write_volume(Path(f"seeds{k}.nrrd"), scan.with_data(seeds))
            words = f"seeds{k}.nrrd --start {k}.nrrd -o {k + 1}.nrrd".split()
            assert cli.main(["segment", str(file), *words]) == 0
            scores.append(case.dice(labels := read_volume(Path(f"{k + 1}.nrrd")).data))
    print("Dice:", *(f"{score:.3f}" for score in scores))


def main():
    parts = {part.__name__: part for part in (costs, order, solve, command)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    warnings.simplefilter("ignore")
    parts[parser.parse_args().part]()


if __name__ == "__main__":
    main()
