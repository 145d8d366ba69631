"""Wrong labels, as the finder, other tools and people leave them."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from skimage.segmentation import watershed

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.boxes import Box, clipped_box, corners, whole
from napari_ccmf.model.grid import Grid
from napari_ccmf.model.learned.estimate import finer_window, first_window, next_window
from napari_ccmf.model.learned.inputs.channels import NetworkInput
from napari_ccmf.model.learned.networks import network
from napari_ccmf.model.learned.refinement import refine
from napari_ccmf.model.learned.search import Search
from napari_ccmf.model.learned.target import Target

from .episodes import scene_of
from .prompts import User
from .scenes.canvas import Example, log_uniform

_SPLITS = {"instances": 0.8, "tiling": 0.8, "parts": 0.6, "organs": 0.42, "tree": 0.0}


class Mistake(NamedTuple):
    kind: str
    user: User
    """With the prompts that the editor gets to see."""
    truth: Array
    labels: Array


def make(rng: Generator, example: Example, target: int) -> Mistake:
    if rng.random() < _SPLITS[example.kind] and (merged := _merged(rng, example, target)):
        return merged
    kind = rng.choice(["finder", "watershed", "warped"], p=[0.52, 0.28, 0.2])
    careful = "slices" if example.labels.ndim == 3 else "slice"
    habit = {"watershed": careful, "finder": "hasty" if rng.random() < 0.45 else None}.get(kind)
    user = User(rng, example, target, habit)
    truth = np.where(user.truth > 0, user.truth + 1, 0).astype(np.int16)
    if kind == "watershed":
        labels = _watershed(rng, example, user.prompts.seeds)
    else:
        inside = truth == target + 1
        found = _found(rng, example, user, target) if kind == "finder" else None
        found = _warped(rng, example, inside) if found is None else found
        labels = np.where(found, target + 1, truth * ~inside).astype(np.int16)
        if rng.random() < 0.4:  # the neighbours have taken what the object missed
            grown = ndimage.maximum_filter(truth * ~inside, 2 * int(rng.integers(2, 7)) + 1)
            labels[inside & ~found] = grown[inside & ~found]
    seeds = user.prompts.seeds
    seeds[(seeds != np.maximum(labels, 1)) | (seeds != np.maximum(truth, 1))] = 0
    if kind != "finder" or user.habit == "complete" or rng.random() < 0.2:
        seeds[:] = 0
    return Mistake(str(kind), user, truth, labels)


def _found(rng: Generator, example: Example, user: User, label: int) -> Array:
    """The finder's answer, at a size that is often wrong."""
    target = Target(scene_of(example, user.prompts), label + 1)
    low, high = corners(ndimage.find_objects(user.truth)[label - 1])
    side = ((high - low) * example.spacing).max() / example.spacing.prod() ** (1 / len(low))
    search = Search(target, lambda: None)
    estimate = search.look(first_window(target, side * log_uniform(rng, 0.45, 2)), None)
    if rng.random() < 0.6:
        estimate = search.look(next_window(target, estimate), estimate)
    if rng.random() < (0.85, 0.4)[target.ndim - 2] and (window := finer_window(target, estimate)):
        look = NetworkInput(target, window, estimate)
        estimate = refine(look, network("refiner", target.ndim), lambda: None)
    voxels = Grid.over(target.scene.box, target.scene.voxel)
    return (estimate.on(voxels) > 0).reshape(user.truth.shape)


def _watershed(rng: Generator, example: Example, seeds: Array) -> Array:
    labels = np.zeros(seeds.shape, np.int16)
    box = _round(seeds > 1, example.spacing, 0.4)
    sigma = rng.uniform(0.7, 2.2) * example.spacing.min() / example.spacing
    edges = ndimage.gaussian_gradient_magnitude(example.image[box].mean(axis=-1), sigma)
    markers = seeds[box].copy()
    if not (markers == 1).any() and example.kind != "tiling":
        markers[..., [0, -1]] = 1
    labels[box] = watershed(edges, markers)
    return labels * (labels > 1)


def _warped(rng: Generator, example: Example, inside: Array) -> Array:
    """Too large here and too small there, with a part cut off, or with a bite or a bulge."""
    spacing, found = example.spacing, np.zeros(inside.shape, bool)
    box = _round(inside, spacing, 0.4)
    size = (inside.sum() * spacing.prod()) ** (1 / inside.ndim)
    sigma = size * log_uniform(rng, 0.02, 0.12) / spacing
    field = ndimage.uniform_filter(inside[box].astype("f4"), np.rint(3 * sigma).astype(int) | 1)
    coarse = rng.normal(rng.normal(0, 0.12), rng.uniform(0.02, 0.25), (5,) * inside.ndim)
    field += ndimage.zoom(coarse.clip(-0.45, 0.45), np.divide(field.shape, 5), order=1)
    found[box] = field > 0.5 if rng.random() < 0.75 else inside[box]
    voxels = np.argwhere(inside)
    for _ in range(rng.integers(0, 4)):
        centre = voxels[rng.integers(len(voxels))] + rng.normal(0, 0.25 * size / spacing)
        offsets = [(i - c) * h for i, c, h in zip(np.ogrid[box], centre, spacing, strict=True)]
        if rng.random() < 0.2:
            found[box] &= offsets[rng.integers(inside.ndim)] * rng.choice([-1, 1]) < 0.2 * size
        else:
            radii = size * log_uniform(rng, 0.1, 0.5) * np.exp(rng.normal(0, 0.3, inside.ndim))
            ball = sum((x / r) ** 2 for x, r in zip(offsets, radii, strict=True)) < 1
            found[box][ball] = rng.random() < 0.5
    others = example.labels[box][~inside[box] & (example.labels[box] > 0)]
    if rng.random() < 0.15 and len(others):  # it has run into another object
        found |= example.labels == rng.choice(others)
    return found


def _merged(rng: Generator, example: Example, target: int) -> Mistake | None:
    """The target has swallowed one or two of the objects that it touches."""
    truth = np.where(example.labels > 0, example.labels + 1, 0).astype(np.int16)
    if rng.random() < 0.25:  # outlines that are a little too generous
        truth = np.where(truth > 0, truth, ndimage.maximum_filter(truth, 3))
    box = _round(truth == target + 1, example.spacing, 0)
    beside = truth[box][ndimage.binary_dilation(truth[box] == target + 1)]
    if not len(beside := beside[(beside > 0) & (beside != target + 1)]):
        return None
    labels = truth.copy()
    labels[np.isin(truth, rng.choice(beside, 1 + (rng.random() < 0.2)))] = target + 1
    user = User(rng, example, target, "click")
    seeds = user.prompts.seeds
    seeds[(seeds != target + 1) | (seeds != truth) | (rng.random() < 0.35)] = 0
    if example.kind != "tiling" and rng.random() < 0.3:  # its neighbours are not labelled yet
        truth[labels != target + 1] = labels[labels != target + 1] = 0
    return Mistake("split", user, truth, labels)


def _round(region: Array, spacing: Array, share: float) -> Box:
    low, high = corners(ndimage.find_objects(region.view(np.uint8))[0])
    margin = share * ((high - low) * spacing).max() / spacing + 2
    return clipped_box(low - margin, high + margin, whole(region.shape))
