"""What `segment` returns."""

from math import prod

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, corners
from ...model.axis_order import AxisOrder
from ...model.scene import Scene
from ..settings import check_level
from .merge import MergedObjects
from .outcome import Outcome
from .potential import NU_SCALE, Potential
from .storage import InMemory, OnDisk, Storage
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
        axis_order: AxisOrder,
        potentials: list[Potential],
        outcome: Outcome,
        limit: float,
        labels_out: Storage | None,
        nu_out: Storage | None,
    ) -> None:
        self.objects = tuple(potential.label for potential in potentials)
        self.status, self.gap, self.newton_steps, self.cg_iterations = outcome
        self._axis_order, self._potentials = (
            axis_order,
            {potential.label: potential for potential in potentials},
        )
        self._merged = merged = MergedObjects(scene, potentials)
        needed = prod(axis_order.shape) * (merged.label_type.itemsize + 4)
        fits = needed + sum(potential.nbytes for potential in potentials) <= _RESULTS_SHARE * limit
        self._storage = InMemory if fits else OnDisk
        self.labels = merged.store(labels_out or self._storage(axis_order, merged.label_type), 0.5)
        self.nu = merged.store(nu_out or self._storage(axis_order, np.dtype(np.float32)), None)

    def labels_at(self, level: float) -> Array:
        """The labels with ν cut at another level than ½. A lower one gives larger objects."""
        check_level(level)
        return self._merged.store(self._storage(self._axis_order, self._merged.label_type), level)

    def box(self, label: int) -> Box:
        """Slices of the image that hold one object, with a margin."""
        return self._axis_order.outward_box(self._potential(label).box)

    def surface(self, label: int, level: float = 0.5) -> tuple[Array, Array] | list[Array]:
        """One object's boundary, where its ν has this level, in voxel indices.

        In 3D it is `(vertices, faces)`: a closed mesh whose signed volume is positive. In 2D it is
        a list of closed contours, each of shape (k, 2).
        """
        check_level(level)
        potential, axis_order = self._potential(label), self._axis_order
        labels, nu = self._merged.labels(potential.box, level), potential.nu / np.float32(NU_SCALE)
        if (lost := (labels != label) & (labels != 0)).any():  # neighbours then share one wall
            nu[lost] = np.minimum(nu[lost], 1 - self._merged.nu(potential.box)[lost])
        origin = axis_order.outward_rows(corners(potential.box)[0])
        return isosurface(
            axis_order.outward(nu), axis_order.outward(labels == label), origin, level
        )

    def _potential(self, label: int) -> Potential:
        if label not in self._potentials:
            raise ValueError(f"label is {label}, which is no object. Choose from {self.objects}.")
        return self._potentials[label]

    def __repr__(self) -> str:
        return f"<Result: {len(self.objects)} object(s), {self.status}, gap {self.gap:.1e}>"
