"""Cut a result's ν at a level, and measure its objects in the units of the world."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from skimage.measure import mesh_surface_area

from ...core.arrays import Array
from ...core.boxes import Box
from ..settings import LEVEL
from .result import Result


class Measures(NamedTuple):
    """In 2D the volume is an area, and the surface a perimeter."""

    volume: float
    surface: float
    mean_intensity: float

    def columns(self, ndim: int, unit: str) -> dict[str, float]:
        flat = f"area ({unit}²)", f"perimeter ({unit})"
        size, boundary = (f"volume ({unit}³)", f"surface area ({unit}²)") if ndim == 3 else flat
        return {size: self.volume, boundary: self.surface, "mean intensity": self.mean_intensity}


class Cut:
    def __init__(self, result: Result, level: float) -> None:
        self.result, self.level = result, level
        self.labels = result.labels if level == LEVEL.default else result.labels_at(level)

    def describe(
        self, label: int, intensities: Callable[[Box], Array], steps: Array
    ) -> tuple[Any, Measures]:
        """An object's surface and measures. A column of `steps` is one voxel along an axis."""
        box = self.result.box(label)
        inside, surface = self.labels[box] == label, self.result.surface(label, self.level)
        return surface, measure(inside, surface, partial(intensities, box), steps)


def measure(
    inside: Array, surface: Any, intensities: Callable[[], Array], steps: Array
) -> Measures:
    """`inside` and the intensities cover one box."""
    if not inside.any():
        return Measures(0.0, 0.0, np.nan)
    upright = np.linalg.qr(steps).R  # the same lengths and angles, in as many axes as the image
    if inside.ndim == 2:
        sides = (np.diff(contour, axis=0) @ upright.T for contour in surface)
        area = sum(np.linalg.norm(own, axis=1).sum() for own in sides)
    else:
        area = mesh_surface_area(surface[0] @ upright.T, surface[1])
    volume = np.count_nonzero(inside) * abs(np.linalg.det(upright))
    mean = intensities()[inside].mean(dtype=np.float64)
    return Measures(float(volume), float(area), float(mean))
