"""All the user's work on one scene. It never changes: an action makes a new `Document`."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..core.boxes import overlaps
from ..model.nesting import among, container_among
from ..model.runs import NO_LABELS, LabelRuns
from ..segmentation.inputs.frame import Frame
from ..segmentation.results.outcome import Outcome
from ..solver.solution import Status
from .flat import FlatGrid
from .found import FoundObjects
from .objects import Decision, ObjectTable, Sighting
from .prompts import Plane, PromptSet
from .revisions import LabelChanges, Revision
from .settings import SessionSettings


@dataclass(frozen=True, eq=False)
class Document:
    grid: FlatGrid
    unnamed_axes: tuple[int, ...]
    """Those that may be space, since the image calls them neither channels nor a later time."""
    settings: SessionSettings = SessionSettings()
    labels: LabelRuns = NO_LABELS
    objects: ObjectTable = ObjectTable()
    highest: int = 0
    """Of the labels that have been used. Undo does not lower it, so none is used twice."""
    prompts: PromptSet = PromptSet()
    applied: PromptSet = PromptSet()
    """The prompts that the labels answer. Any others are still to be solved."""
    inner_background: LabelRuns = NO_LABELS
    """The background seeds that were meant for an inner object, under its container's label."""
    unsolved_planes: tuple[Plane, ...] = ()
    is_stale: bool = True
    """Whether the image or a setting has changed since the last solve."""
    revisions: tuple[Revision, ...] = ()
    """Kept so that erasing a stroke can take back what it did."""
    slices: tuple[Frame, ...] = ()
    """Slices of a volume that were solved alone, and are measured as planes."""
    outcome: Outcome = Outcome(Status.OPTIMAL, 0.0)
    """Of the latest solve."""
    doubts: tuple[tuple[float, tuple[int, ...]], ...] = ()
    """A score and a voxel for each place where a solve was unsure."""
    found: tuple[FoundObjects, ...] = ()
    is_tracked: bool = False
    """Whether a label means the same object on every frame."""
    decisions: tuple[Decision, ...] = ()
    doubtful_links: tuple[Sighting, ...] = ()
    """Their sources, from the most doubtful on."""

    @property
    def axes(self) -> tuple[int, ...]:
        """Those of space. Each step along any other axis is a frame."""
        axes = self.unnamed_axes
        is_movie = len(axes) == 3 and axes[0] == 0 and self.settings.first_axis_is_time
        return axes[1:] if is_movie else axes[-3:]

    @property
    def inside(self) -> dict[int, int]:
        """The container of each inner object, where both are present."""
        return among(self.objects.inside, self.present) if self.objects.inside else {}

    @property
    def present(self) -> set[int]:
        """The objects that have voxels or prompts."""
        return self.labels.ids | self.prompts.objects

    def frame_at(self, plane: Plane) -> Frame:
        axes = plane.axes if self.settings.scope == "slice" else self.axes
        if min(axes) < 0:
            raise ValueError("The view is no slice of the image. Roll the axes until it is.")
        return Frame(Plane(plane.voxel, axes).box_in(self.grid), axes)

    def frames_to_solve(self, plane: Plane) -> list[Frame]:
        if self.settings.scope != "all frames":
            return [self.frame_at(plane)]
        places = ([0] if axis in self.axes else range(n) for axis, n in enumerate(self.grid.shape))
        return [self.frame_at(Plane(voxel, plane.axes)) for voxel in product(*places)]

    def frames(self, labels: LabelRuns | None = None) -> list[Frame]:
        """Those that hold its labels, or some others, in order."""
        grid, axes, found = self.grid, self.axes, list[Frame]()
        labels = self.labels if labels is None else labels
        if len(axes) == len(grid.shape) and not self.slices:
            return [Frame(grid.box, axes)] * bool(len(labels.runs))
        # A run lies in one frame, unless the last axis is of channels.
        is_along_space = axes[-1] == len(grid.shape) - 1
        voxels = grid.indices(labels.runs) if is_along_space else grid.voxels(labels.runs)[0]
        voxels[:, axes] = 0
        for number in np.unique(np.ravel_multi_index(tuple(voxels.T), grid.shape)):
            box = Plane(tuple(map(int, np.unravel_index(number, grid.shape))), axes).box_in(grid)
            slices = [frame for frame in self.slices if overlaps(frame.box, box)]
            in_slices = sum(grid.within(labels, frame.box).volume for frame in slices)
            found += slices if in_slices == grid.within(labels, box).volume else [Frame(box, axes)]
        return found

    def on(self, frame: Frame) -> LabelRuns:
        return self.grid.within(self.labels, frame.box)

    def revisions_on(self, frame: Frame) -> list[Revision]:
        return [revision for revision in self.revisions if revision.frame == frame]

    def found_on(self, frame: Frame) -> FoundObjects | None:
        return next((found for found in self.found if found.frame == frame), None)

    def locked_on(self, frame: Frame) -> set[int]:
        return self.objects.flagged("locked", self.grid.planes(frame.box))

    def finished_on(self, frame: Frame) -> set[int]:
        """The objects that are never solved afresh, which include the locked ones."""
        return self.objects.flagged("finished", self.grid.planes(frame.box)) | self.locked_on(frame)

    def with_prompts(self, prompts: PromptSet, plane: Plane) -> "Document":
        """They were changed on a plane, which is then due for a solve."""
        planes = tuple(dict.fromkeys((*self.unsolved_planes, plane)))
        return replace(
            self, prompts=prompts.with_painted_outlines(self.grid), unsolved_planes=planes
        )

    def without_seeds(self, seeds: PromptSet) -> "Document":
        """They go as if they had never been painted, so no solve takes back what they did."""
        prompts = (self.prompts - seeds).with_painted_outlines(self.grid)
        return replace(self, prompts=prompts, applied=self.applied - seeds)

    def with_flag(
        self, column: str, frame: Frame, labels: Iterable[int], on: bool = True
    ) -> "Document":
        span = self.grid.planes(frame.box)
        return replace(self, objects=self.objects.with_flag(column, span, labels, on))

    def without_revisions(self, frame: Frame, labels: Collection[int]) -> "Document":
        """Of some objects. Erasing a stroke then leaves them as they are."""
        revisions = (
            revision.without(labels) if overlaps(revision.frame.box, frame.box) else revision
            for revision in self.revisions
        )
        return replace(
            self, revisions=tuple(revision for revision in revisions if revision.objects)
        )

    def without_objects(self, frame: Frame, labels: Collection[int]) -> "Document":
        """Their voxels go back to their containers, or else to the background."""
        staying = (here := self.on(frame)).ids - set(labels)
        homes = {k: container_among(k, self.objects.inside, staying) for k in labels}
        runs = self.grid.replaced(self.labels, frame.box, here.relabelled(homes))
        return replace(self.without_revisions(frame, labels), labels=runs)

    def painted(self, changes: LabelChanges) -> "Document":
        """By hand. The objects that gain or lose are never solved afresh."""
        document = replace(self, labels=self.labels.overlaid(changes.runs))
        for frame in self.frames(changes.where):
            here = changes.on_planes(*self.grid.planes(frame.box))
            revision = Revision(frame, here, ground=here.ground(self.objects.inside))
            document = document.with_flag("finished", frame, revision.objects)
            document = replace(document, revisions=(*document.revisions, revision))
        return document
