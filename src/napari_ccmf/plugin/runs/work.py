"""What the worker thread does. Both functions raise `Cancelled` when the callback says to stop."""

from dataclasses import replace

from ...model.scene import Scene
from ...segmentation.inputs.frame import Frame
from ...segmentation.inputs.prompts import MissingPrompts
from ...segmentation.objects import segment_scene
from ...segmentation.preview_cache import PreviewCache
from ...segmentation.progress import Callback, Cancelled, Progress
from ...segmentation.results.cut import Cut
from ...solver.solution import Status
from .frame_result import FrameResult
from .inputs import RunInputs

Caches = dict[int, PreviewCache]
"""For each frame, what earlier previews left. Only the worker touches them."""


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
