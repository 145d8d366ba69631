"""One solve on one frame: from a document's prompts to a scene, and from its solution back."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.boxes import clipped_box, corners, overlaps
from ...model.nesting import among
from ...model.priors import OtherSize, prior_in_use
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import LabelRuns
from ...model.scene import Scene
from ...model.similar.examples import Examples
from ...model.sparse import is_slide
from ...segmentation.inputs.frame import Frame
from ...segmentation.inputs.prompts import MissingPrompts, add_prompts
from ...segmentation.objects import SceneSolution, solve_scene
from ...segmentation.progress import Callback, Cancelled
from ...segmentation.results.outcome import Outcome
from ...segmentation.settings import Settings
from ...segmentation.similar.search import SimilarSearch
from ...solver.solution import Status
from ..document import Document
from ..images import Images
from ..prompts import DrawnBox, Outline, PromptSet
from ..revisions import LabelChanges, Revision

_MOST_DOUBTS = 200
_ROUND_AN_OUTLINE = 256  # pixels


class FrameSolution(NamedTuple):
    region: Frame
    """The part of the frame in which objects may lie."""
    solution: SceneSolution
    before: LabelRuns
    """The whole document's labels."""
    revision: Revision

    @property
    def frame(self) -> Frame:
        return self.revision.frame


@dataclass
class DocumentSolver:
    """What an action's solves share. They raise `Cancelled` when the callback says to stop."""

    images: Images
    callback: Callback = lambda *_: None
    solutions: list[FrameSolution] = field(default_factory=list)
    """The latest of each frame, whose ν the level can cut again."""
    examples: Examples | None = None
    """Of the latest search, for frames and images that have none."""
    channels: tuple[int, ...] = ()
    selected: tuple[int, ...] = ()
    ignored: set[int] = field(default_factory=set)
    """The locked objects that were marked."""
    prefix: str = ""
    """Says which frame, if there are several."""
    _outcomes: list[Outcome] = field(default_factory=list)

    def report(self, stage: str, lower: float, upper: float) -> bool | None:
        return self.callback(self.prefix + stage, lower, upper)

    def channels_of(self, label: int, document: Document) -> tuple[int, ...]:
        """The chosen ones, unless the object was drawn on another of the scene's channels."""
        drawn_on = document.objects[label].channels
        is_open = drawn_on and set(drawn_on) <= set(self.images.channels)
        return drawn_on if is_open and drawn_on[0] != self.channels[0] else self.channels

    def frames_with_prompts(self, document: Document, frames: list[Frame]) -> Iterator[Frame]:
        """Of several frames, those that have no prompts, and had none, are passed over."""
        marked, is_any = document.prompts | document.applied, False
        needs_prompts = self.images.needs_prompts(document.settings)
        for number, frame in enumerate(frames, start=1):
            is_due = not needs_prompts or (number == len(frames) and not is_any)
            if is_due or marked.within(document.grid, frame.box):
                is_any, self.prefix = True, f"Frame {number} of {len(frames)}: " * (len(frames) > 1)
                yield frame

    def solved(
        self, document: Document, prompts: PromptSet, revision: Revision, channels: tuple[int, ...]
    ) -> Document:
        """With the revision, once it has its changes. Its settings count, if it has any."""
        now = {
            name: getattr(document.settings, name) for name in ("spacing", "level", "max_memory")
        }
        settings = replace(revision.settings or document.settings, **now)
        start = None if revision.is_fresh else document.labels
        size = revision.sizes[-1] if revision.sizes else None
        region, solution = self.solution(
            replace(document, settings=settings), revision.frame, prompts, channels, start, size
        )
        revision = replace(revision, settings=settings)
        drawn = (k for k in revision.prompts.objects if document.objects[k].origin != "imported")
        document = replace(
            self.with_findings(document, revision.frame, region, solution),
            objects=document.objects.with_values(drawn, channels=channels),
            revisions=(*document.revisions, revision),
        )
        return self.cut(document, FrameSolution(region, solution, document.labels, revision))

    def solution(
        self, document: Document, frame: Frame, prompts: PromptSet, channels: tuple[int, ...],
        start: LabelRuns | None, size: OtherSize | None = None,
        similar: SimilarSearch | None = None,
    ) -> tuple[Frame, SceneSolution]:  # fmt: skip
        chosen, region = document.settings, self.images.region_of(frame)
        if (
            prompts.outlines
            and is_slide(region.shape)
            and len(marks := (prompts - document.applied or prompts).seeds.runs)
        ):
            low, high = corners(document.grid.box_of(marks))  # an outline speaks of its whole plane
            margin = 2 * (high - low).max() + _ROUND_AN_OUTLINE
            region = region.within(clipped_box(low - margin, high + margin, region.box))
        settings = Settings(
            prior_in_use(chosen.prior, self.images.probability is not None), chosen.smoothness,
            chosen.edge_strength, find_doubts=True, keep_interior=chosen.show_interior, size=size,
        )  # fmt: skip
        try:
            scene = self._scene(document, region, prompts, channels, start)
            solution = solve_scene(scene, settings, self.report, chosen.max_memory, None, similar)
        except MissingPrompts as error:
            hint = " Only strokes inside the Region's box count, so paint there, or widen it."
            raise type(error)(f"{self.prefix}{error}{hint * (region != frame)}") from None
        if solution.outcome.status is Status.CANCELLED:
            raise Cancelled
        return region, solution

    def with_findings(
        self, document: Document, frame: Frame, region: Frame, solution: SceneSolution
    ) -> Document:
        """With all that a solution says, but for its labels."""
        doubts = [
            (score, tuple(region.lift(voxel[None])[0].astype(int).tolist()))
            for score, voxel in solution.inspection.least_sure()
        ]
        slices = [other for other in document.slices if not overlaps(other.box, frame.box)]
        slices += [frame] * (frame.axes != document.axes)
        slices.sort(key=lambda other: corners(other.box)[0].tolist())
        doubts = [*document.doubts[-_MOST_DOUBTS:], *doubts]
        document = replace(document, slices=tuple(slices), doubts=tuple(doubts))
        return self.with_outcome(document, solution.outcome)

    def with_outcome(self, document: Document, outcome: Outcome) -> Document:
        """The worst of the action's solves so far."""
        self._outcomes.append(outcome)
        return replace(document, outcome=Outcome.worst(self._outcomes))

    def cuttable(self, document: Document) -> Iterator[FrameSolution]:
        """The solutions that the document's labels still are, unless their objects are locked."""
        for solved in self.solutions:
            is_latest = document.revisions_on(solved.frame)[-1:] == [solved.revision]
            if is_latest and not solved.revision.objects & document.locked_on(solved.frame):
                labels = document.grid.within(solved.before, solved.frame.box)
                labels = labels.overlaid(solved.revision.changes.runs)
                if np.array_equal(labels.runs, document.on(solved.frame).runs):
                    yield solved

    def cut(self, document: Document, solved: FrameSolution) -> Document:
        """With a solution's revision and labels as they are at the document's level of ν."""
        grid, box, level = document.grid, solved.region.box, document.settings.level
        labels = grid.from_frame(solved.solution.objects.runs_at(level), solved.region)
        changes = LabelChanges.between(grid.within(solved.before, box), labels)
        revision = replace(
            solved.revision, changes=changes, ground=changes.ground(document.objects.inside),
            settings=replace(solved.revision.settings or document.settings, level=level),
        )  # fmt: skip
        others = [other for other in self.solutions if other.frame != solved.frame]
        self.solutions = [*others, solved._replace(revision=revision)]
        revisions = tuple(revision if r is solved.revision else r for r in document.revisions)
        labels = grid.replaced(document.labels, box, labels)
        return replace(document, labels=labels, revisions=revisions)

    def _scene(
        self, document: Document, region: Frame, prompts: PromptSet, channels: tuple[int, ...],
        start: LabelRuns | None,
    ) -> Scene:  # fmt: skip
        grid, settings, axis = document.grid, document.settings, document.settings.complete_slices
        if axis is not None and (len(region.axes) < 3 or axis not in region.axes):
            raise ValueError(
                f"Complete slices are along axis {axis}, but that is no axis of a volume that is "
                "being solved. Choose one that is, or None."
            )
        background = settings.background  # which messages name
        if background in prompts.objects:
            background = max(prompts.objects) + 1
        scene = add_prompts(
            self.images.scene(region, channels, settings), settings.max_memory,
            seeds=grid.to_frame(prompts.seeds.relabelled({BACKGROUND_SEED: background}), region),
            start=None if start is None else grid.to_frame(start, region),
            boxes=_boxes_on(region, prompts.boxes), background=background,
            complete_slices=None if axis is None else region.axes.index(axis),
        )  # fmt: skip
        outlines = tuple(
            (outline.label, *_slice_in(scene, region, outline))
            for outline in prompts.within(grid, region.box).outlines
        )
        scene = replace(scene, prompts=replace(scene.prompts, outlines=outlines))
        if not document.objects.inside:
            return scene
        present = {*scene.prompts.objects, *(scene.start.ids if scene.start else ())}
        return replace(scene, inside=among(document.objects.inside, present))


def _slice_in(scene: Scene, region: Frame, outline: Outline) -> tuple[int, int]:
    """The inner axis and the index. A plane is its own only slice."""
    if (axis := outline.axis) not in region.axes:
        return 1, 0
    inner = scene.axis_order.user_axes.index(region.axes.index(axis))
    return inner, outline.plane.low[axis] - region.box[axis].start


def _boxes_on(frame: Frame, drawn: tuple[DrawnBox, ...]) -> dict[int, Any]:
    """Shapes with one label make one box."""
    (first, last), boxes = corners(frame.box), dict[int, Array]()
    for box in drawn:
        low, high = np.maximum(box.low, first), np.minimum(box.high, last - 1)
        if (low <= high).all():
            ends = ([low, high] - first)[:, frame.axes]
            both = np.vstack([ends, boxes.get(box.label, ends)])
            boxes[box.label] = np.array([both.min(axis=0), both.max(axis=0)])
    return boxes
