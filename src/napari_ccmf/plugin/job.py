"""A frozen snapshot of one run's inputs, which a worker can solve without touching a layer."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from napari.layers import Image, Labels
from scipy import ndimage

from .. import Status, segment
from ..io.volume import same_grid, spacing_of
from .geometry import affine_of, full_resolution


@dataclass(frozen=True)
class Settings:
    """The user's choices, under the names that `segment` gives them."""

    background: int = 1
    smoothness: float = 1.0
    edge_strength: float = 1.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """A result in the form that the layers take, all in the image's voxel indices."""

    labels: np.ndarray
    nu: np.ndarray
    surfaces: dict[int, Any]
    """For each object its (vertices, faces), or in 2D its contours."""
    status: Status
    gap: float


@dataclass(frozen=True, eq=False)
class Job:
    image: Any
    """The layer's own array: it is only read, and may be lazy or too large to copy."""
    rgb: bool
    image_affine: np.ndarray
    seeds: np.ndarray
    """A copy, because the user goes on painting."""
    seeds_affine: np.ndarray
    settings: Settings
    method: str

    @classmethod
    def from_layers(cls, image: Image, seeds: Labels, settings: Settings, method: str) -> Self:
        if image.ndim not in (2, 3):
            raise ValueError(
                f"'{image.name}' has {image.ndim} dimensions. Split it into 2D or 3D layers."
            )
        if seeds.ndim != image.ndim:
            raise ValueError(
                f"'{seeds.name}' is {seeds.ndim}D and '{image.name}' is {image.ndim}D. "
                f"Paint the seeds in a {image.ndim}D Labels layer."
            )
        unit = image.units[-1]
        return cls(
            image=full_resolution(image),
            rgb=image.rgb,
            image_affine=affine_of(image, unit),
            seeds=np.asarray(full_resolution(seeds)).copy(),
            seeds_affine=affine_of(seeds, unit),
            settings=settings,
            method=method,
        )

    def has_inputs_of(self, other: "Job") -> bool:
        """Whether both jobs pose the same problem, by whichever method."""
        return (
            self.image is other.image
            and self.settings == other.settings
            and np.array_equal(self.image_affine, other.image_affine)
            and np.array_equal(self.seeds_affine, other.seeds_affine)
            and np.array_equal(self.seeds, other.seeds)
        )

    def solve(self, progress: Callable[[str, float, float], bool]) -> Outcome | None:
        """Segment and build the surfaces. Return None if `progress` cancelled the run."""
        result = segment(
            np.asarray(self.image),
            self._seeds_on_image(),
            spacing=spacing_of(self.image_affine),
            channel_axis=-1 if self.rgb else None,
            method=self.method,
            progress=progress,
            **asdict(self.settings),
        )
        if result.status == Status.CANCELLED:
            return None
        surfaces = {}
        for label in result.objects:
            if not progress("Building surfaces", 0.0, np.inf):
                return None
            surfaces[int(label)] = _within_grid(result.surface(label), result.labels.shape)
        return Outcome(result.labels, result.nu, surfaces, result.status, result.gap)

    def _seeds_on_image(self) -> np.ndarray:
        """The seeds where the user sees them: a new Labels layer need not have the image's grid."""
        shape = tuple(self.image.shape[:-1] if self.rgb else self.image.shape)
        if self.seeds.shape == shape and same_grid(shape, self.image_affine, self.seeds_affine):
            return self.seeds
        image_to_seeds = np.linalg.solve(self.seeds_affine, self.image_affine)
        seeds = ndimage.affine_transform(
            self.seeds, image_to_seeds, output_shape=shape, order=0, mode="grid-constant"
        )
        if self.seeds.any() and not seeds.any():
            raise ValueError("None of the seeds lie on the image. Paint them on top of it.")
        return seeds


def _within_grid(surface: Any, shape: tuple[int, ...]) -> Any:
    """Pull the caps of a mesh that the border cuts in to the outermost voxel centres.

    Half a voxel further out they would shift napari's sliders, which then skip every other slice.
    """
    if len(shape) == 2:
        return surface
    vertices, faces = surface
    return np.clip(vertices, 0, np.subtract(shape, 1), dtype=vertices.dtype), faces
