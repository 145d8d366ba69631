"""Which 2D or 3D pieces of a layer a run solves."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from napari.components import Dims
from napari.layers import Image, Layer

from ...core.boxes import Box, box_shape, corners, overlaps
from ..settings import SessionSettings
from .geometry import shape_of


@dataclass(frozen=True)
class Frame:
    box: Box
    """Over all the layer's axes; of length 1 along those that are held fixed."""
    axes: tuple[int, ...]
    """The axes of space."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(box_shape(self.box)[axis] for axis in self.axes)

    @property
    def index(self) -> tuple[slice | int, ...]:
        """Picks the frame out of the layer's array."""
        return tuple(s if axis in self.axes else s.start for axis, s in enumerate(self.box))

    def lift(self, points: np.ndarray) -> np.ndarray:
        """From rows of indices into the frame to rows of indices into the layer."""
        lifted = np.tile(corners(self.box)[0].astype(float), (len(points), 1))
        lifted[:, self.axes] += points
        return lifted

    def overlaps(self, other: "Frame") -> bool:
        return overlaps(self.box, other.box)


def starts_with_time(image: Layer) -> bool:
    """Whether the layer itself says so. Its shape never does."""
    named = str(image.axis_labels[0]).lower() in ("t", "time")
    return named or bool(image.units[0].is_compatible_with("second"))


def frames_to_solve(image: Image, dims: Dims, settings: SessionSettings) -> list[Frame]:
    shape, ndim = shape_of(image), image.ndim
    axes = tuple(range(ndim))[-2 if ndim == 3 and settings.first_axis_is_time else -3 :]
    if settings.scope == "slice":
        axes = tuple(sorted(axis - dims.ndim + ndim for axis in dims.order[-2:]))
        if axes[0] < 0:
            raise ValueError(f"The view is no slice of '{image.name}'. Roll the axes until it is.")
    here = np.rint(image.world_to_data(dims.point)).clip(0, np.subtract(shape, 1)).astype(int)

    def choices(axis: int) -> list[slice]:
        if axis in axes:
            return [slice(0, shape[axis])]
        steps = range(shape[axis]) if settings.scope == "all frames" else [int(here[axis])]
        return [slice(step, step + 1) for step in steps]

    return [Frame(box, axes) for box in product(*map(choices, range(ndim)))]
