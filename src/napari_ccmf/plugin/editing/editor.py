"""One image's document, kept in step with its layers. To follow a stroke, start here.

`notice` records what the user has done to the layers. `updating` has a worker solve the prompts
that are new, and `show` writes the answer into the labels. `measuring` follows with ν, the meshes
and the measures.
"""

import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...document.descriptions import Descriptions, Listed, objects_of
from ...document.document import Document
from ...document.flat import FlatGrid
from ...document.history import Entry, History
from ...document.prompts import Outline, PromptSet
from ...document.solving import DocumentSolver, FrameSolution, cut_at
from ...model.runs import LabelRuns
from ...model.similar.examples import Examples
from ...segmentation.inputs.frame import Frame
from ...segmentation.progress import Callback, Progress
from ..choices import Choices
from ..files.autosave import image_key
from ..layers import prompts as prompt_layers
from ..layers.edits import can_edit, write_changes
from ..layers.geometry import frames_to_solve, full_resolution, shape_of, steps_of
from ..layers.layer_array import LayerArray, is_on_grid
from ..layers.prompts import Hints, PromptReader, Strokes
from ..outputs.details import DetailLayers
from ..outputs.labels import LabelsOutput
from ..runs.inputs import RunInputs
from ..runs.runner import Action, Runner
from ..writing import MarksItsWrites

Solve = Callable[[DocumentSolver, Document, PromptSet], Document]


class Editor(MarksItsWrites):
    """Call every method from the main thread, and only while its image is the chosen one."""

    def __init__(
        self,
        choices: Choices,
        runner: Runner,
        document: Document | None = None,
        outlines: tuple[Outline, ...] = (),
    ) -> None:
        self.choices, self.runner, self.image = choices, runner, choices.image
        self.grid = FlatGrid(shape_of(self.image))
        self.history = History(Entry(document or Document(self.grid), outlines=outlines))
        self.labels = LabelsOutput(choices.viewer, self.image)
        self.details = DetailLayers(choices.viewer, self.image)
        self.reader, self.descriptions = PromptReader(self.image), Descriptions()
        self.selected: list[int] = []
        self.highest = max(self.document.labels.ids, default=0)
        """Of the labels that objects have had. Undo does not lower it, so none is used twice."""
        self.ignored: set[int] = set()
        """The locked objects that the latest prompts tried to change."""
        self.seconds = 0.0
        self.saved: LabelRuns | None = None
        """The labels, when the user last saved them."""
        self.file: Path | None = None
        """The session file that this work came from, or was last saved to."""
        self.examples: Examples | None = None
        """Of the latest Find similar, for frames and images that have none of their own."""
        self.inputs: RunInputs | None = None  # of the latest solve
        self._solutions: list[FrameSolution] = []  # those that the level can still cut
        self._measured_with: Any = None

    @property
    def document(self) -> Document:
        return self.history.now.document

    @property
    def frame(self) -> Frame:
        """The one in view."""
        settings = self.choices.settings
        settings = replace(settings, scope="frame") if settings.scope == "all frames" else settings
        return frames_to_solve(self.image, self.choices.viewer.dims, settings)[0]

    @property
    def prompts(self) -> PromptSet:
        choices, now = self.choices, self.history.now
        sources, background, naming = choices.sources, choices.settings.background, choices.naming
        for layer in (sources.seeds, sources.background_seeds):
            if layer is not None and self.image.ndim - layer.ndim > self.frame.axes[0]:
                raise ValueError(
                    f"'{layer.name}' is {layer.ndim}D and '{self.image.name}' is "
                    f"{self.image.ndim}D. Paint the seeds in a {self.image.ndim}D Labels layer."
                )
        naming.number_named(sources, background, self.unused_label)
        return self.reader.read(
            sources, now.layers, now.outlines, background, naming.by_name, self.highest
        )

    def objects(self, frames: list[Frame] | None = None) -> list[Listed]:
        return list(objects_of(self.document, frames or self.document.frames(self.choices.axes)))

    def unused_label(self) -> int:
        sources, by_name = self.choices.sources, self.choices.naming.by_name
        taken = [self.highest, self.choices.settings.background, *by_name.values()]
        for layer in (sources.points, sources.boxes):
            taken += [] if layer is None else self.reader.labels_in(layer, by_name)
        if isinstance(
            seeds := self.history.now.layers.get(getattr(sources.seeds, "unique_id", None)), Strokes
        ):
            taken += seeds.runs.ids
        return max(taken) + 1

    def use(self, **layers: Any) -> None:
        """Choose layers by role. Objects stay as they are when their prompts' layer is replaced."""
        before = self.choices.sources.prompt_layers
        self.choices.use(**layers)
        if any(layer not in self.choices.sources.prompt_layers for layer in before):
            self.history.entries = [
                replace(
                    entry,
                    document=replace(entry.document, applied=PromptSet(), steps=()),
                    outlines=(),
                )
                for entry in self.history.entries
            ]
            self._solutions = []
        self.notice({})

    def notice(self, hints: Hints | None = None) -> bool:
        """Record what the user has done to the layers since. Returns whether there was anything."""
        known, layer = self.history.now.layers, self.labels.layer
        contents = prompt_layers.contents_of(self.choices.sources, known, hints)
        if new := {key: own for key, own in contents.items() if key not in known}:
            for entry in self.history.entries:  # undo leaves a layer as it was when it was chosen
                entry.layers.update(new)
        if is_changed := any(own is not known[key] for key, own in contents.items()):
            self.history.push(layers=known | contents, is_prompt=True)
        if layer is not None and (hints is None or layer.unique_id in hints):
            changes = self.labels.painted(hints[layer.unique_id] if hints else None)
            if len(changes):
                self._keep_paint(changes)
            is_changed |= bool(len(changes))
        return is_changed

    def commit_prompts(self, *, amend: bool = False, **more: Any) -> None:
        """End an action of ours that has changed the layers of prompts."""
        now = self.history.now
        layers = now.layers | prompt_layers.contents_of(self.choices.sources, now.layers, None)
        if amend:
            self.history.amend(layers=layers, **more)
        else:
            self.history.push(**{"is_prompt": True} | more, layers=layers)

    def commit(self, document: Document, *, amend: bool = False, **more: Any) -> None:
        """The same, with labels that answer those prompts already."""
        self.commit_prompts(amend=amend, document=document, is_prompt=False, **more)
        self.history.amend(document=replace(document, applied=document.applied & self.prompts))
        self._solutions = []
        self.show()

    def move(self, by: int) -> bool:
        """Undo an action, or redo one. Returns whether there was any."""
        self.runner.cancel()
        self.notice()
        if not self.history.can_move(by):
            return False
        left = self.history.now
        self.history.move(by)
        try:
            with self.writing():
                prompt_layers.restore(self.choices.sources, left.layers, self.history.now.layers)
        except ValueError:
            self.history.move(-by)
            raise
        later = left if by < 0 else self.history.now
        if later.copied:
            later.copied(by > 0)
        if left.document is not self.document:
            self.descriptions.swap(later.document)
        self._solutions = []
        self.show()
        return True

    def updating(self) -> Action:
        """Apply the prompts that are new. After a changed setting, redo the selected objects."""
        inputs = RunInputs.take(self.choices, self.inputs)
        is_changed = self.inputs is not None and not inputs.poses_problem_of(self.inputs)
        is_due = is_changed or (self.inputs is None and not self.document.steps)
        redo = self._to_redo() if is_changed else set()
        prompts = self.prompts

        def solve(solver: DocumentSolver, document: Document, prompts: PromptSet) -> Document:
            for frame in solver.frames_with_prompts(document, inputs.frames, prompts):
                if is_due and not (inputs.needs_prompts or prompts.objects):
                    document = solver.segmented(document, frame, prompts)
                else:
                    document = solver.updated(document, frame, prompts, redo)
            return document

        if prompts == self.document.applied and not redo and (inputs.needs_prompts or not is_due):
            self.inputs = inputs if self.inputs else None
            return None
        return (
            yield from self.solving(solve, inputs, is_own_action=not self.history.now.is_prompt)
        )

    def segmenting(self) -> Action:
        """Forgets what is known of the image, since a script may have changed its pixels."""
        inputs = RunInputs.take(self.choices)

        def solve(solver: DocumentSolver, document: Document, prompts: PromptSet) -> Document:
            for frame in solver.frames_with_prompts(document, inputs.frames, prompts):
                document = solver.segmented(document, frame, prompts)
            return document

        return (yield from self.solving(solve, inputs, afresh=True))

    def recutting(self) -> Action:
        """Cut the latest solve of each frame at the settings' level."""
        self.notice()
        level, before = self.choices.settings.level, self.document
        if all(own.level == level for own in self._solutions):
            return None
        solutions = [own._replace(level=level) for own in self._solutions]

        def work(_: Callback) -> Document:
            document = before
            for own in solutions:
                document = cut_at(document, own, level)
            return document

        document = yield from self.runner.solving(work)
        if self.document is before:
            self.history.push(document=document)
            self._take(solutions, before, afresh=True)
        return None

    def solving(
        self, solve: Solve, inputs: RunInputs, *, is_own_action: bool = True, afresh: bool = False
    ) -> Action:
        """Have the worker make the next document, and show it."""
        asked, prompts, started = self.history.now, self.prompts, time.monotonic()
        layers = self.choices.sources.layers

        def work(callback: Callback) -> tuple[DocumentSolver, Document]:
            solver = DocumentSolver(inputs.for_solver, callback)
            return solver, solve(solver, asked.document, prompts)

        solver, answer = yield from self.runner.solving(work)
        is_there = all(layer in self.choices.viewer.layers for layer in layers)
        if not is_there or full_resolution(self.image) is not inputs.image.channels[0].data:
            raise ValueError("The image changed during the run. Press Segment again.")
        if self.document is not asked.document:
            return "The labels changed during the solve, so its result was dropped."
        if is_own_action:
            self.history.push(document=answer)
        else:
            self.history.resolve(asked, answer)
        self.inputs, self.seconds = inputs, time.monotonic() - started
        self._take(solver.solutions, asked.document, afresh)
        self.ignored = solver.ignored
        if inputs.settings.show_interior and solver.solutions:
            yield from self.details.show_interior(solver.solutions)
        return None

    def show(self, *, afresh: bool = False) -> None:
        document, choices = self.document, self.choices
        self.ignored = set()
        self.highest = max([self.highest, *document.labels.ids])
        with self.writing():
            self.labels.show(
                document.labels,
                choices.naming.names,
                choices.sources.seeds,
                self._record(),
                afresh=afresh,
            )
        self.runner.follow_with(self.measuring)

    def measuring(self) -> Action:
        document, objects, descriptions = self.document, self.objects(), self.descriptions
        pixels, steps = (
            LayerArray.view(self.image, self.image),
            steps_of(self.image, self.choices.settings.spacing),
        )
        if self._measured_with != (facts := (image_key(self.image), steps.tobytes())):
            descriptions.forget(keep_areas=self._measured_with is None)
            self._measured_with = facts

        def intensities(frame: Frame) -> Any:
            return pixels.read(frame.box).reshape(*frame.shape, -1)

        def work(callback: Callback) -> None:
            descriptions.describe(document, objects, intensities, steps, Progress(callback).pause)

        yield from self.runner.describing(work)
        descriptions.prune(objects)
        if (layer := self.labels.layer) is not None:
            described = {own.key: descriptions.known[own.key] for own in objects}
            yield from self.details.show(described, layer.colormap, self._record())
        return None

    def _keep_paint(self, changes: Any) -> None:
        """napari's own brush on the labels. Seeds that it contradicts go, in the same action."""
        seeds, document = (
            self.choices.sources.seeds,
            self.document.painted(changes, self.choices.axes),
        )
        if seeds is not None and is_on_grid(self.image, seeds) and can_edit(seeds):
            contrary = (document.applied - document.applied.agreeing_with(document.labels)).seeds
            contrary = contrary.without(
                contrary.without(LabelRuns(changes[:, :5] | (0, 0, 0, 0, 1)))
            )
            with self.writing():
                write_changes(seeds, self.grid, contrary.runs * (1, 1, 1, 1, 0))
        self.commit(document)

    def _take(self, solutions: list[FrameSolution], before: Document, afresh: bool) -> None:
        """A solution is of use only while its frame's labels are the ones that it gave."""
        document, latest = self.document, {repr(own.frame): own for own in solutions}
        new = [own for own in latest.values() if document.last_step(own.frame).settings]
        self._solutions = new + [
            own
            for own in self._solutions
            if repr(own.frame) not in latest
            and np.array_equal(before.on(own.frame).runs, document.on(own.frame).runs)
        ]
        for own in new:
            self.descriptions.take_solution(document, own)
        if afresh:
            self.details.renew_nu()
        self.show(afresh=afresh)

    def _to_redo(self) -> set[int]:
        """The selected objects, or else those of the latest solve."""
        steps = [step for step in self.document.steps if step.frame == self.frame]
        labels = set(self.selected) or (steps[-1].objects if steps else set())
        return labels - self.document.locked_on(self.frame)

    def _record(self) -> dict[str, Any]:
        """For the metadata of the output layers."""
        status, gap, *_ = self.document.outcome
        record = {
            "version": __version__,
            "preview": False,
            "settings": asdict(self.choices.settings),
        }
        return record | {"status": status, "gap": float(gap)}
