"""What `segment` returns."""

from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, box_size, corners
from ...model.scene import Scene
from ..settings import LEVEL
from .merge import MergedObjects
from .outcome import Outcome
from .potential import NU_SCALE, Potential
from .storage import OnDisk, Stores, in_memory
from .surface import isosurface

_RESULTS_SHARE = 0.6  # of the budget; the allocator may still hold some of what the solve freed


class Result:
    """A segmentation, and how far from optimal it is.

    Attributes
    ----------
    labels
        Each object keeps its seed label, and the background is 0.
    nu
        float32 in [0, 1], and 1 inside an object: the largest of the objects' own ν.
    objects
        The objects' labels, in ascending order.
    status, gap
        The worst among the objects.
    newton_steps, cg_iterations
        Summed over the objects.
    """

    def __init__(
        self,
        scene: Scene,
        potentials: list[Potential],
        outcome: Outcome,
        limit: float,
        stores: Stores,
    ) -> None:
        self._order, self._merged = scene.axis_order, MergedObjects(scene, potentials)
        self._potentials = {potential.label: potential for potential in potentials}
        self.objects = tuple(self._potentials)
        self.status, self.gap, self.newton_steps, self.cg_iterations = outcome
        label_type, (labels, nu) = self._merged.label_type, stores
        needed = box_size(scene.box) * (label_type.itemsize + 4)
        fits = needed + sum(potential.nbytes for potential in potentials) <= _RESULTS_SHARE * limit
        self._storage = partial(in_memory if fits else OnDisk, self._order)
        self.labels = self._merged.store(labels or self._storage(label_type), LEVEL.default)
        self.nu = self._merged.store(nu or self._storage(np.dtype(np.float32)), None)

    def labels_at(self, level: float) -> Array:
        """The labels with ν cut at another level than ½. A lower one gives larger objects."""
        LEVEL.check(level)
        return self._merged.store(self._storage(self._merged.label_type), level)

    def box(self, label: int) -> Box:
        """Slices of the image that hold one object, with a margin."""
        return self._order.outward_box(self._potential(label).box)

    def surface(
        self, label: int, level: float = LEVEL.default
    ) -> tuple[Array, Array] | list[Array]:
        """One object's boundary, where its ν has this level, in voxel indices.

        In 3D it is `(vertices, faces)`: a closed mesh whose signed volume is positive. In 2D it is
        a list of closed contours, each of shape (k, 2).
        """
        LEVEL.check(level)
        potential, order = self._potential(label), self._order
        labels, nu = self._merged.labels(potential.box, level), potential.nu / np.float32(NU_SCALE)
        if (lost := (labels != label) & (labels != 0)).any():  # neighbours then share one wall
            nu[lost] = np.minimum(nu[lost], 1 - self._merged.nu(potential.box)[lost])
        origin = order.outward_rows(corners(potential.box)[0])
        return isosurface(order.outward(nu), order.outward(labels == label), origin, level)

    def _potential(self, label: int) -> Potential:
        if label not in self._potentials:
            raise ValueError(f"label is {label}, which is no object. Choose from {self.objects}.")
        return self._potentials[label]

    def __repr__(self) -> str:
        return f"<Result: {len(self.objects)} object(s), {self.status}, gap {self.gap:.1e}>"
