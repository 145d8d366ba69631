"""Start runs in a worker, drop the stale ones, and show the others."""

import math
import re
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import asdict, replace
from threading import Event
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from ... import __version__
from ...segmentation.inputs.prompts import MissingSeeds
from ...segmentation.results.outcome import Outcome
from ...segmentation.warm_up import warm_up
from ..layers.frames import frames_to_solve
from ..layers.geometry import full_resolution, steps_of
from ..outputs.layers import OutputLayers
from ..settings import SessionSettings
from ..sources import SourceLayers
from .frame_result import FrameResult
from .inputs import RunInputs
from .script import script_for
from .snapshot import Snapshot


class Scheduler:
    """At most one run at a time in a viewer. Call every method from the main thread."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.outputs = OutputLayers(viewer)
        self.run: Run | None = None
        self.script = ""
        """Repeats the latest run that was shown."""
        self._viewer, self._next_script = viewer, ""
        self._parts: list[FrameResult] = []
        self._shown: Run | None = None
        self._last_image: Image | None = None
        self._last_job: RunInputs | None = None
        self._last_preview: RunInputs | None = None
        self._interrupted = Event()
        # With one thread, a superseded run has let go of its memory before the next one starts.
        self._worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix="napari-ccmf")

    def warm_up(self) -> None:
        """Get the kernels ready in the worker. Any run, or `cancel`, cuts that short."""
        self._interrupted.clear()
        self._worker.submit(warm_up, lambda *_: not self._interrupted.is_set())

    def start(self, sources: SourceLayers, settings: SessionSettings, preview: bool) -> None:
        """Replace any current run. A preview starts only if the inputs have changed."""
        assert sources.image is not None
        frames = frames_to_solve(sources.image, self._viewer.dims, settings)
        steps = steps_of(sources.image, settings.spacing)
        inputs = RunInputs(
            Snapshot.take(sources, frames), frames, steps, settings, {} if preview else None
        )
        if preview:
            if self._last_job is not None and inputs.has_inputs_of(self._last_job):
                return
            if self._last_preview is not None and inputs.has_image_of(self._last_preview):
                inputs = replace(inputs, caches=self._last_preview.caches)
            self._last_preview = inputs
        self.cancel()
        self._last_job, self.run = inputs, Run(inputs, sources, self._worker)
        self._last_image = sources.image
        self._next_script = script_for(sources, settings, self._viewer.dims)

    def cut_again(self, level: float) -> None:
        """Start to show the latest results at another level, unless a run is under way."""
        shown = self._shown
        if self.run or shown is None or all(part.level == level for part in self._parts):
            return
        settings = replace(shown.inputs.settings, level=level)
        frames = [part.frame for part in self._parts]
        inputs = replace(shown.inputs, settings=settings, frames=frames, solved=self._parts)
        self.run = Run(inputs, SourceLayers(shown.sources.image), self._worker)
        self._next_script = re.sub(r"(?m)^    level=.*", f"    level={level!r},", self.script)

    def cancel(self) -> None:
        """Abandon the current run. Its worker stops at its next progress report."""
        self._interrupted.set()
        if self.run is not None:
            self.run.cancel()
            self.run = None

    def forget_deleted(self) -> None:
        """Let go of what belongs to layers that are gone."""
        layers = self._viewer.layers
        self.outputs.forget_deleted()
        if self._shown is not None and self._shown.sources.image not in layers:
            self._parts, self._shown = [], None
        if self._last_image is not None and self._last_image not in layers:
            self._last_job = self._last_preview = self._last_image = None

    def finish(self) -> Iterator[None]:
        """Wait for the run and show it, a layer at each step; or raise its error."""
        run = self.run
        if run is None:
            return
        try:
            error, image = run.future.exception(), run.sources.image
            assert image is not None
            present = all(layer in self._viewer.layers for layer in run.sources.layers)
            if not present or full_resolution(image) is not run.inputs.snapshot.channels[0].data:
                raise ValueError("The image changed during the run. Press Segment again.")
            others = [
                old
                for old in self.parts_of(image)
                if not any(old.frame.overlaps(frame) for frame in run.inputs.frames)
            ]
            if isinstance(error, MissingSeeds) and run.inputs.is_preview:
                self._parts = others  # the labels go with the strokes that made them
                self.outputs.blank(run.inputs.frames, image)
            parts = run.future.result()
            assert parts is not None  # a cancelled run is no longer ours
            self._parts, self._shown, self.script = others + parts, run, self._next_script
            record = {"version": __version__, "preview": run.inputs.is_preview}
            record |= {"settings": asdict(run.inputs.settings), **ending_of(parts)}
            yield from self.outputs.show(self._parts, image, record, run.inputs.is_preview)
        finally:
            if self.run is run:
                self.run = None

    def parts_of(self, image: Image | None) -> list[FrameResult]:
        """The latest result on each frame of the image."""
        return self._parts if self._shown and image == self._shown.sources.image else []


def ending_of(parts: list[FrameResult]) -> dict[str, Any]:
    """The worst status and gap."""
    worst = Outcome.worst(part.result for part in parts)
    return {"status": worst.status, "gap": float(worst.gap)}


class Run:
    """A submitted job, the layers that it came from, and how far it has got.

    The worker only writes `stage`, `gap` and `bounds`, and the main thread only reads them.
    """

    def __init__(self, inputs: RunInputs, sources: SourceLayers, worker: Executor) -> None:
        self.inputs, self.sources = inputs, sources
        self.stage = "Starting"
        self.gap: float | None = None
        self.bounds: list[tuple[float, float]] = []
        """Of the latest stage that had any."""
        self._bounds_stage = ""
        self._cancelled = Event()
        self.future = worker.submit(inputs.solve, self._report)

    def cancel(self) -> None:
        self._cancelled.set()
        self.future.cancel()  # takes effect only if the job is still queued

    def _report(self, stage: str, lower: float, upper: float) -> bool:
        self.stage = stage
        self.gap = (upper - lower) / upper if 0 < upper < math.inf else None
        if self.gap is not None:
            if stage != self._bounds_stage:
                self._bounds_stage, self.bounds = stage, []
            if self.bounds[-1:] != [(lower, upper)]:
                self.bounds.append((lower, upper))
        return not self._cancelled.is_set()
