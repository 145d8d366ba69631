"""A first answer on one slice, from the networks alone, while CCMF has yet to give the real one."""

from itertools import product

import numpy as np
from scipy.special import expit

from ..core.arrays import Array
from ..core.boxes import Box, clipped_box, corners, overlaps
from ..core.kernels import without_compiling
from ..model.grid import Grid
from ..model.learned.energy import CLAIM
from ..model.learned.estimate import SURE
from ..model.learned.networks import network
from ..model.learned.search import Search
from ..model.learned.slab import SlabRefiner
from ..model.learned.target import Target
from ..model.prompts import OWN, Prompts
from ..model.scene import Scene
from .cache import ObjectCache
from .progress import Progress
from .results.merge import MergedObjects
from .results.potential import NU_SCALE, Potential

_MOST_OBJECTS = 6  # of a whole crowd of new ones, the rest wait for the result


class Sketcher:
    """For one image, mask and spacing. It looks only at the objects whose own prompts, or those
    right beside them, have changed since they were last solved or sketched."""

    def __init__(self, solved: ObjectCache) -> None:
        self._solved = solved
        self._found: dict[int, tuple[object, SlabRefiner]] = {}
        self._drawn: dict[int, tuple[Box, Potential]] = {}

    def labels(self, scene: Scene, plane: Box, level: float, progress: Progress) -> Array:
        """On a box of the user's axes that is one slice thick."""
        order, prompts = scene.axis_order, scene.prompts
        box = tuple((*plane, slice(0, 1))[axis] for axis in order.user_axes)
        self._found = {k: self._found[k] for k in prompts.objects if k in self._found}
        self._drawn = {k: self._drawn[k] for k in self._found if k in self._drawn}
        known = {label: self._solved.recall_roughly(prompts, label) for label in prompts.objects}
        stale = sorted((k for k in known if not known[k]), key=lambda k: _distance(prompts, k, box))
        with without_compiling():
            drawn = {k: self._draw(scene, k, box, progress) for k in stale[:_MOST_OBJECTS]}
            for label in stale[_MOST_OBJECTS:]:
                drawn[label] = self._solved.latest(label) or Potential.of_strokes(scene, label)
            potentials = [solved[0] if solved else drawn[k] for k, solved in known.items()]
            return order.outward(MergedObjects(scene, potentials).labels(box, level))

    def _draw(self, scene: Scene, label: int, plane: Box, progress: Progress) -> Potential:
        nearby, refiner = self._found.get(label, (None, None))
        if refiner is None or nearby != scene.prompts.fingerprint(label, refiner.box):
            target = Target(scene, label)
            search = Search(target, progress.pause)
            hint = refiner.hint_for(target) if refiner else None
            refiner = SlabRefiner(target, *search.find(hint))
            self._drawn.pop(label, None)
            self._found[label] = scene.prompts.fingerprint(label, refiner.box), refiner
        if label not in self._drawn or self._drawn[label][0] != plane:
            self._drawn[label] = plane, _potential(scene, refiner, plane, progress)
        return self._drawn[label][1]


def _distance(prompts: Prompts, label: int, plane: Box) -> tuple[int, int]:
    """From the object's prompts to the slice; among equals, the newest object is the nearest."""
    (low, high), (first, last) = corners(prompts.extent(label) or plane), corners(plane)
    return int(np.maximum(low - last + 1, first - high + 1).clip(0).sum()), -label


def _potential(scene: Scene, refiner: SlabRefiner, plane: Box, progress: Progress) -> Potential:
    label = refiner.target.label
    if not overlaps(plane, refiner.box):
        return Potential(label, (slice(0, 0),) * 3, np.zeros((0, 0, 0), np.uint16))
    box = clipped_box(*corners(plane), refiner.box)
    logit = refiner.logit(box, progress.pause)
    kinds = scene.prompts.paint(Grid.over(box, scene.voxel), label)
    logit[kinds != 0] = np.where(kinds[kinds != 0] == OWN, SURE, -SURE)
    if (usable := scene.usable(box)) is not None:
        logit[~usable] = -SURE
    nu = (expit(logit) * NU_SCALE).astype(np.uint16)
    return Potential(label, box, nu, -logit / SURE, logit > CLAIM)


def load_networks() -> None:
    for role, ndim in product(("finder", "refiner", "editor"), (3, 2)):
        network(role, ndim)
