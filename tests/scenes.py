"""Small synthetic images whose right answer is known."""

import numpy as np
from cases import KnownCase


def distance_from(centre, shape, spacing=1.0):
    offsets = np.moveaxis(np.indices(shape), 0, -1) - centre
    return np.linalg.norm(offsets * spacing, axis=-1)


def noisy(image, deviation, seed=0):
    return (image + np.random.default_rng(seed).normal(0, deviation, image.shape)).astype("f4")


def blob(shape=(48, 56), radius=14, noise=0.1, spacing=None):
    """A bright ball with a dab inside, and a frame of background on one slice."""
    spacing = spacing or (1.0,) * len(shape)
    centre = np.array(shape) // 2
    distance = distance_from(centre, shape, spacing)
    truth, seeds = (distance < radius).astype(np.uint8), np.zeros(shape, np.uint8)
    plane = tuple(centre[:-2])
    seeds[plane][1:-1, 1:-1] = 1
    seeds[plane][2:-2, 2:-2] = 0
    seeds[plane][distance[plane] < radius / 4] = 2
    return KnownCase(noisy(truth, noise), seeds, truth, spacing)


def touching_pair(shape=(48, 72), radius=15, noise=0.1):
    """Two equally bright balls that overlap, with no edge between them."""
    centres = np.array([shape, shape]) / 2 - 0.5
    centres[:, -1] += (-0.85 * radius, 0.85 * radius)
    first, second = (distance_from(centre, shape) for centre in centres)
    truth = (np.minimum(first, second) < radius) * (1 + (second < first)).astype(np.uint8)
    seeds = np.zeros(shape, np.uint8)
    seeds[tuple(np.array(shape[:-2], int) // 2)][[1, -2], 1:-1] = 1
    seeds[first < 2.5], seeds[second < 2.5] = 2, 3
    return KnownCase(noisy(truth > 0, noise), seeds, truth, (1.0,) * len(shape))


def overlap(a, b):
    """Dice of two masks."""
    return 2 * np.sum(a & b) / (np.sum(a) + np.sum(b))


def rectangle(low, high, *lead):
    (top, left), (bottom, right) = low, high
    return [(*lead, *at) for at in ((top, left), (top, right), (bottom, right), (bottom, left))]


def colony(shape=(150, 190), radius=9, noise=0.08, seed=0):
    """An image of cells on a shaken lattice, and their labels from 2."""
    rng, step = np.random.default_rng(seed), 3.4 * radius
    lattice = np.indices((np.array(shape) // step).astype(int)).reshape(len(shape), -1).T
    centres = (lattice + 0.5 + rng.uniform(-0.12, 0.12, lattice.shape)) * step
    truth = np.zeros(shape, np.uint16)
    for label, centre in enumerate(centres, start=2):
        truth[distance_from(centre, shape) < radius * rng.uniform(0.85, 1.1)] = label
    return noisy(1.0 * (truth > 0), noise, seed), truth


def cells_with_nuclei(shape=(90, 135), radius=13):
    """An image with a channel for each, the cells' labels from 2, and the nuclei's from 102."""
    image, cells = colony(shape, radius)
    nuclei = np.zeros_like(cells)
    for label in np.unique(cells)[1:]:
        centre = np.argwhere(cells == label).mean(axis=0) + 2
        nuclei[distance_from(centre, shape) < 0.45 * radius] = label + 100
    return np.stack([image, noisy(1.0 * (nuclei > 0), 0.08, seed=1)], -1), cells, nuclei


def middle_of(labels, label):
    return tuple(np.argwhere(labels == label).mean(axis=0).round().astype(int).tolist())


def only(labels, *ids):
    return labels * np.isin(labels, ids)


def finds_each_once(labels, truth):
    """Whether the two have the same objects, however they are numbered."""
    ours, wanted = (np.unique(array[array > 0]) for array in (labels, truth))
    commonest = [np.bincount(labels[truth == k]).argmax() for k in wanted]
    pairs = zip(commonest, wanted, strict=True)
    is_close = all(overlap(labels == one, truth == other) > 0.8 for one, other in pairs)
    return is_close and sorted(commonest) == ours.tolist()
