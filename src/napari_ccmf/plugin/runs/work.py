"""What the worker does, and what comes of it. It raises `Cancelled` when it is told to stop."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...model.scene import Scene
from ...segmentation.inputs.frame import Frame
from ...segmentation.inputs.prompts import MissingPrompts
from ...segmentation.objects import segment_scene
from ...segmentation.preview_cache import PreviewCache
from ...segmentation.progress import Callback, Cancelled, Progress
from ...segmentation.results.cut import Cut, Measures
from ...segmentation.results.inspection import Inspection
from ...solver.solution import Status
from .inputs import RunInputs

Caches = dict[int, PreviewCache]
"""For each frame, what earlier previews left. Only the worker touches them."""


@dataclass(eq=False)
class FrameResult:
    """Points are in the indices of the whole layer. A preview has only labels and doubts."""

    frame: Frame
    cut: Cut
    inspection: Inspection
    surfaces: dict[int, Any] = field(default_factory=dict)
    measures: dict[int, Measures] = field(default_factory=dict)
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


def segment_frames(inputs: RunInputs, caches: Caches, callback: Callback) -> list[FrameResult]:
    results, count = list[FrameResult](), len(inputs.frames)
    for number, frame in enumerate(inputs.frames, start=1):
        frame = frame.within(inputs.image.region)
        if min(frame.shape) < 1:
            raise ValueError("The box lies outside the image. Draw it on top of the image.")
        prefix = f"Frame {number} of {count}: " if count > 1 else ""
        try:
            if scene := inputs.scene_on(frame, may_be_blank=bool(results) or number < count):
                cache = caches.setdefault(number, PreviewCache()) if inputs.is_preview else None
                results.append(_solved(inputs, frame, scene, cache, _prefixed(prefix, callback)))
        except MissingPrompts as error:
            raise MissingPrompts(f"{prefix}{error}") from None
    return results


def cut_again(inputs: RunInputs, old: list[FrameResult], callback: Callback) -> list[FrameResult]:
    """At the level of the inputs' settings, with no new solve."""
    results = []
    for before in old:
        cut = Cut(before.cut.result, inputs.settings.level)
        results.append(replace(before, cut=cut, surfaces={}, measures={}))
        if before.measures:
            _describe(results[-1], inputs, callback)
    return results


def _solved(
    inputs: RunInputs, frame: Frame, scene: Scene, cache: PreviewCache | None, callback: Callback
) -> FrameResult:
    result, inspection = segment_scene(scene, inputs.solver_settings, callback, previews=cache)
    if result.status is Status.CANCELLED:
        raise Cancelled
    solved = FrameResult(frame, Cut(result, inputs.settings.level), inspection)
    if inspection.interiors:
        solved.expose()
    if not inputs.is_preview:
        _describe(solved, inputs, callback)
    return solved


def _describe(result: FrameResult, inputs: RunInputs, callback: Callback) -> None:
    for label in result.objects:
        Progress(callback).begin("Building surfaces")
        result.describe(label, inputs.image.intensities, inputs.steps)


def _prefixed(prefix: str, callback: Callback) -> Callback:
    return lambda stage, lower, upper: callback(prefix + stage, lower, upper)
