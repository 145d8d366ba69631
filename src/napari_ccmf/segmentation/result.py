"""What `segment` returns."""

import numpy as np

from ..model.grid import corners
from ..solver.kernels import Array
from ..solver.solution import Status
from .field import NU_SCALE, Field
from .inputs import Layout
from .settings import Outcome
from .surface import isosurface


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
        self, labels: Array, nu: Array, layout: Layout, fields: list[Field], outcomes: list[Outcome]
    ) -> None:
        self.labels, self.nu = labels, nu
        self.objects = tuple(field.label for field in fields)
        self.status = max((outcome.status for outcome in outcomes), key=list(Status).index)
        self.gap = max(outcome.gap for outcome in outcomes)
        self.newton_steps = sum(outcome.newton_steps for outcome in outcomes)
        self.cg_iterations = sum(outcome.cg_iterations for outcome in outcomes)
        self._layout, self._fields = layout, {field.label: field for field in fields}

    def surface(self, label: int) -> tuple[Array, Array] | list[Array]:
        """One object's boundary, in voxel indices.

        In 3D it is `(vertices, faces)`: a closed mesh whose signed volume is positive. In 2D it is
        a list of closed contours, each of shape (k, 2).
        """
        if label not in self._fields:
            raise ValueError(f"label is {label}, which is no object. Choose from {self.objects}.")
        field, layout = self._fields[label], self._layout
        labels, largest = (layout.inward(whole)[field.box] for whole in (self.labels, self.nu))
        nu = field.nu / np.float32(NU_SCALE)
        lost = (labels != label) & (labels != 0)
        nu[lost] = np.minimum(nu[lost], 1 - largest[lost])  # neighbours then share one wall
        origin = layout.outward_rows(corners(field.box)[0])
        return isosurface(layout.outward(nu), layout.outward(labels == label), origin)

    def __repr__(self) -> str:
        return f"<Result: {len(self.objects)} object(s), {self.status}, gap {self.gap:.1e}>"
