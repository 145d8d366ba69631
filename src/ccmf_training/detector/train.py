"""Lessons for the detector: a picture with a few of its objects marked, and all of them wanted."""

from collections import deque
from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage
from torch.nn import functional

from napari_ccmf.core.arrays import Array
from napari_ccmf.core.boxes import whole
from napari_ccmf.model.grid import Grid
from napari_ccmf.model.learned.inputs.detector_channels import (
    DIAMETER,
    EXAMPLE_WINDOW,
    Tones,
    zones,
)
from napari_ccmf.model.sampling.resample import resampled

from ..learner import mask_loss
from ..network import UNet
from ..samples import Echo, TrainingSample
from ..scenes import generated
from ..scenes.canvas import Example
from ..scenes.real import Library
from ..train import Training
from .network import Detector
from .populations import Populations

_NEW, _BATCH, _USES = 4, 12, 3
_SOURCES = {"real": 0.42, "populations": 0.45, "nuclei": 0.07, "walled": 0.06}
_OF_EXAMPLES = 0.2  # their weight in the loss, since the template was fitted on them
_DEPTH_LOSS = 3.0
_LARGEST = 7 * DIAMETER**2  # cells; a larger object is of another kind than the examples


class DetectorTraining(Training):
    def _networks(self) -> dict[str, UNet]:
        return {"detector": Detector()}

    def _learn(
        self, rng: Generator, library: Library | None, paces: list[float]
    ) -> Iterator[tuple[str, float]]:
        learner, echo, lessons = (
            self.learners["detector"],
            Echo(rng, _BATCH),
            _lessons(rng, library),
        )
        for pace in paces:
            sources, new = zip(*(next(lessons) for _ in range(_NEW)), strict=True)
            looks, truths, counts, *_ = zip(*echo.filled(list(new)), strict=True)
            logit, depth = (m.flatten(1) for m in learner.outputs(looks)[0].chunk(2, -1))
            truth, deep = (m.flatten(1).float() for m in torch.stack(truths).chunk(2, -1))
            counted = torch.stack(counts).flatten(1).float()
            loss = mask_loss(logit, truth, counted)
            # Also where it wrongly sees an object, and most of all at the walls between two.
            weight = counted * (0.1 + torch.maximum(truth, logit.detach().sigmoid()))
            error = functional.binary_cross_entropy_with_logits(
                depth, deep, weight, reduction="none"
            )
            learner.descend((loss + _DEPTH_LOSS * error.sum(1) / weight.sum(1)).mean(), pace)
            yield from zip(sources, 1 - loss.detach().numpy(), strict=False)


def _lessons(rng: Generator, library: Library | None) -> Iterator[tuple[str, TrainingSample]]:
    photographs, waiting = deque[Array](maxlen=24), list[tuple[str, Example]]()
    while True:
        source = str(rng.choice(list(_SOURCES), p=list(_SOURCES.values())))
        if source == "real" and library is not None:
            example = library.scene(rng, 2, crowded=rng.random() < 0.9)
            photographs.append(example.image)
        elif source in ("nuclei", "walled"):
            example = (generated.nuclei if source == "nuclei" else generated.walled_cells)(rng, 2)
        else:
            example = Populations(rng, photographs).example()
        if example.targets and example.kind in ("instances", "tiling"):
            waiting += [(source, example)] * _USES
        while len(waiting) > 4 * _NEW:
            source, example = waiting.pop(rng.integers(len(waiting)))
            if (sample := _sample(rng, example)) is not None:
                yield source, sample


def _sample(rng: Generator, example: Example) -> TrainingSample | None:
    values, labels = _picture(rng, example)
    sizes = np.bincount(labels.ravel())[1:]
    if np.count_nonzero(sizes) < 2 or not 30 <= sizes.max() <= _LARGEST or min(labels.shape) < 32:
        return None
    fit = np.flatnonzero(sizes >= max(np.percentile(sizes[sizes > 0], 30), 30)) + 1
    count = min(rng.choice([1, 2, 3, 3, 4]), np.count_nonzero(sizes) - 1)
    marked = np.isin(labels, rng.permutation(fit)[:count])
    if rng.random() < 0.3:  # outlines are seldom exact
        marked = ndimage.uniform_filter(marked.astype("f4"), 3) > rng.uniform(0.1, 0.8)
    if not marked.any():
        return None
    look = np.vstack([Tones([values], [marked]).channels(values), zones(marked)])
    arrays = look, np.array([labels > 0, _depth(labels)]), np.where(marked, _OF_EXAMPLES, 1)[None]
    padding = [(0, 0), *((0, EXAMPLE_WINDOW - n) for n in labels.shape)]
    look, truth, counted = (np.pad(a.astype("f4"), padding, "symmetric") for a in arrays)
    return TrainingSample.of(look, truth, counted)


def _picture(rng: Generator, example: Example) -> tuple[Array, Array]:
    """Round one object, on about the scale that a few examples would give, and unevenly lit."""
    labels, voxel = example.labels, (1.0, 1.0, 1.0)
    sizes = np.bincount(labels.ravel())[example.targets]
    area = np.median(rng.choice(sizes, 3, p=sizes**0.5 / np.sum(sizes**0.5)))
    step = 2 * np.sqrt(area / np.pi) / DIAMETER * np.exp(rng.normal(0, 0.18))
    shape = np.minimum(np.array(labels.shape) // step, EXAMPLE_WINDOW).astype(int)
    voxels = np.argwhere(labels[::2, ::2]) * 2
    low = voxels[rng.integers(len(voxels))] - shape * step / 2
    low = low.clip(0, labels.shape - shape * step)
    source = Grid.over(whole((len(labels), 1, labels.shape[1])), voxel)
    grid = Grid(np.insert(low, 1, 0), np.array([step, 1, step]), (shape[0], 1, shape[1]), voxel)
    channels = np.moveaxis(example.image, -1, 0)[:, :, None]
    values = np.array([resampled(channel, source, grid)[:, 0] for channel in channels])
    if rng.random() < 0.5:
        y, x = np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
        gain, lift = (rng.normal(0, 0.2) * y + rng.normal(0, 0.2) * x for _ in range(2))
        values = (values - values.min()) * np.exp(gain) + values.std() * lift
    rows, columns = (grid.centres(axis).ravel().astype(int) for axis in (0, 2))
    return values.astype("f4"), labels[np.ix_(rows, columns)]


def _depth(labels: Array) -> Array:
    """From 0 on each object's outline to 1 along its middle, even where it narrows somewhat."""
    is_inner = ndimage.minimum_filter(labels, 3) == ndimage.maximum_filter(labels, 3)
    depth = ndimage.distance_transform_edt(is_inner & (labels > 0))
    deepest = np.ones(labels.max() + 1)
    np.maximum.at(deepest, labels, depth)
    return np.minimum(depth / (0.8 * deepest[labels]), 1)
