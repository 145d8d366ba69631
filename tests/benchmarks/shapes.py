"""Measures against exact shapes, Smooth beside Slicer's filters, and the lasso's Snap."""

import argparse
import warnings
from collections import defaultdict
from itertools import product
from math import pi

import cases
import numpy as np
import SimpleITK as sitk
from scenes import overlap
from scipy import ndimage
from scipy.spatial.transform import Rotation

from napari_ccmf import segment
from napari_ccmf.segmentation.progress import Progress
from napari_ccmf.segmentation.reshaping.distances import signed_distance
from napari_ccmf.segmentation.reshaping.smoothing import smoothed
from napari_ccmf.segmentation.reshaping.snapping import snapped


def ball(r):
    return lambda p: np.linalg.norm(p, axis=-1) < r, (
        4 / 3 * pi * r**3,
        4 * pi * r**2,
        2 * r,
        2 * r,
    )


def cylinder(r, h):
    def inside(p):
        return (np.hypot(p[..., 0], p[..., 1]) < r) & (np.abs(p[..., 2]) < h / 2)

    return inside, (pi * r**2 * h, 2 * pi * r * (r + h), np.hypot(2 * r, h), min(2 * r, h))


SHAPES = {
    "ball of 40": ball(20), "ball of 8": ball(4), "rod of 3 × 40": cylinder(1.5, 40),
    "plate of 36 × 2": cylinder(18, 2),
}  # fmt: skip
TITLES = "volume (px³)", "surface area (px²)", "longest diameter (px)", "least width (px)"


def measures():
    """Mean errors in percent over five poses. SimpleITK's are in brackets."""
    random = np.random.default_rng(0)
    for (name, (inside, exact)), spacing in product(
        SHAPES.items(), [(0.5,) * 3, (1,) * 3, (3, 1, 1)]
    ):
        ours, theirs = [], []
        for turn in Rotation.random(5, rng=0).as_matrix():
            axes = [np.arange(-25, 25, h) + h * random.random() for h in spacing]
            mask = inside(np.stack(np.meshgrid(*axes, indexing="ij"), -1) @ turn).astype("u1")
            (row,) = segment(mask, start=mask, spacing=spacing).table()
            ours.append([row[title] for title in TITLES])
            (image := sitk.GetImageFromArray(mask)).SetSpacing(spacing[::-1])
            (peer := sitk.LabelShapeStatisticsImageFilter()).ComputeFeretDiameterOn()
            peer.Execute(image)
            theirs.append(
                [peer.GetPhysicalSize(1), peer.GetPerimeter(1), peer.GetFeretDiameter(1), np.nan]
            )
        errors = (100 * (np.mean(values, axis=0) / exact - 1) for values in (ours, theirs))
        cells = (
            f"{a:+.0f} ({b:+.0f})".replace(" (+nan)", "") for a, b in zip(*errors, strict=True)
        )
        print(
            "|", name, "|", " × ".join(map(str, spacing)), "|", " | ".join(cells), "|", flush=True
        )


def smoothing():
    """Dice, and the change of volume. Each of Slicer's filters takes its best of three sizes."""
    for name in ("liver", "tumour", "vein"):
        case = cases.load(name)
        (box,), spacing = ndimage.find_objects(case.truth), np.array(case.spacing)
        truth = np.pad(case.truth[box] > 0, ((5, 5), (8, 8), (8, 8)))
        noise = ndimage.gaussian_filter(
            np.random.default_rng(0).normal(size=truth.shape), 1.2 / spacing
        )
        masks = {
            "steps": truth[np.minimum(np.arange(len(truth)) // 4 * 4 + 2, len(truth) - 1)],
            "rough": signed_distance(truth, spacing, 6) + 1.2 * noise / noise.std() < 0,
        }
        for flaw, mask in masks.items():
            values, sizes = (
                mask.astype("f4"),
                [np.rint((mm / spacing - 1) / 2) * 2 + 1 for mm in (3, 5, 8)],
            )
            results = (
                [smoothed(mask, mask | True, spacing, 3.0, Progress(None))[0]],
                [ndimage.uniform_filter(values, size.astype(int)) > 0.5 for size in sizes],
                [ndimage.gaussian_filter(values, mm / spacing) > 0.5 for mm in (1, 2, 3)],
            )
            best = (max(found, key=lambda one: overlap(one, truth)) for found in results)
            cells = (
                f"{overlap(one, truth):.3f}, {one.sum() / mask.sum() - 1:+.1%}" for one in best
            )
            print(
                f"| {name}, {flaw} | {overlap(mask, truth):.3f} |",
                " | ".join(cells),
                "|",
                flush=True,
            )


def snapping():
    """Loops round the largest object of each case of the corpus, on its widest slice."""
    random, scores = np.random.default_rng(0), defaultdict(list)
    for case in map(np.load, sorted((cases.DATA / "corpus").glob("*.npz"))):
        image, truth = case["image"], case["truth"]
        ids, counts = np.unique(truth[(truth > 0) & (truth < cases.UNSCORED)], return_counts=True)
        mask = truth == ids[counts.argmax()]
        if mask.ndim == 3:
            image, mask = image[z := mask.sum(axis=(1, 2)).argmax()], mask[z]
        parts = ndimage.label(mask)[0]
        mask = ndimage.binary_fill_holes(parts == np.bincount(parts[mask]).argmax())
        wobble = ndimage.gaussian_filter(random.normal(size=mask.shape), 6)
        depth, wobble = signed_distance(mask, np.ones(2), 10), wobble / wobble.std()
        for kind, offset in {"exact": 0, "shaky": 1.5 * wobble, "loose": 2.5 + wobble}.items():
            if (loop := depth < offset).any():
                found = snapped(np.atleast_3d(image), loop, case["spacing"][-2:], None)
                scores[kind].append([overlap(loop, mask), overlap(found, mask)])
    for kind, pairs in scores.items():
        print(f"{len(pairs)} {kind} loops, as drawn and snapped:", np.mean(pairs, axis=0).round(3))


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (measures, smoothing, snapping)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", default=jobs, choices=jobs)
    warnings.simplefilter("ignore")
    for name in parser.parse_args().jobs:
        jobs[name]()
