"""An object's size and brightness, in the units of the world."""

from typing import Any, NamedTuple

import numpy as np
from skimage.measure import mesh_surface_area

from ...core.arrays import Array


class Measures(NamedTuple):
    """In 2D the volume is an area, and the surface a perimeter."""

    volume: float
    surface: float
    mean_intensity: float

    @classmethod
    def of(cls, inside: Array, surface: Any, image: Array, steps: Array) -> "Measures":
        """`inside` and `image` cover one box. A column of `steps` is one voxel along an axis."""
        if not inside.any():
            return cls(0.0, 0.0, np.nan)
        upright = np.linalg.qr(steps).R  # the same lengths and angles, in as many axes as the image
        if inside.ndim == 2:
            area = sum(
                np.linalg.norm(np.diff(c, axis=0) @ upright.T, axis=1).sum() for c in surface
            )
        else:
            area = mesh_surface_area(surface[0] @ upright.T, surface[1])
        volume = np.count_nonzero(inside) * abs(np.linalg.det(upright))
        return cls(float(volume), float(area), float(image[inside].mean(dtype=np.float64)))

    def columns(self, ndim: int, unit: str) -> dict[str, float]:
        flat = f"area ({unit}²)", f"perimeter ({unit})"
        size, boundary = (f"volume ({unit}³)", f"surface area ({unit}²)") if ndim == 3 else flat
        return {size: self.volume, boundary: self.surface, "mean intensity": self.mean_intensity}
