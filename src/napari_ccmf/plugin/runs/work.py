"""What the workers do. Each function raises `Cancelled` when its callback says to stop."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.boxes import Box, box_shape, clipped_box, corners, overlaps, relative
from ...core.kernels import kernels_ready
from ...model.priors import PRIORS
from ...model.scene import Scene
from ...segmentation.cache import ObjectCache
from ...segmentation.inputs.frame import Frame
from ...segmentation.inputs.prompts import MissingPrompts, add_prompts
from ...segmentation.objects import segment_scene
from ...segmentation.progress import Callback, Cancelled, Progress
from ...segmentation.results.cut import Cut
from ...segmentation.sketch import Sketcher
from ...segmentation.tracking import carried_seeds
from ...segmentation.warm_up import wait_for_compiler
from ...solver.solution import Status
from .frame_result import FrameResult
from .inputs import RunInputs


class FrameMemory:
    """What the runs on one frame of one image leave for each other."""

    def __init__(self) -> None:
        self.solved = ObjectCache()
        self.sketcher = Sketcher(self.solved)
        self._bare: Scene | None = None

    def scene(self, inputs: RunInputs, frame: Frame, prompts: dict[str, Any]) -> Scene:
        self._bare = self._bare or inputs.bare_scene(frame)
        return add_prompts(self._bare, inputs.settings.max_memory, **prompts)


Memories = defaultdict[int, FrameMemory]
"""By the frame's place among the inputs'."""


class Carried(NamedTuple):
    results: list[FrameResult]
    seeds: list[tuple[Frame, Array]]
    """Those that were added to the user's own."""


def sketch(inputs: RunInputs, plane: Box, memories: Memories, callback: Callback) -> Array:
    """The labels on a box of the layer that is one slice thick."""
    number = next(k for k, frame in enumerate(inputs.frames) if overlaps(frame.box, plane))
    frame, memory = inputs.in_region(inputs.frames[number]), memories[number]
    scene = memory.scene(inputs, frame, inputs.prompts.on(frame, inputs.settings))
    labels = np.zeros(box_shape(plane), np.min_scalar_type(max(scene.prompts.objects)))
    if overlaps(frame.box, plane):
        shown = clipped_box(*corners(plane), frame.box)
        own = tuple(relative(shown, frame.box)[axis] for axis in frame.axes)
        found = memory.sketcher.labels(scene, own, inputs.settings.level, Progress(callback))
        labels[relative(shown, plane)] = found.reshape(box_shape(shown))
    return labels


def segment_frames(inputs: RunInputs, memories: Memories, callback: Callback) -> list[FrameResult]:
    wait_for_compiler(Progress(callback))
    results, count = list[FrameResult](), len(inputs.frames)
    for number, frame in enumerate(map(inputs.in_region, inputs.frames)):
        prompts = inputs.prompts.on(frame, inputs.settings)
        is_blank = inputs.needs_prompts and not (prompts["boxes"] or prompts["seeds"].any())
        if is_blank and (results or number + 1 < count):
            continue
        prefix = f"Frame {number + 1} of {count}: " if count > 1 else ""
        try:
            results.append(_solved(inputs, frame, prompts, memories[number], prefix, callback))
        except MissingPrompts as error:
            is_cropped = frame != inputs.frames[number]
            hint = " Only strokes inside the Region's box count, so paint there, or widen it."
            raise type(error)(f"{prefix}{error}{hint * is_cropped}") from None
    return results


def carry(inputs: RunInputs, start: FrameResult, callback: Callback) -> Carried:
    """Segment each of the inputs' frames from seeds that the result on the one before gives."""
    wait_for_compiler(Progress(callback))
    done, last, count = Carried([], []), start, len(inputs.frames)
    for number, frame in enumerate(map(inputs.in_region, inputs.frames), start=1):
        prefix, prompts = f"Frame {number} of {count}: ", inputs.prompts.on(frame, inputs.settings)
        Progress(callback).begin(f"{prefix}Following the objects")
        greys = [inputs.image.intensities(own).mean(axis=-1) for own in (last.frame, frame)]
        own, background = prompts["seeds"], prompts["background"]
        seeds = carried_seeds(
            greys[0], greys[1], np.asarray(last.cut.labels), inputs.spacing_on(frame), background
        )
        # Where the user has marked an object on this frame, that counts and not our guess.
        marked = [*np.setdiff1d(own, background), *prompts["boxes"]]
        seeds[(own != 0) | np.isin(seeds, marked)] = 0
        if not (seeds.any() or any(marked)):
            break  # every object is lost
        prompts["seeds"] = np.where(own != 0, own, seeds)
        last = _solved(inputs, frame, prompts, FrameMemory(), prefix, callback)
        done.results.append(last)
        done.seeds.append((frame, seeds))
    return done


def cut_again(inputs: RunInputs, old: list[FrameResult], callback: Callback) -> list[FrameResult]:
    """At the level of the inputs' settings, with no new solve."""
    results = []
    for before in old:
        cut = Cut(before.cut.result, inputs.settings.level)
        results.append(FrameResult(before.frame, cut, before.inspection, interior=before.interior))
        _describe(results[-1], inputs, callback)
    return results


def _solved(
    inputs: RunInputs,
    frame: Frame,
    prompts: dict[str, Any],
    memory: FrameMemory,
    prefix: str,
    callback: Callback,
) -> FrameResult:
    def report(stage: str, lower: float, upper: float) -> bool | None:
        return callback(prefix + stage, lower, upper)

    scene = memory.scene(inputs, frame, prompts)
    result, inspection = segment_scene(
        scene, inputs.solver_settings, report, max_memory=inputs.settings.max_memory,
        cache=memory.solved,
    )  # fmt: skip
    if result.status is Status.CANCELLED:
        raise Cancelled
    if PRIORS[inputs.prior].has_sketch:
        kernels_ready.set()  # those that a sketch needs
    solved = FrameResult(frame, Cut(result, inputs.settings.level), inspection)
    if inspection.interiors:
        solved.expose()
    _describe(solved, inputs, report)
    return solved


def _describe(result: FrameResult, inputs: RunInputs, callback: Callback) -> None:
    for label in result.objects:
        Progress(callback).begin("Building surfaces")
        result.describe(label, inputs.image.intensities, inputs.steps)
