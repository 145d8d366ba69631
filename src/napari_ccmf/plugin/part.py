"""One frame's result, in the form that layers and tables take."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from skimage.measure import mesh_surface_area

from ..model.grid import box_shape
from ..segmentation.field import Field
from ..segmentation.inputs import Layout
from ..segmentation.result import Result
from .frames import Frame

_MOST_VECTORS = 20_000
_TYPICAL_ARROW = 3.0  # voxels


@dataclass(frozen=True)
class Measures:
    """In 2D the volume is an area, and the surface a perimeter."""

    volume: float
    surface: float
    mean_intensity: float


@dataclass(eq=False)
class Part:
    """Points are in the indices of the whole layer. A preview has labels and doubts only."""

    frame: Frame
    result: Result
    doubts: list[tuple[float, np.ndarray]]
    surfaces: dict[int, Any] = field(default_factory=dict)
    measures: dict[int, Measures] = field(default_factory=dict)
    interior: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: Frame, result: Result, fields: list[Field]) -> "Part":
        layout = Layout(frame.shape)
        doubts: list[tuple[float, np.ndarray]] = []
        for scores, voxels in (own.doubts for own in fields if own.doubts is not None):
            doubts += zip(scores.tolist(), frame.lift(layout.outward_rows(voxels)), strict=True)
        return cls(frame, result, doubts)

    def describe(self, own: Field, image: np.ndarray, steps: np.ndarray) -> None:
        """Add an object's surface and measures. A column of `steps` is one voxel along an axis."""
        frame, layout, surface = (
            self.frame,
            Layout(self.frame.shape),
            self.result.surface(own.label),
        )
        if len(frame.axes) == 2:
            area = sum(np.linalg.norm(np.diff(c, axis=0) @ steps.T, axis=1).sum() for c in surface)
            self.surfaces[own.label] = [frame.lift(contour) for contour in surface]
        else:
            vertices, faces = surface
            area = mesh_surface_area(vertices @ np.linalg.qr(steps).R.T, faces)
            # Half a voxel beyond the image, a cap would shift napari's sliders to skip slices.
            within = vertices.clip(0, np.subtract(frame.shape, 1))
            self.surfaces[own.label] = frame.lift(within), faces
        inside = layout.inward(self.result.labels)[own.box] == own.label
        volume = np.count_nonzero(inside) * np.sqrt(np.linalg.det(steps.T @ steps))
        intensity = layout.inward(image)[own.box][inside].mean(dtype=np.float64)
        self.measures[own.label] = Measures(float(volume), float(area), float(intensity))

    def expose(self, fields: list[Field]) -> None:
        """Add the cut, the metric and the flow, each object's own where several meet."""
        frame, layout = self.frame, Layout(self.frame.shape)
        cut, metric = np.zeros(frame.shape, np.float32), np.full(frame.shape, np.inf, np.float32)
        vectors = []
        for own in (own.interior for own in fields if own.interior is not None):
            here, voxels = layout.inward(metric)[own.box], tuple(own.voxels.T)
            np.minimum(here, own.capacity, out=here)
            layout.inward(cut)[voxels] = np.maximum(layout.inward(cut)[voxels], own.lam)
            shown = np.flatnonzero(own.lam > 0.1 * own.lam.mean())
            shown = shown[:: 1 + len(shown) * len(fields) // _MOST_VECTORS]
            starts, flows = (layout.outward_rows(v[shown]) for v in (own.voxels, own.flow))
            arrows = (
                flows * _TYPICAL_ARROW * len(flows) / (np.linalg.norm(flows, axis=1).sum() or 1)
            )
            tips = (starts + arrows).clip(0, np.subtract(frame.shape, 1))  # for the sliders, again
            starts, tips = frame.lift(starts), frame.lift(tips)
            vectors.append(np.stack([starts, tips - starts], axis=1))
        metric[np.isinf(metric)] = 0
        self.interior = {"cut λ": cut, "metric g": metric, "flow": np.concatenate(vectors)}

    def covers(self, shape: tuple[int, ...]) -> bool:
        return box_shape(self.frame.box) == shape
