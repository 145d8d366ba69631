"""From a change to its result: a sketch of the viewed slice at once, and CCMF's answer after it."""

import time
from concurrent.futures import wait
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from ..core.arrays import Array
from ..core.boxes import Box, clipped_box, corners, enclosing, overlaps
from ..model.priors import PRIORS, takes_means
from ..segmentation.inputs.frame import later_frames
from ..segmentation.inputs.prompts import MissingPrompts, NoPrompts
from ..segmentation.progress import Callback
from .layers.edits import check_editable, highest_label
from .layers.geometry import frames_to_solve, full_resolution, shape_of, unit_symbol, viewed_plane
from .layers.layer_array import is_on_grid
from .layers.names import labels_of
from .naming import Naming
from .outputs.accept import paint_together, voxels_by_label
from .outputs.layers import Appearance, OutputLayers
from .outputs.message import describe
from .outputs.store import LatestResults, objects_in, record_of
from .runs.frame_result import FrameResult
from .runs.inputs import RunInputs
from .runs.scheduler import Run, Scheduler
from .runs.work import Carried, carry, cut_again
from .settings import SessionSettings
from .sources import SourceLayers
from .steps import PATIENCE, Steps, aside, at_once

NO_RESULT = "There is no result yet. Press Segment first."
_SKETCH = "This is a sketch of this slice. The result follows when you pause."


class RunLoop:
    """The half of a `Session` that starts runs and shows them. Call it from the main thread."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.sources, self.settings = SourceLayers(), SessionSettings()
        self._viewer, self._scheduler, self._outputs = viewer, Scheduler(), OutputLayers(viewer)
        self._naming = Naming()
        self._accepted: set[int] = set()
        self._latest: LatestResults | None = None
        self._unanswered: tuple[RunInputs, Box | None] | None = None  # and where it is sketched
        self._showing: tuple[Run, Steps[str | None]] | None = None

    @property
    def run(self) -> Run | None:
        """The solve that is under way, or not yet shown in full."""
        return self._scheduler.run

    @property
    def is_busy(self) -> bool:
        return bool(self.run or self._scheduler.sketch or self._showing)

    @property
    def takes_means(self) -> bool:
        return takes_means(self.settings.prior, self.sources.probability is not None)

    def instructions(self) -> str:
        if self.sources.image is None:
            return "Open an image, or try File > Open Sample > CCMF."
        if self.lacks_prompts:
            return "Tick Click mode and click an object. Or press New seeds to paint, or Boxes."
        if PRIORS[self.settings.prior].needs_background:
            return "Paint a stroke in each object, and some in the background."
        return "Click, paint or draw a box in each object."

    @property
    def lacks_prompts(self) -> bool:
        has_means = self.takes_means and self.settings.means
        return self.sources.image is None or not (self.sources.marks_objects or has_means)

    def warm_up(self) -> None:
        self._scheduler.warm_up()

    def sketch(self, *, is_edited: bool) -> None:
        """After an edit, drop the stale solve and sketch the viewed slice. After a move of the
        view, sketch the new slice if the result is still to come."""
        if is_edited:
            inputs = self._take(is_live=True)
            is_known = self._unanswered and inputs.has_problem_of(self._unanswered[0])
            if not is_known and self._scheduler.is_news(inputs):
                self._scheduler.outdate()
                self._unanswered = inputs, None
        if self._unanswered is None:
            return
        (inputs, done), plane = self._unanswered, viewed_plane(self._image, self._viewer.dims)
        seen = [frame.box for frame in inputs.frames if plane and overlaps(frame.box, plane)]
        if not (plane and seen and PRIORS[inputs.prior].has_sketch):
            return
        if (plane := clipped_box(*corners(plane), seen[0])) != done:  # a view may cut across frames
            self._unanswered = inputs, plane
            self._scheduler.start_sketch(inputs, self.sources, plane)

    def start(self, *, is_live: bool = False) -> None:
        """Start to solve; a live run only if the inputs have changed. `poll` shows the result."""
        inputs = self._take(is_live)
        if not is_live or self._scheduler.is_news(inputs):
            self._scheduler.segment(inputs, self.sources)

    def catching_up(self, is_live: bool) -> Steps[None]:
        """Wait until what is shown is CCMF's answer, and not a sketch."""
        if (is_live or self._unanswered) and not self.lacks_prompts:
            self.start(is_live=True)
        yield from self._waiting()
        if self._unanswered:
            raise ValueError("The result is not ready. Press Segment first.")

    def follow_level(self) -> None:
        """Start to cut the latest results at the settings' level, unless newer ones are due."""
        latest, level = self._latest, self.settings.level
        if not latest or self.run or self._unanswered:
            return
        if any(result.cut.level != level for result in latest.frames):
            settings = replace(latest.inputs.settings, level=level)
            frames = [result.frame for result in latest.frames]
            inputs = replace(latest.inputs, settings=settings, frames=frames, is_live=False)
            work = partial(cut_again, inputs, latest.frames)
            self._scheduler.start(inputs, SourceLayers(latest.image), work)

    def cancel(self) -> None:
        self._scheduler.cancel()
        self._showing = None

    def poll(self) -> str | None:
        """Without waiting, take one step in showing what has finished. Returns news, or raises."""
        runs = self._scheduler.sketch, self.run
        if self._showing is None or self._showing[0] not in runs:
            self._showing = None
            for run, show in zip(runs, (self._show_sketch, self._show), strict=True):
                if run is not None and run.future.done():
                    self._showing = run, show(run)
        if self._showing is None:
            return None
        run, steps = self._showing
        try:
            return next(steps)
        except BaseException as end:
            self._showing = None
            self._scheduler.forget(run)
            if isinstance(end, StopIteration):
                return cast(str | None, end.value)
            raise

    def forget_deleted(self) -> None:
        """Let go of what belongs to layers that are gone."""
        self._outputs.forget_deleted()
        self._scheduler.forget_deleted(self._viewer.layers)
        if self._latest and self._latest.image not in self._viewer.layers:
            self._latest = None

    def forget_sketch(self) -> None:
        """When other layers are chosen."""
        self._unanswered = None

    @property
    def _image(self) -> Image:
        if self.sources.image is None:
            raise ValueError(self.instructions())
        return self.sources.image

    @property
    def _results(self) -> list[FrameResult]:
        if not ((latest := self._latest_of(self.sources.image)) and latest.frames):
            raise ValueError(NO_RESULT)
        return latest.frames

    def _latest_of(self, image: Image | None) -> LatestResults | None:
        return self._latest if self._latest and self._latest.image == image else None

    def _take(self, is_live: bool) -> RunInputs:
        if self.lacks_prompts:
            raise ValueError(self.instructions())
        return self._inputs(self.settings, is_live)

    def _inputs(self, settings: SessionSettings, is_live: bool) -> RunInputs:
        sources, naming = self.sources, self._naming
        naming.number_named(sources, settings.background, self._unused_label)
        return RunInputs.take(sources, naming.by_name, settings, self._viewer.dims, is_live)

    def _unused_label(self, boxed: list[int] | None = None) -> int:
        by_name, sources = self._naming.by_name, self.sources
        boxed = labels_of(sources.boxes, by_name) if boxed is None else boxed
        taken = *self._accepted, *boxed, *labels_of(sources.points, by_name), *by_name.values()
        return max(highest_label(sources.seeds), self.settings.background, *taken) + 1

    def _look(self, run: Run) -> Appearance:
        return Appearance(self._naming.names, getattr(run.sources.seeds, "colormap", None))

    def _waiting(self) -> Steps[None]:
        while run := self.run:
            wait([run.future], PATIENCE)
            self.poll()
            yield

    def _wait(self) -> Labels:
        at_once(self._waiting())
        if (labels := self._outputs.labels_of(self._image)) is None:
            raise ValueError("The labels have been deleted. Press Segment again.")
        return labels

    def _carry(self, count: int, seeds: Labels) -> Steps[Carried]:
        dims, settings = self._viewer.dims, replace(self.settings, scope="frame")
        (here,), sources = frames_to_solve(self._image, dims, settings), self.sources
        if not (frames := later_frames(here, shape_of(self._image))[:count]):
            raise ValueError("There is no later frame. For a 2D movie, tick First axis is time.")
        inputs = self._inputs(replace(settings, scope="all frames"), False)
        inputs = replace(inputs, settings=self.settings, frames=frames)
        here = inputs.in_region(here)
        if not (start := next((r for r in self._results if r.frame == here), None)):
            raise ValueError("This frame has no result. Segment it, or go to one that has.")
        check_editable(seeds, max(*start.objects, settings.background))
        if (background_layer := sources.background_seeds) is not None:
            check_editable(background_layer)
        done: list[Carried] = []

        def work(callback: Callback) -> list[FrameResult]:
            done.append(carry(inputs, start, callback))
            if not done[0].results:
                raise ValueError("No object could be followed to the next frame. Mark it there.")
            return done[0].results

        self._scheduler.start(inputs, sources, work)
        yield from self._waiting()
        if not (done and done[0].results and done[0].results[-1] in self._results):
            raise ValueError("Cancelled.")
        found, edits = list[tuple[int, Array]](), []
        for frame, added in done[0].seeds:
            found += yield from aside(list, voxels_by_label(frame, added))
        if background_layer is not None:  # the rings belong there, under any label
            objects = objects_in([start, *done[0].results])
            rings = [(1, voxels) for label, voxels in found if label not in objects]
            found = [(label, voxels) for label, voxels in found if label in objects]
            edits.append(
                (
                    background_layer,
                    rings if is_on_grid(self._image, background_layer) else [],
                    False,
                )
            )
        yield from paint_together([*edits, (seeds, found, False)])
        return done[0]

    def _checked_image(self, run: Run) -> Image:
        image = run.sources.image
        assert image is not None
        present = all(layer in self._viewer.layers for layer in run.sources.layers)
        if not present or full_resolution(image) is not run.inputs.image.channels[0].data:
            raise ValueError("The image changed during the run. Press Segment again.")
        return image

    def _show_sketch(self, run: Run) -> Steps[str | None]:
        image = self._checked_image(run)
        if isinstance(run.future.exception(), MissingPrompts):
            if len(run.inputs.frames) > 1:
                return None  # other frames may have some
            return (yield from self._blank(run, image))
        plane, labels = run.future.result()
        self._outputs.appearance = self._look(run)
        yield from self._outputs.patch(image, plane, labels, record_of(run.inputs, []))
        return None if self.run else _SKETCH

    def _show(self, run: Run) -> Steps[str | None]:
        self._scheduler.cancel_sketch()
        image, inputs = self._checked_image(run), run.inputs
        if isinstance(run.future.exception(), MissingPrompts) and inputs.is_live:
            return (yield from self._blank(run, image))
        results, seconds = run.future.result(), time.monotonic() - run.started
        others = before.outside(inputs.frames) if (before := self._latest_of(image)) else []
        self._latest, self._unanswered = LatestResults(image, inputs, others + results), None
        self._outputs.appearance = self._look(run)
        yield from self._outputs.show(self._latest.frames, image, record_of(inputs, results))
        return describe(results, inputs, unit_symbol(image), seconds)

    def _blank(self, run: Run, image: Image) -> Steps[str]:
        """The labels go with the strokes that made them."""
        frames, before, self._unanswered = run.inputs.frames, self._latest_of(image), None
        self._latest = before and replace(before, frames=before.outside(frames))
        box, nothing = enclosing(*(frame.box for frame in frames)), np.zeros((), np.uint8)
        yield from self._outputs.patch(image, box, nothing, record_of(run.inputs, []))
        error = run.future.exception()
        return self.instructions() if isinstance(error, NoPrompts) else str(error)
