"""Wrong labels, as the finder, other tools and people leave them."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from skimage.segmentation import watershed

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.boxes import Box, clipped_box, corners, whole

from .prompts import User
from .scenes.canvas import Example, log_uniform

_SPLITS = {"instances": 0.85, "tiling": 0.85, "parts": 0.7, "organs": 0.55, "tree": 0.0}


class Mistake(NamedTuple):
    kind: str
    user: User
    """With the prompts that the finder gets to see."""
    truth: Array
    labels: Array


def of_finder(rng: Generator, user: User, found: Array) -> Mistake:
    keeps_seeds = user.habit != "complete" and rng.random() < 0.8
    return _mistake("finder", user, _in_place(rng, user, found), keeps_seeds)


def of_others(rng: Generator, example: Example, target: int) -> Mistake:
    if rng.random() < _SPLITS[example.kind] and (merged := _merged(rng, example, target)):
        return merged
    if rng.random() < 0.55:
        user = User(rng, example, target, "slices" if example.labels.ndim == 3 else "slice")
        return _mistake("watershed", user, _watershed(rng, example, user.prompts.seeds))
    user = User(rng, example, target, "box")  # the cheapest prompt, since it is not kept
    return _mistake(
        "warped", user, _in_place(rng, user, _warped(rng, example, user.truth == target))
    )


def _mistake(kind: str, user: User, labels: Array, keeps_seeds: bool = False) -> Mistake:
    seeds, truth = user.prompts.seeds, _as_seeded(user.truth)
    seeds *= keeps_seeds and (seeds == np.maximum(labels, 1)) & (seeds == np.maximum(truth, 1))
    return Mistake(kind, user, truth, labels)


def _as_seeded(truth: Array) -> Array:
    return (truth + (truth > 0)).astype(np.int16)


def _in_place(rng: Generator, user: User, found: Array) -> Array:
    """The true labels, with this mask in place of the user's object."""
    inside = user.truth == user.target
    others = _as_seeded(user.truth) * ~inside
    labels = np.where(found, user.target + 1, others).astype(np.int16)
    if rng.random() < 0.4 and others.any():  # the neighbours have taken what the object missed
        grown = ndimage.maximum_filter(others, 2 * int(rng.integers(2, 7)) + 1)
        labels[inside & ~found] = grown[inside & ~found]
    return labels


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
    truth = _as_seeded(example.labels)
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
