"""Small generated studies, and models of them that are learned once in each process."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_ccmf import learn

LEFT, RIGHT = 1, 700
SPACING = {2: (0.8, 0.8), 3: (1.5, 1.0, 1.0)}
NAMES, COLOURS = {LEFT: "Left kidney", RIGHT: "Rechte Niere ä"}, {LEFT: (250, 120, 0)}


class StudyCase(NamedTuple):
    image: np.ndarray
    truth: np.ndarray


def organs(seed, ndim=2):
    """Two bright organs that only their side tells apart, and a dark one that nobody wants."""
    rng = np.random.default_rng(seed)
    shape = np.array((16, 32, 44) if ndim == 3 else (48, 60)) + rng.integers(0, 4, ndim)
    places = np.moveaxis(np.indices(shape) + 0.5, 0, -1)
    image, truth = np.zeros(places.shape[:-1]), np.zeros(places.shape[:-1], np.uint16)
    for label, middle, value in (
        (LEFT, (0.5, 0.35, 0.25), 1), (RIGHT, (0.5, 0.35, 0.75), 1), (0, (0.5, 0.8, 0.5), -1)
    ):  # fmt: skip
        centre = shape * (middle[-ndim:] + rng.uniform(-0.04, 0.04, ndim))
        radii = shape * (0.3, 0.17, 0.14)[-ndim:] * rng.uniform(0.85, 1.1, ndim)
        inside = np.linalg.norm((places - centre) / radii, axis=-1) < 1
        image[inside], truth[inside] = value, label
    image = ndimage.gaussian_filter(image, 0.6) + rng.normal(0, 0.15, image.shape)
    return StudyCase((100 * image + 300).astype(np.float32), truth)


def cells(seed, side=64):
    """Discs in colour, of which many touch. Each is brightest in its middle."""
    rng, places = np.random.default_rng(seed), np.moveaxis(np.indices((side, side)), 0, -1)
    centres = []
    for centre in rng.uniform(5, side - 5, (side**2 // 150, 2)):
        if all(np.linalg.norm(centre - other) > 10 for other in centres):
            centres.append(centre)
    distances = np.linalg.norm(places[:, :, None] - centres, axis=-1)
    nearest = distances.min(axis=-1)
    truth = np.where(nearest < 6, distances.argmin(axis=-1) + 1, 0).astype(np.uint16)
    image = ((truth > 0) * (1.3 - nearest / 8))[..., None] * (120, 40, 90)
    return StudyCase((image + rng.normal(50, 8, image.shape)).astype(np.uint8), truth)


@cache
def organ_model(ndim=2):
    images, labels = zip(*(organs(seed, ndim) for seed in range(3)), strict=True)
    return learn(images, labels, SPACING[ndim], names=NAMES, colours=COLOURS, effort=120)


@cache
def cell_model():
    images, labels = zip(*map(cells, range(3)), strict=True)
    return learn(images, labels, channel_axis=-1, kind="instances", effort=150)


def worst_dice(labels, truth):
    ids = np.unique(truth[truth > 0])
    return min(
        2 * np.sum((labels == k) & (truth == k)) / (np.sum(labels == k) + np.sum(truth == k))
        for k in ids
    )


def f1(labels, truth):
    """At an intersection of half the union."""
    found, true = np.unique(labels[labels > 0]), np.unique(truth[truth > 0])
    hits = 0
    for label in true:
        match = np.bincount(labels[truth == label]).argmax()
        one, other = labels == match, truth == label
        hits += match > 0 and np.sum(one & other) > np.sum(one | other) / 2
    return 2 * hits / (len(found) + len(true))


def click(truth, *labels):
    seeds = np.zeros_like(truth)
    for label in labels:
        seeds.flat[ndimage.distance_transform_edt(truth == label).argmax()] = label
    return seeds
