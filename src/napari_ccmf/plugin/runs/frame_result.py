"""One frame's result, in the form that layers and tables take."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...segmentation.inputs.frame import Frame
from ...segmentation.results.cut import Cut, Measures
from ...segmentation.results.inspection import Inspection


@dataclass(eq=False)
class FrameResult:
    """Points are in the indices of the whole layer."""

    frame: Frame
    cut: Cut
    inspection: Inspection
    surfaces: dict[int, Any] = field(default_factory=dict)
    measures: dict[int, Measures] = field(default_factory=dict)
    on_border: list[int] = field(default_factory=list)
    interior: dict[str, Array] = field(default_factory=dict)

    @property
    def objects(self) -> tuple[int, ...]:
        return self.cut.result.objects

    @property
    def doubts(self) -> list[tuple[float, Array]]:
        return [(score, self.frame.lift(at[None])[0]) for score, at in self.inspection.least_sure()]

    def describe(self, label: int, read: Callable[[Frame], Array], steps: Array) -> None:
        """Add an object's surface and measures. `read` gives the intensities."""
        frame = self.frame
        surface, measures = self.cut.describe(
            label, lambda box: read(frame.part(box)), steps[:, frame.axes]
        )
        self.measures[label] = measures
        if self.cut.touches_border(label):
            self.on_border.append(label)
        if measures.volume and len(frame.axes) == 2:
            self.surfaces[label] = [frame.lift(contour) for contour in surface]
        elif measures.volume:
            self.surfaces[label] = self._in_layer(surface[0]), surface[1]

    def expose(self) -> None:
        """Add the cut, the metric and the flow."""
        cut, metric = self.inspection.cut_and_metric()
        ends = (map(self._in_layer, pair) for pair in self.inspection.arrows())
        flow = np.concatenate([np.stack([starts, tips - starts], axis=1) for starts, tips in ends])
        self.interior = {"cut λ": cut, "metric g": metric, "flow": flow}

    def _in_layer(self, points: Array) -> Array:
        """Half a voxel beyond the image, a point would shift napari's sliders to skip slices."""
        return self.frame.lift(points.clip(0, np.subtract(self.frame.shape, 1)))
