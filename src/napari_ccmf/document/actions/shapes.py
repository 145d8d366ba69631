"""The tools that change the shapes of objects. Distances and sizes are in the image's unit."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy import ndimage
from skimage.measure import points_in_poly

from ...core.arrays import Array
from ...core.boxes import slabs
from ...model.nesting import depth_of
from ...model.runs import LabelRuns
from ...segmentation.edits.patch import joined
from ...segmentation.inputs.frame import Frame
from ...segmentation.progress import Progress
from ...segmentation.reshaping.distances import distance_to, is_within
from ...segmentation.reshaping.smoothing import smoothed
from ..document import Document
from ..objects import ObjectRow
from ..prompts import Plane, PromptSet
from ..revisions import LabelChanges
from ..solving.solver import DocumentSolver
from ..surroundings import Reshaping, Surroundings
from .base import Action
from .objects import unlocked, without_prompts


@dataclass
class ToolRun:
    """What the objects of one press share."""

    document: Document
    solver: DocumentSolver
    labels: set[int]
    new_labels: Iterator[int]
    rows: dict[int, ObjectRow]
    """Those that it adds or changes."""

    def allowed(self, part: Frame, channel: int) -> Array:
        return self.solver.images.allowed(part, channel, self.document.settings)


@dataclass(frozen=True, eq=False)
class Reshape(Action):
    """A worker applies it. `Reshaping` has the rules that all these tools follow."""

    plane: Plane
    labels: tuple[int, ...]
    """With none, it takes every object of the frame that is not locked."""
    channel: int
    first_label: int
    """For the objects that it makes."""
    erases_seeds: bool
    """Those that the new shapes contradict. Not every seeds layer can be written to."""

    @property
    def margin(self) -> float:
        """How far round an object it looks."""
        return 0.0

    def reshape(self, here: Surroundings, run: ToolRun) -> None:
        raise NotImplementedError

    def apply(self, document: Document, solver: DocumentSolver) -> Document:
        frame, progress = document.frame_at(self.plane), Progress(solver.report)
        labels, spacing = (
            self.chosen(document, frame),
            solver.images.spacing_on(frame, document.settings),
        )
        run = ToolRun(document, solver, set(labels), count(self.first_label), {})
        by_depth, inside = defaultdict[int, list[int]](list), document.inside
        for label in labels:
            by_depth[depth_of(label, inside)].append(label)
        for depth in sorted(
            by_depth, reverse=True
        ):  # so that a container sees what it has got back
            reshaping = Reshaping(run.document, frame, spacing)
            for label in by_depth[depth]:
                progress.begin(f"Object {label}")
                self.reshape(reshaping.round(label, self.margin), run)
            self.record(run, frame, reshaping.changes())
        return run.document

    def chosen(self, document: Document, frame: Frame) -> list[int]:
        if self.labels:
            return unlocked(document, frame, self.labels)
        if not (labels := sorted(document.on(frame).ids - document.locked_on(frame))):
            raise ValueError("There is no unlocked object here. Mark one, or untick a lock.")
        return labels

    def record(self, run: ToolRun, frame: Frame, changes: LabelChanges) -> None:
        table = replace(run.document.objects, rows={**run.document.objects.rows, **run.rows})
        document, run.rows = replace(run.document, objects=table).painted(changes), {}
        if self.erases_seeds:
            contrary = PromptSet(document.prompts.seeds.on(changes.where))
            document = document.without_seeds(contrary - contrary.agreeing_with(document.labels))
            document = without_prompts(document, frame, changes.ids - document.on(frame).ids)
        run.document = document


class KeepLargest(Reshape):
    def reshape(self, here: Surroundings, run: ToolRun) -> None:
        parts, sizes = _parts_of(here)
        here.become(parts == sizes.argmax())


@dataclass(frozen=True, eq=False)
class RemoveSmallParts(Reshape):
    size: float
    """A volume, or in 2D an area. Parts below it go, even if they are all of an object."""

    def reshape(self, here: Surroundings, run: ToolRun) -> None:
        parts, sizes = _parts_of(here)
        here.become((sizes * here.spacing.prod() >= self.size * (1 - 1e-6))[parts])


class SeparateParts(Reshape):
    """The largest part keeps the label. What lies inside a part goes with it."""

    def reshape(self, here: Surroundings, run: ToolRun) -> None:
        parts, sizes = _parts_of(here)
        has_voxels = np.bincount(parts[here.voxels], minlength=len(sizes)) > 0
        others = [k for k in np.argsort(-sizes, kind="stable") if has_voxels[k]][1:]
        numbers, table = np.zeros(len(sizes), np.int32), run.document.objects
        numbers[others] = range(1, len(others) + 1)
        labels, contents = (
            [next(run.new_labels) for _ in others],
            here.contents_by_part(numbers[parts]),
        )
        for number, label in enumerate(labels, start=1):
            run.rows[label] = table[here.label]._replace(name="", origin="split")
            run.rows |= {k: table[k]._replace(inside=label) for k in contents.get(number, ())}
        if labels:
            here.give_parts(numbers[parts], labels[0])


class FillHoles(Reshape):
    """Those that the object encloses on every side."""

    def reshape(self, here: Surroundings, run: ToolRun) -> None:
        rims = [(int(length > 1),) * 2 for length in here.whole.shape]
        gaps = ndimage.label(np.pad(~here.whole, rims, constant_values=True))[0]
        is_hole = gaps != gaps.flat[0]
        here.become(
            is_hole[tuple(slice(k, n - k) for (k, _), n in zip(rims, gaps.shape, strict=True))]
        )


@dataclass(frozen=True, eq=False)
class Grow(Reshape):
    """Objects that grow together meet halfway, and none passes through another."""

    distance: float
    """Below 0, they shrink."""
    as_ring: bool = False
    """Whether what each gains becomes a new object, with the old one inside it."""

    @property
    def margin(self) -> float:
        return max(2 * self.distance, 0)

    def chosen(self, document: Document, frame: Frame) -> list[int]:
        if not self.as_ring:
            return super().chosen(document, frame)
        present = document.on(frame).ids  # a ring changes no object, so locks do not count
        labels = present & set(self.labels) or present - set(document.inside.values())
        return sorted(labels) or super().chosen(document, frame)

    def reshape(self, here: Surroundings, run: ToolRun) -> None:
        if self.distance < 0:
            return here.become(~is_within(~here.whole, here.spacing, -self.distance))
        distance = distance_to(here.whole, here.spacing, self.distance)
        gain = (distance <= self.distance * (1 + 1e-5)) & here.ground
        if (neighbours := here.neighbours_among(run.labels)).any():
            gain &= distance <= distance_to(neighbours, here.spacing, self.distance)
        gain &= run.allowed(here.part, self.channel)
        gain &= joined(gain | here.whole, here.whole)
        if self.as_ring and gain.any():
            row = run.document.objects[here.label]
            run.rows[ring := next(run.new_labels)] = ObjectRow(inside=row.inside, origin="painted")
            run.rows[here.label] = row._replace(inside=ring)
            here.give(gain, ring)
        else:
            here.give(gain, here.label)


@dataclass(frozen=True, eq=False)
class Smooth(Reshape):
    distance: float
    """How far a surface may move."""

    @property
    def margin(self) -> float:
        return self.distance

    def reshape(self, here: Surroundings, run: ToolRun) -> None:
        may_change, progress = here.voxels | here.ground, Progress(run.solver.report)
        limit = run.document.settings.max_memory
        mask, outcome = smoothed(
            here.whole, may_change, here.spacing, self.distance, progress, limit
        )
        run.document = run.solver.with_outcome(run.document, outcome)
        here.become(mask)


@dataclass(frozen=True, eq=False)
class Cut(Reshape):
    """Scissors: what a view shows within a loop goes, at any depth."""

    projection: tuple[tuple[float, ...], ...]
    """Two rows, which turn a voxel's indices into its place in the view."""
    loop: tuple[tuple[float, ...], ...]
    keeps_inside: bool = False

    def reshape(self, here: Surroundings, run: ToolRun) -> None:
        mask, loop = here.voxels.copy(), np.array(self.loop)
        for rows in slabs(mask.shape):
            places = here.part.part((rows,)).lift(np.argwhere(mask[rows])) @ np.transpose(
                self.projection
            )
            is_in = ((places >= loop.min(axis=0)) & (places <= loop.max(axis=0))).all(axis=1)
            is_in[is_in] = points_in_poly(places[is_in], loop)
            mask[rows][here.voxels[rows]] = is_in == self.keeps_inside
        here.become(mask)


@dataclass(frozen=True, eq=False)
class TakeRange(Reshape):
    """A new object of all voxels in a range of intensities: in the first of `labels`, if any."""

    low: float
    high: float

    def apply(self, document: Document, solver: DocumentSolver) -> Document:
        frame, grid, found = document.frame_at(self.plane), document.grid, []
        labels, settings = (
            document.on(frame),
            replace(document.settings, intensity_range=(self.low, self.high)),
        )
        container = next((label for label in self.labels if label in labels.ids), 0)
        region = solver.images.region_of(frame)
        for rows in slabs(region.shape):
            Progress(solver.report).begin("Reading the intensities")
            part = region.part((rows,))
            found.append(
                grid.of_values(solver.images.allowed(part, self.channel, settings), part.box).runs
            )
        pieces, under = LabelRuns(LabelRuns.in_order(found)).split_by(labels)
        if not len(pieces := pieces[under == container]):
            place = f"object {container}" if container else "free ground"
            raise ValueError(f"No voxel of {place} is in that range. Widen the range.")
        row = document.objects[self.first_label]._replace(
            inside=container, origin="painted", channels=(self.channel,)
        )
        run = ToolRun(document, solver, set(), iter(()), {self.first_label: row})
        after = labels.painted(LabelRuns(pieces), self.first_label)
        self.record(run, frame, LabelChanges.between(labels, after))
        return run.document


def _parts_of(here: Surroundings) -> tuple[Array, Array]:
    """Those that are joined by faces, numbered from 1, and the voxels of each."""
    parts, number = ndimage.label(here.whole)
    return parts, np.bincount(parts[here.whole], minlength=number + 1)
