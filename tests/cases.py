"""Real scans with their truth, read in place from the folder `shared` beside the checkout."""

import importlib
import os
import sys
from pathlib import Path
from typing import NamedTuple

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

SHARED = Path(os.environ.get("CCMF_SHARED", Path(__file__).parents[2] / "shared"))
DATA = SHARED / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"the real scans are not in {DATA}")
UNSCORED = 255


class KnownCase(NamedTuple):
    """Truth label k is seeded as k + 1, and 1 seeds the background."""

    image: np.ndarray
    seeds: np.ndarray
    truth: np.ndarray
    spacing: tuple

    @property
    def channel_axis(self):
        return -1 if self.image.ndim > self.seeds.ndim else None

    def segment(self, **settings):
        from napari_ccmf import segment

        return segment(
            self.image, self.seeds, spacing=self.spacing, channel_axis=self.channel_axis, **settings
        )

    def resampled(self, zoom):
        """Every seed is carried over: nearest-neighbour shrinking would drop whole strokes."""
        image, seeds, truth = (
            ndimage.zoom(array, zoom, order=order, grid_mode=True, mode="nearest")
            for array, order in zip(self[:3], (1, 0, 0), strict=True)
        )
        zoom, painted = np.divide(seeds.shape, self.seeds.shape), np.argwhere(self.seeds)
        seeds[tuple(((painted + 0.5) * zoom).astype(int).T)] = self.seeds[tuple(painted.T)]
        return KnownCase(image, seeds, truth, tuple(self.spacing / zoom))

    def dice(self, labels):
        """The mean over the objects."""
        scored = self.truth != UNSCORED
        found, truth = as_truth(labels)[scored], self.truth[scored]
        count = int(max(found.max(), truth.max())) + 1
        both, true, claimed = (
            np.bincount(values, minlength=count)[1:]
            for values in (truth[found == truth], truth, found)
        )
        return float(np.mean(2 * both[true > 0] / (true + claimed)[true > 0]))

    def surface_distance(self, labels):
        """The mean over the objects of the mean distance between the two boundaries."""
        found, truth = as_truth(labels), np.where(self.truth == UNSCORED, 0, self.truth)
        distances = []
        for label in np.unique(truth[truth > 0]):
            masks = found == label, truth == label
            (box,) = ndimage.find_objects((masks[0] | masks[1]).view(np.uint8))
            one, other = (mask[box] & ~ndimage.binary_erosion(mask[box]) for mask in masks)
            if one.any():
                there = ndimage.distance_transform_edt(~other, self.spacing)[one]
                back = ndimage.distance_transform_edt(~one, self.spacing)[other]
                distances.append(np.r_[there, back].mean())
        return float(np.mean(distances))


def as_truth(labels):
    return np.maximum(labels, 1) - 1


def load(name):
    if name in ("nuclei2d", "nuclei3d"):
        arrays = (tifffile.imread(DATA / name / f"{part}.tif") for part in KnownCase._fields[:3])
        return KnownCase(*arrays, (0.284, 0.127, 0.127) if name == "nuclei3d" else (1.0, 1.0))
    folder, prefix = ("organs", "") if name == "organs" else ("liver", f"{name}_")
    stems = "image", f"{prefix}seeds", f"{prefix}truth"
    files = [nibabel.load(DATA / folder / f"{stem}.nii.gz") for stem in stems]
    arrays = (np.ascontiguousarray(np.asarray(file.dataobj).T) for file in files)
    return KnownCase(*arrays, tuple(map(float, files[0].header.get_zooms()[::-1])))


def photographs(seeding="scribbles", step=1):
    """The GrabCut database, with Gulshan et al.'s "scribbles", its "lasso", or the lasso's object
    and "far" background alone."""
    for path in sorted((DATA / "grabcut/images").iterdir())[::step]:
        seeds, truth = (
            Image.open(next((DATA / "grabcut" / folder).glob(f"{path.stem}.*")))
            for folder in ("lasso" if seeding == "far" else seeding, "truth")
        )
        if seeding != "scribbles":
            lasso = np.array(seeds.convert("L"))
            background = lasso <= (0 if seeding == "far" else 64)
            seeds = (2 * (lasso == 255) + background).astype(np.uint8)
        grey = np.array(truth.convert("L"))
        truth = np.where(grey == 128, UNSCORED, grey == 255).astype(np.uint8)
        yield KnownCase(
            np.array(Image.open(path).convert("RGB")), np.array(seeds), truth, (1.0, 1.0)
        )


def shared_tool(name):
    """The stroke simulator, or the corpus's scorer. They import each other by name."""
    if (folder := str(SHARED / "tools")) not in sys.path:
        sys.path.append(folder)
    return importlib.import_module(name)
