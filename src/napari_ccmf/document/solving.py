"""Bring a document up to date with its prompts. Each new prompt is one small edit."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.boxes import corners, overlaps
from ..model.prompts import BACKGROUND_SEED
from ..model.runs import LabelRuns
from ..model.scene import Scene
from ..segmentation.inputs.frame import Frame
from ..segmentation.inputs.prompts import MissingPrompts, add_prompts
from ..segmentation.objects import SceneSolution, solve_scene
from ..segmentation.progress import Callback, Cancelled
from ..segmentation.results.outcome import Outcome
from ..segmentation.settings import Settings
from ..segmentation.similar.search import SimilarSearch
from ..solver.solution import Status
from .document import NEW, OLD, Document, Step
from .prompts import DrawnBox, PromptSet
from .replay import erased_from, taken_back

_MOST_DOUBTS = 200


class SolveInputs(NamedTuple):
    """All but the prompts, frozen, so that a worker needs no layer."""

    scene_of: Callable[[Frame], Scene]
    region_of: Callable[[Frame], Frame]
    """The part of a frame in which objects may lie."""
    axes: tuple[int, ...]
    """Those of space."""
    settings: Settings
    level: float
    background: int | None
    """The label that messages name. None if it is above all the objects'."""
    complete_axis: int | None
    needs_prompts: bool
    max_memory: float | None


class FrameSolution(NamedTuple):
    frame: Frame
    region: Frame
    solution: SceneSolution
    before: LabelRuns
    """The whole document's labels."""
    level: float


@dataclass
class DocumentSolver:
    """One action's solves. Its methods raise `Cancelled` when the callback says to stop."""

    inputs: SolveInputs
    callback: Callback
    solutions: list[FrameSolution] = field(default_factory=list)
    ignored: set[int] = field(default_factory=set)
    """The locked objects that were marked."""
    prefix: str = ""
    """Says which frame, if there are several."""

    def report(self, stage: str, lower: float, upper: float) -> bool | None:
        return self.callback(self.prefix + stage, lower, upper)

    def frames_with_prompts(
        self, document: Document, frames: list[Frame], prompts: PromptSet
    ) -> Iterator[Frame]:
        """Of several frames, those that have no prompts, and had none, are passed over."""
        marked, is_any = prompts | document.applied, False
        for number, frame in enumerate(frames, start=1):
            is_due = not self.inputs.needs_prompts or (number == len(frames) and not is_any)
            if is_due or marked.within(document.grid, frame.box):
                is_any, self.prefix = True, f"Frame {number} of {len(frames)}: " * (len(frames) > 1)
                yield frame

    def updated(
        self, document: Document, frame: Frame, prompts: PromptSet, redo: Collection[int] = ()
    ) -> Document:
        """Apply new prompts, take back erased ones, and solve the objects in `redo` again."""
        wanted, applied = (p.within(document.grid, frame.box) for p in (prompts, document.applied))
        if wanted == applied and not redo:
            return document
        is_blank = not len(document.on(frame).runs) and not applied.objects
        if is_blank or not (self.inputs.needs_prompts or wanted.objects):
            return self.segmented(document, frame, prompts)
        added = wanted - applied
        deepened = {box.label for box in added.boxes} & {
            box.label for box in (applied & wanted).boxes
        }
        erased = erased_from(document, frame, applied, wanted)
        answer = self._replayed(document, frame, wanted, erased, {*redo, *deepened})
        added = replace(added, boxes=tuple(b for b in added.boxes if b.label not in deepened))
        return self._applied(self._edited(answer, frame, added, applied & wanted), frame, wanted)

    def segmented(self, document: Document, frame: Frame, prompts: PromptSet) -> Document:
        """The objects that prompts made are solved afresh, and all others stay."""
        wanted, applied = (p.within(document.grid, frame.box) for p in (prompts, document.applied))
        for other in (frame, *document.frames(self.inputs.axes)):
            if overlaps(other.box, frame.box):
                made = document.on(other).ids | {*applied.objects}
                document = document.relabelled(other, made - document.kept_on(other), 0)
        staying, old = document.on(frame), applied & wanted
        if not len(staying.runs) and not wanted.outlines:
            answer = self._solved(
                document, frame, wanted, Step(frame, np.empty(0), wanted, is_fresh=True)
            )
        else:
            again = (old - old.of(staying.ids)).agreeing_with(staying, or_free=True)
            answer = self._edited(document, frame, again | (wanted - old), old)
        return self._applied(answer, frame, wanted)

    def resized(self, document: Document, frame: Frame, label: int, way: int) -> Document:
        """The next larger reading of the click that made an object, or the next smaller."""
        own = [s for s in document.steps if s.frame == frame and label in s.prompts.objects]
        was_there = not own or (own[0].changes[:, OLD] == label).any()
        if was_there or label in document.kept_on(frame) or own[0].prompts.of({label}).boxes:
            raise ValueError("Larger and Smaller work on an object that a click has made.")
        sizes = own[0].sizes
        is_back = bool(sizes) and np.sign(sizes[-1]) != way
        volume = LabelRuns(own[0].changes[own[0].changes[:, NEW] == label]).volume
        sizes = sizes[:-1] if is_back else (*sizes, float(way * volume))
        wanted = document.applied.within(document.grid, frame.box)
        return self._replayed(document, frame, wanted, {}, {label}, sizes)

    def solution(
        self, document: Document, region: Frame, prompts: PromptSet, settings: Settings, *,
        is_fresh: bool = False, similar: SimilarSearch | None = None,
    ) -> SceneSolution:  # fmt: skip
        start = None if is_fresh else document.grid.to_frame(document.labels, region)
        scene = self._scene(document, region, prompts, start)
        solution = solve_scene(scene, settings, self.report, self.inputs.max_memory, None, similar)
        if solution.outcome.status is Status.CANCELLED:
            raise Cancelled
        return solution

    def noting(
        self, document: Document, frame: Frame, region: Frame, solution: SceneSolution
    ) -> Document:
        """With all that a solution says, but for its labels."""
        doubts = [
            (score, tuple(region.lift(at[None])[0].astype(int).tolist()))
            for score, at in solution.inspection.least_sure()
        ]
        slices = [own for own in document.slices if not overlaps(own.box, frame.box)]
        slices += [frame] * (frame.axes != self.inputs.axes)
        return replace(
            document,
            slices=tuple(sorted(slices, key=lambda own: corners(own.box)[0].tolist())),
            outcome=Outcome.worst(
                [*(s.solution.outcome for s in self.solutions), solution.outcome]
            ),
            doubts=(*document.doubts[-_MOST_DOUBTS:], *doubts),
        )

    def _replayed(
        self, document: Document, frame: Frame, wanted: PromptSet, erased: dict[int, set[int]],
        redo: set[int], sizes: tuple[float, ...] | None = None,
    ) -> Document:  # fmt: skip
        """Take some objects back to before a step, and repeat their steps from there."""
        firsts = dict(erased)
        for label in redo:
            own = (
                k for k, s in enumerate(document.steps) if s.frame == frame and label in s.objects
            )
            if (first := next(own, None)) is not None:
                firsts[first] = firsts.get(first, set()) | {label}
        document, steps, locked = taken_back(document, frame, firsts)
        self.ignored |= locked
        waiting = PromptSet()
        for step in steps:
            waiting |= step.prompts
        context = (document.applied.within(document.grid, frame.box) & wanted) - waiting
        for number, step in enumerate(steps):
            if step.settings is None:
                now = document.labels.changes_to(document.labels.overlaid(step.changes[:, :OLD]))
                document = document.painted(now, self.inputs.axes) if len(now) else document
                continue
            boxes = wanted.of({box.label for box in step.prompts.boxes} & wanted.objects).boxes
            prompts = replace(step.prompts & wanted, boxes=boxes if step.prompts.boxes else ())
            if sizes is not None and number == 0:
                step = replace(step, sizes=sizes)
            settings = None if redo & step.objects else step.settings
            document = self._edited(
                document, frame, prompts, context, replace(step, settings=settings)
            )
            context |= prompts
        return document

    def _edited(
        self, document: Document, frame: Frame, new: PromptSet, old: PromptSet,
        like: Step | None = None,
    ) -> Document:  # fmt: skip
        """Only the new prompts make marks. The old ones hold what they have got right."""
        labels, locked = document.on(frame), document.locked_on(frame)
        pieces, under = new.seeds.split_by(labels.only(*locked))
        is_contrary = (under > 0) & (under != pieces[:, 4])
        self.ignored |= (new.objects & locked) | set(under[is_contrary].tolist())
        new = replace(new, seeds=LabelRuns(pieces[under == 0]))
        if not (new := new - new.of(locked)):
            return document
        held = replace(old.agreeing_with(labels), boxes=())
        for outline in held.outlines:
            if outline not in new.outlines:
                there = document.grid.within(labels.only(outline.label), outline.plane.box)
                held |= PromptSet(there)
        step = replace(like or Step(frame, np.empty(0)), prompts=new, is_fresh=False)
        answer = self._solved(document, frame, held | new, step)
        changes = answer.steps[-1].changes
        parts = changes[np.isin(changes[:, OLD], list(document.kept_on(frame))), NEW]
        return answer.keeping(frame, set(parts.tolist()) - labels.ids - {0})

    def _solved(self, document: Document, frame: Frame, prompts: PromptSet, step: Step) -> Document:
        inputs, region = self.inputs, self.inputs.region_of(frame)
        step = replace(step, settings=(chosen := step.settings or inputs.settings))
        settings = replace(chosen, size=step.sizes[-1] if step.sizes else 0)
        try:
            solution = self.solution(document, region, prompts, settings, is_fresh=step.is_fresh)
        except MissingPrompts as error:
            hint = " Only strokes inside the Region's box count, so paint there, or widen it."
            raise type(error)(f"{self.prefix}{error}{hint * (region != frame)}") from None
        solved = FrameSolution(frame, region, solution, document.labels, inputs.level)
        document = self.noting(document, frame, region, solution)
        self.solutions.append(solved)
        return cut_at(replace(document, steps=(*document.steps, step)), solved, inputs.level)

    def _scene(
        self, document: Document, region: Frame, prompts: PromptSet, start: LabelRuns | None
    ) -> Scene:
        inputs, objects = self.inputs, prompts.objects
        background = inputs.background
        if background is None or background in objects:
            background = max(objects, default=1) + 1
        runs = document.grid.to_frame(prompts.seeds, region).runs.copy()
        runs[runs[:, 4] == BACKGROUND_SEED, 4] = background
        axis = inputs.complete_axis
        if axis is not None and (len(region.axes) < 3 or axis not in region.axes):
            raise ValueError(
                f"Complete slices are along axis {axis}, but that is no axis of a volume that is "
                "being solved. Choose one that is, or None."
            )
        scene = add_prompts(
            inputs.scene_of(region), inputs.max_memory, seeds=LabelRuns(runs), start=start,
            boxes=_boxes_on(region, prompts.boxes), background=background,
            complete_slices=None if axis is None else region.axes.index(axis),
        )  # fmt: skip
        outlines = tuple(
            (own.label, *_slice_in(scene, region, own.plane, own.axis))
            for own in prompts.within(document.grid, region.box).outlines
        )
        return replace(scene, prompts=replace(scene.prompts, outlines=outlines))

    def _applied(self, document: Document, frame: Frame, wanted: PromptSet) -> Document:
        elsewhere = document.applied - document.applied.within(document.grid, frame.box)
        return replace(document, applied=elsewhere | wanted)


def cut_at(document: Document, solved: FrameSolution, level: float) -> Document:
    """With the latest step on a frame cut at a level of ν."""
    grid, box = document.grid, solved.region.box
    inside = grid.from_frame(solved.solution.objects.runs_at(level), solved.region)
    last, changes = (
        document.last_step(solved.frame),
        grid.within(solved.before, box).changes_to(inside),
    )
    steps = tuple(replace(own, changes=changes) if own is last else own for own in document.steps)
    return replace(document, labels=grid.replaced(document.labels, box, inside), steps=steps)


def _slice_in(scene: Scene, region: Frame, plane: DrawnBox, axis: int) -> tuple[int, int]:
    """The inner axis and the index. A plane is its own only slice."""
    if axis not in region.axes:
        return 1, 0
    inner = scene.axis_order.user_axes.index(region.axes.index(axis))
    return inner, plane.low[axis] - region.box[axis].start


def _boxes_on(frame: Frame, drawn: tuple[DrawnBox, ...]) -> dict[int, Any]:
    """Shapes with one label make one box."""
    (first, last), boxes = corners(frame.box), dict[int, Array]()
    for box in drawn:
        low, high = np.maximum(box.low, first), np.minimum(box.high, last - 1)
        if (low <= high).all():
            own = ([low, high] - first)[:, frame.axes]
            both = np.vstack([own, boxes.get(box.label, own)])
            boxes[box.label] = np.array([both.min(axis=0), both.max(axis=0)])
    return boxes
