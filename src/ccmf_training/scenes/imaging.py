"""From tissues to an image, with the faults of scanners and microscopes."""

import numpy as np
from scipy import ndimage

from napari_ccmf.core.arrays import Array

from .canvas import Canvas, Example, log_uniform

_CHANNEL_ODDS = {2: (0.68, 0.04, 0.28), 3: (0.88, 0.09, 0.03)}
_LEAST_VOXELS = {2: 50, 3: 100}


def photograph(canvas: Canvas, kind: str) -> Example:
    rng = canvas.rng
    channels = 1 + int(rng.choice(3, p=_CHANNEL_ODDS[canvas.ndim]))
    texture = shading(canvas)
    image = np.stack([tissue_image(canvas, channel, texture) for channel in range(channels)])
    blur = log_uniform(rng, 0.45, 1.3) if canvas.chance(0.82) else rng.uniform(1.3, 2.8)
    blur = min(blur, 1.2) if kind in ("tree", "tiling") else blur
    sigma = blur / canvas.spacing * np.r_[rng.uniform(1, 1.6), np.ones(canvas.ndim - 1)]
    image = ndimage.gaussian_filter(image, (0, *sigma), truncate=2.5)
    if kind in ("organs", "parts"):
        image = _obscured(canvas, image)
    return finish(canvas, image, kind, log_uniform(rng, 0.008, 0.17))


def _obscured(canvas: Canvas, image: Array) -> Array:
    """Hide a part of each outline, so that shape has to complete it."""
    rng = canvas.rng
    if canvas.chance(0.2):  # edges that fade, as where ultrasound grazes them
        size = (canvas.side * rng.uniform(0.06, 0.16) / canvas.spacing).astype(int) // 2 * 2 + 1
        faded = (canvas.noise(canvas.side / 8) + np.float32(0.3)).clip(0, 1)
        image = image + faded * (ndimage.uniform_filter(image, (1, *size)) - image)
    if canvas.ndim == 2 and canvas.chance(0.2):  # other things in line, as in a radiograph
        layer = np.tanh(rng.uniform(0.5, 4) * canvas.noise(canvas.side / rng.uniform(4, 10)))
        image = image + np.float32(rng.uniform(0.04, 0.2)) * layer
    if canvas.ndim == 2 and len(image) == 1 and canvas.chance(0.15):  # speckle
        grain = rng.permutation([0, 1]) * rng.uniform(0.5, 2) + rng.uniform(0.5, 1)
        echoes = ndimage.gaussian_filter(rng.normal(size=(2, *canvas.shape)), (0, *grain))
        strength = np.hypot(*echoes) / echoes.std()
        image = np.log1p(6 * image.clip(0.03, 2) * strength ** rng.uniform(0.4, 1)) / 2
    return image


def shading(canvas: Canvas) -> Array:
    """Texture on two scales, for each tissue to take its share of. Its grain may differ in some."""
    rng = canvas.rng
    fine, coarse = (np.float32(log_uniform(rng, 0.012, 0.13)) for _ in range(2))
    grain = canvas.noise(log_uniform(rng, 0.7, 2.5))
    if canvas.chance(0.3):
        other = np.tanh(3 * canvas.noise(log_uniform(rng, 0.7, 4)) - np.float32(rng.uniform(-3, 3)))
        is_other = (rng.random(len(canvas.tones)) < 0.4).take(canvas.tissue)
        grain = np.where(is_other, np.float32(rng.uniform(0.08, 0.25)) / fine * other, grain)
    return fine * grain + coarse * canvas.noise(rng.uniform(3, 12))


def _another_stain(canvas: Canvas, kind: str) -> Array:
    """A channel that marks the middle of each cell, or something else altogether."""
    rng, labels = canvas.rng, canvas.labels
    marked = canvas.noise(log_uniform(rng, 1, 12)) > rng.uniform(0, 2.5)
    if kind in ("instances", "tiling") and canvas.chance(0.7):
        size = (np.count_nonzero(labels) / max(len(canvas.targets), 1)) ** (1 / canvas.ndim)
        width = np.rint(size * rng.uniform(0.2, 0.5) / canvas.spacing).astype(int) | 1
        inner = ndimage.minimum_filter(labels, width) == ndimage.maximum_filter(labels, width)
        marked = inner & (labels > 0)
    return ndimage.uniform_filter(marked.astype("f4"), 3) + 0.05 * canvas.noise(1)


def tissue_image(canvas: Canvas, channel: int, texture: Array) -> Array:
    tones = np.array(canvas.tones, np.float32)
    return tones[:, channel].take(canvas.tissue) + tones[:, 3].take(canvas.tissue) * texture


def finish(canvas: Canvas, image: Array, kind: str, noise: float) -> Example:
    """Add thick slices, bias and noise to (channel, ...) values of about 0 to 1."""
    rng, kept = canvas.rng, slice(None)
    spacing = canvas.spacing.astype(float)
    if len(image) == 1 and canvas.chance(0.2 if kind in ("instances", "tiling") else 0.05):
        image = np.stack([image[0], _another_stain(canvas, kind)])
    if canvas.ndim == 3 and canvas.chance(0.45 if spacing[0] > 1 else 0.1):
        if canvas.chance(0.8):
            image = ndimage.correlate1d(image, [0.27, 0.46, 0.27], axis=1)
        kept, spacing[0] = slice(None, None, 2), 2 * spacing[0]
    image = image[:, kept]
    if canvas.chance(0.5):
        bias = np.float32(rng.uniform(0, 0.2)) * canvas.noise(canvas.side / 4)[kept]
        image = (image + np.float32(0.3)) * np.exp(bias)
    if noise:
        grain = log_uniform(rng, 0.5, 1.6) if canvas.chance(0.5) else 0
        gain = np.sqrt(abs(image) + np.float32(0.05)) * 1.4 if canvas.chance(0.35) else 1
        for channel, scale in zip(image, np.broadcast_to(gain, image.shape), strict=True):
            field = canvas.noise(grain)[kept] if grain else rng.standard_normal(channel.shape, "f4")
            channel += np.float32(noise) * scale.astype("f4", copy=False) * field
    if canvas.chance(0.2):  # a display window, or a sensor that saturates
        image = image.clip(*np.percentile(image.ravel()[::97], [rng.uniform(0, 25), 99]))
    if canvas.ndim == 3 and canvas.chance(0.2):  # the stack is thinner than what it shows
        count = int(len(image[0]) * rng.uniform(0.3, 0.7)) + 2
        first = (len(image[0]) - count) // 2
        image, labels = image[:, first : first + count], canvas.labels[kept][first : first + count]
    else:
        labels = canvas.labels[kept]
    sizes = np.bincount(labels.ravel(), minlength=max(canvas.targets, default=0) + 1)
    targets = [
        k for k in canvas.targets if _LEAST_VOXELS[canvas.ndim] <= sizes[k] < labels.size * 0.8
    ]
    spacing[0] *= rng.uniform(0.85, 1.2) if spacing[0] > 1 else 1
    return Example(np.moveaxis(image.astype("f4"), 0, -1), labels.copy(), spacing, targets, kind)
