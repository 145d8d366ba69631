"""What `segment` returns."""

from math import prod

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, corners
from ...model.axis_order import Layout
from ...model.scene import Scene
from ..settings import check_level
from .merge import Assembly
from .outcome import Outcome
from .potential import NU_SCALE, Field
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
        layout: Layout,
        fields: list[Field],
        outcome: Outcome,
        limit: float,
        labels_out: Storage | None,
        nu_out: Storage | None,
    ) -> None:
        self.objects = tuple(field.label for field in fields)
        self.status, self.gap, self.newton_steps, self.cg_iterations = outcome
        self._layout, self._fields = layout, {field.label: field for field in fields}
        self._assembly = assembly = Assembly(scene, fields)
        needed = prod(layout.shape) * (assembly.label_type.itemsize + 4)
        fits = needed + sum(field.nbytes for field in fields) <= _RESULTS_SHARE * limit
        self._storage = InMemory if fits else OnDisk
        self.labels = assembly.store(labels_out or self._storage(layout, assembly.label_type), 0.5)
        self.nu = assembly.store(nu_out or self._storage(layout, np.dtype(np.float32)), None)

    def labels_at(self, level: float) -> Array:
        """The labels with ν cut at another level than ½. A lower one gives larger objects."""
        check_level(level)
        return self._assembly.store(self._storage(self._layout, self._assembly.label_type), level)

    def box(self, label: int) -> Box:
        """Slices of the image that hold one object, with a margin."""
        return self._layout.outward_box(self._field(label).box)

    def surface(self, label: int, level: float = 0.5) -> tuple[Array, Array] | list[Array]:
        """One object's boundary, where its ν has this level, in voxel indices.

        In 3D it is `(vertices, faces)`: a closed mesh whose signed volume is positive. In 2D it is
        a list of closed contours, each of shape (k, 2).
        """
        check_level(level)
        field, layout = self._field(label), self._layout
        labels, nu = self._assembly.labels(field.box, level), field.nu / np.float32(NU_SCALE)
        if (lost := (labels != label) & (labels != 0)).any():  # neighbours then share one wall
            nu[lost] = np.minimum(nu[lost], 1 - self._assembly.nu(field.box)[lost])
        origin = layout.outward_rows(corners(field.box)[0])
        return isosurface(layout.outward(nu), layout.outward(labels == label), origin, level)

    def _field(self, label: int) -> Field:
        if label not in self._fields:
            raise ValueError(f"label is {label}, which is no object. Choose from {self.objects}.")
        return self._fields[label]

    def __repr__(self) -> str:
        return f"<Result: {len(self.objects)} object(s), {self.status}, gap {self.gap:.1e}>"
