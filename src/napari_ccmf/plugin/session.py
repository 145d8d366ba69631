"""What the widget does, without Qt: start runs, drop stale ones, and show the results."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

from napari.components import ViewerModel
from napari.layers import Image, Labels

from ..segmentation.warm_up import warm_up
from .geometry import full_resolution
from .job import Job, Outcome, Settings
from .outputs import Outputs
from .run import Run


class Session:
    """At most one run at a time in a viewer. Call every method from the main thread."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.outputs = Outputs(viewer)
        self.run: Run | None = None
        self._viewer = viewer
        self._last_job: Job | None = None
        self._interrupted = Event()
        # With one thread, a superseded run has let go of its memory before the next one starts.
        self._worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix="napari-ccmf")

    def warm_up(self) -> None:
        """Get the kernels ready in the worker. Any run, or `cancel`, cuts that short."""
        self._worker.submit(warm_up, lambda *_: not self._interrupted.is_set())

    def segment(self, image: Image, seeds: Labels, settings: Settings) -> None:
        """Start a full solve, in place of any current run."""
        self._start(Job.from_layers(image, seeds, settings, "newton"), image, seeds)

    def preview(self, image: Image, seeds: Labels, settings: Settings) -> None:
        """Start a quick solve in place of any current run, if the inputs have changed."""
        job = Job.from_layers(image, seeds, settings, "sweeps")
        if self._last_job is None or not job.has_inputs_of(self._last_job):
            self._start(job, image, seeds)

    def cancel(self) -> None:
        """Abandon the current run. Its worker stops at its next progress report."""
        self._interrupted.set()
        if self.run is not None:
            self.run.cancel()
            self.run = None

    def finish(self) -> Outcome | None:
        """Wait for the current run and show its outcome, or raise its error.

        Return None if there is no run, or if its inputs have left the viewer.
        """
        run, self.run = self.run, None
        if run is None:
            return None
        outcome = run.future.result()
        if outcome is None or self._is_stale(run):
            return None
        self.outputs.show(outcome, run.image)
        return outcome

    def _start(self, job: Job, image: Image, seeds: Labels) -> None:
        self.cancel()
        self._last_job = job
        self.run = Run(job, image, seeds, self._worker)

    def _is_stale(self, run: Run) -> bool:
        layers = self._viewer.layers
        present = run.image in layers and run.seeds in layers
        return not present or full_resolution(run.image) is not run.job.image
