"""Which 2D or 3D pieces of a layer a run solves."""

from itertools import product

import numpy as np
from napari.components import Dims
from napari.layers import Image, Layer

from ...segmentation.inputs.frame import Frame
from ..settings import SessionSettings
from .geometry import shape_of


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
