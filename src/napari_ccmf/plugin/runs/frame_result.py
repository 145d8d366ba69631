"""One frame's result, in the form that layers and tables take."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.boxes import box_shape
from ...model.axis_order import AxisOrder
from ...segmentation.results.cut import Measures
from ...segmentation.results.potential import Potential
from ...segmentation.results.result import Result
from ..layers.frames import Frame

_MOST_VECTORS = 20_000
_TYPICAL_ARROW = 3.0  # voxels


@dataclass(eq=False)
class FrameResult:
    """Points are in the indices of the whole layer. A preview has labels and doubts only."""

    frame: Frame
    result: Result
    fields: list[Potential]
    level: float
    surfaces: dict[int, Any] = field(default_factory=dict)
    measures: dict[int, Measures] = field(default_factory=dict)
    interior: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.labels = self.result.labels if self.level == 0.5 else self.result.labels_at(self.level)

    @property
    def doubts(self) -> list[tuple[float, np.ndarray]]:
        axis_order = AxisOrder(self.frame.shape)
        doubts: list[tuple[float, np.ndarray]] = []
        for scores, voxels in (own.doubts for own in self.fields if own.doubts is not None):
            places = self.frame.lift(axis_order.outward_rows(voxels))
            doubts += zip(scores.tolist(), places, strict=True)
        return doubts

    def describe(self, label: int, image: np.ndarray, steps: np.ndarray) -> None:
        """Add an object's surface and measures. A column of `steps` is one voxel along an axis."""
        frame, box = self.frame, self.result.box(label)
        inside, surface = self.labels[box] == label, self.result.surface(label, self.level)
        self.measures[label] = Measures.of(inside, surface, image[box], steps)
        if not inside.any():
            return
        if len(frame.axes) == 2:
            self.surfaces[label] = [frame.lift(contour) for contour in surface]
        else:
            # Half a voxel beyond the image, a cap would shift napari's sliders to skip slices.
            vertices, faces = surface
            self.surfaces[label] = frame.lift(vertices.clip(0, np.subtract(frame.shape, 1))), faces

    def expose(self) -> None:
        """Add the cut, the metric and the flow, each object's own where several meet."""
        frame, axis_order = self.frame, AxisOrder(self.frame.shape)
        cut, metric = np.zeros(frame.shape, np.float32), np.full(frame.shape, np.inf, np.float32)
        vectors = []
        for own in (own.interior for own in self.fields if own.interior is not None):
            here, voxels = axis_order.inward(metric)[own.box], tuple(own.voxels.T)
            np.minimum(here, own.capacity, out=here)
            axis_order.inward(cut)[voxels] = np.maximum(axis_order.inward(cut)[voxels], own.lam)
            shown = np.flatnonzero(own.lam > 0.1 * own.lam.mean())
            shown = shown[:: 1 + len(shown) * len(self.fields) // _MOST_VECTORS]
            starts, flows = (axis_order.outward_rows(v[shown]) for v in (own.voxels, own.flow))
            arrows = (
                flows * _TYPICAL_ARROW * len(flows) / (np.linalg.norm(flows, axis=1).sum() or 1)
            )
            tips = (starts + arrows).clip(0, np.subtract(frame.shape, 1))  # for the sliders, again
            starts, tips = frame.lift(starts), frame.lift(tips)
            vectors.append(np.stack([starts, tips - starts], axis=1))
        is_unsolved = np.isinf(metric)  # shown as dear to cut, since 0 would look like an edge
        metric[is_unsolved] = metric.max(where=~is_unsolved, initial=0)
        self.interior = {"cut λ": cut, "metric g": metric, "flow": np.concatenate(vectors)}

    def covers(self, shape: tuple[int, ...]) -> bool:
        return box_shape(self.frame.box) == shape
