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
