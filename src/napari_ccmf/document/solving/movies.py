"""Find the objects on every frame of a movie, link them, and outline those that are missing."""

from dataclasses import replace

import numpy as np

from ...model.axis_order import AxisOrder
from ...model.nesting import among, depth_of, whole_objects
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import NO_LABELS, LabelRuns
from ...segmentation.inputs.frame import Frame
from ...segmentation.progress import Progress
from ...segmentation.results.voxel_measures import intensities_of
from ...tracking.detections import detect
from ...tracking.following import carried_seeds, core_of
from ...tracking.linking import link
from ..document import Document
from ..movie import Movie, Successors
from ..objects import Sighting
from ..prompts import Plane, PromptSet
from ..revisions import Revision
from . import similar
from .solver import DocumentSolver

_EXAMPLES, _CROWD = 3, 6  # objects: these may be examples of a kind, and these are no organs
_MOST_DOUBTS = 200
_UNLIKE = 2.5  # a ratio of sizes, beyond which an outline is not of the object that was meant


def tracked(
    solver: DocumentSolver, document: Document, plane: Plane, first_label: int, least_score: float
) -> Document:
    movie = Movie(document, plane)
    is_blank = [not len(objects.runs) for objects in movie.objects]
    if all(is_blank):
        raise ValueError("There is no object to follow. Mark some on one frame first.")
    if any(is_blank):
        start = min(
            (t for t, blank in enumerate(is_blank) if not blank), key=lambda t: abs(t - movie.now)
        )
        if (searched := _searched(solver, movie, start, first_label, least_score)) is None:
            document = _followed(solver, movie)
            if sum(is_blank) == len(is_blank) - 1:  # each has kept its label
                return replace(document, is_tracked=True)
        movie = Movie(document if searched is None else searched, plane)
    solver.prefix, old = "", movie.successors() if document.is_tracked else {}
    successors, doubtful = _linked(solver, movie)
    decided = {decision.source for decision in document.decisions}
    gaps = [
        (source, later[0])
        for source, later in successors.items()
        if len(later) == 1 and later[0].frame > source.frame + 1
        if old.get(source) != later or source in decided  # or else the user has made the gap
    ]
    movie.document = replace(movie.document, doubtful_links=doubtful)
    linked = Movie(movie.with_links(successors, first_label), plane)
    return _with_gaps_filled(
        solver, linked, [(*_renumbered(movie, linked, a), b.frame) for a, b in gaps]
    )


def _searched(
    solver: DocumentSolver, movie: Movie, start: int, first_label: int, least_score: float
) -> Document | None:
    """With all like objects on every blank frame. None if they are individuals, as organs are."""
    document, frame, labels = movie.document, movie.frames[start], movie.objects[start].ids
    was_asked = document.found_on(frame) is not None or len(labels) >= _CROWD
    if _structures_among(document, labels) or not (was_asked or len(labels) >= _EXAMPLES):
        return None
    searched = similar.with_similar(solver, document, frame, first_label, least_score, least_score)
    if not was_asked and len(searched.on(frame).ids) < 2 * len(labels):
        return None
    document = document if was_asked else searched
    kinds = {document.objects[label].class_name for label in labels}
    for t, frame in enumerate(movie.frames):
        solver.prefix = f"Frame {t + 1} of {len(movie.frames)}: "
        if not len(movie.objects[t].runs):
            first = max(first_label, document.highest + 1)
            document = similar.with_similar(
                solver, document, frame, first, least_score, least_score
            )
            if len(kinds) == 1:
                table = document.objects.with_values(document.on(frame).ids, class_name=min(kinds))
                document = replace(document, objects=table)
    return document


def _followed(solver: DocumentSolver, movie: Movie) -> Document:
    """Into each blank frame from the one before it, and then from the one after it."""
    document, grid, count = movie.document, movie.document.grid, len(movie.frames)
    ended = {source for source, targets in document.decisions if not targets}
    for last, t in (
        *((t - 1, t) for t in range(1, count)),
        *((t + 1, t) for t in range(count - 2, -1, -1)),
    ):
        objects = document.on(movie.frames[last])
        objects = objects.only(*(k for k in objects.ids if (last, k) not in ended))
        if len(document.on(movie.frames[t]).runs) or not len(objects.runs):
            continue
        solver.prefix = f"Frame {t + 1} of {count}: "
        Progress(solver.report).begin("Following the objects")
        before, region = (solver.images.region_of(movie.frames[k]) for k in (last, t))
        labels = grid.read(objects, before.box, np.int64).reshape(before.shape)
        greys = [
            solver.images.values(part, solver.channels[0]).mean(axis=-1)
            for part in (before, region)
        ]
        ring, spacing = int(labels.max()) + 1, solver.images.spacing_on(region, document.settings)
        marks = carried_seeds(greys[0], greys[1], labels, spacing, ring)
        seeds = grid.of_values(np.where(marks == ring, BACKGROUND_SEED, marks), region.box)
        if seeds.ids - {BACKGROUND_SEED}:
            found = _outlined(solver, document, movie.frames[t], seeds)
            document = _with_objects(document, movie.frames[t], found)
    return document


def _linked(solver: DocumentSolver, movie: Movie) -> tuple[Successors, tuple[Sighting, ...]]:
    """Containers are linked to containers, and inner objects to inner objects."""
    document, grid, progress = movie.document, movie.document.grid, Progress(solver.report)
    nestings = [among(document.objects.inside, objects.ids) for objects in movie.objects]
    deepest = max((depth_of(k, inside) for inside in nestings for k in inside), default=0)
    structures = _structures_among(document, {label for _, label in movie.sightings})
    fixed = {a: later for a, later in movie.successors().items() if a.label in structures}
    fixed |= {source: targets for source, targets in document.decisions if source}
    beginnings = [k for source, targets in document.decisions if not source for k in targets]
    successors, doubts = dict[Sighting, tuple[Sighting, ...]](), dict[Sighting, float]()

    def measured(t: int, depth: int) -> tuple[LabelRuns, np.ndarray]:
        progress.begin(f"Linking frame {t + 1} of {len(movie.frames)}")
        objects = grid.to_frame(
            whole_objects(movie.objects[t], nestings[t], depth), movie.frames[t]
        )
        image = solver.images.scene(movie.frames[t], solver.channels[:1], document.settings).image
        return objects, intensities_of(objects, image)[..., 0].mean(axis=0)

    for depth in range(deepest + 1):
        order, spacing = (
            AxisOrder(movie.frames[0].shape),
            solver.images.spacing_on(movie.frames[0], document.settings),
        )
        found = detect((measured(t, depth) for t in range(len(movie.frames))), order, spacing)
        seen = list(map(Sighting, found.frames.tolist(), found.labels.tolist()))
        places = {sighting: place for place, sighting in enumerate(seen)}
        decided = {
            places[a]: tuple(places[b] for b in later)
            for a, later in fixed.items()
            if all(k in places for k in (a, *later))
        }
        links = link(
            found,
            decided,
            [places[k] for k in beginnings if k in places],
            lambda _: progress.pause(),
        )
        successors |= {
            seen[a]: tuple(seen[b] for b in later) for a, later in links.successors.items()
        }
        doubts |= {seen[k]: doubt for k, doubt in links.doubts.items()}
    return successors, tuple(sorted(doubts, key=lambda k: -doubts[k])[:_MOST_DOUBTS])


def _with_gaps_filled(
    solver: DocumentSolver, movie: Movie, gaps: list[tuple[int, int, int]]
) -> Document:
    """Each gap has its last frame before, its label, and its first frame after.

    The object's core is seeded on the way between them. On another object, that splits it.
    """
    document, grid = movie.document, movie.document.grid
    for t, frame in enumerate(movie.frames):
        seeds, sizes = NO_LABELS, {}
        for before, label, after in (gap for gap in gaps if gap[0] < t < gap[2]):
            ends = [movie.objects[k].only(label) for k in (before, after)]
            first, last = (grid.voxels(end.runs)[0].mean(axis=0) for end in ends)
            part, share = (
                Frame(grid.box_of(ends[0].runs), frame.axes),
                (t - before) / (after - before),
            )
            mask = grid.read(ends[0], part.box, bool).reshape(part.shape)
            core = np.argwhere(core_of(mask, solver.images.spacing_on(frame, document.settings)))
            voxels = np.rint(part.lift(core) + share * (last - first)).astype(int)
            voxels = np.unique(voxels.clip(0, np.subtract(grid.shape, 1)), axis=0)
            seeds, sizes[label] = seeds.overlaid(grid.of_voxels(voxels, label).runs), ends[0].volume
        here = document.on(frame)
        if not len((seeds := seeds.without(here.only(*document.locked_on(frame)))).runs):
            continue
        solver.prefix = f"Missing objects of frame {t + 1}: "
        found = _outlined(solver, document, frame, seeds).without(
            here.only(*document.locked_on(frame))
        )
        for label in found.ids & set(sizes):
            voxels_of = found.only(label)
            is_alike = 1 / _UNLIKE < voxels_of.volume / sizes[label] < _UNLIKE
            losers = here.on(voxels_of).ids
            if is_alike and all(_UNLIKE * found.only(k).volume > sizes[label] for k in losers):
                document = _with_objects(document, frame, voxels_of)
    return document


def _outlined(
    solver: DocumentSolver, document: Document, frame: Frame, seeds: LabelRuns
) -> LabelRuns:
    """The frame's labels after a solve from some seeds. The user's seeds never see those."""
    prompts, label = PromptSet(seeds), max(seeds.ids)
    revision = Revision(frame, prompts=prompts, is_fresh=not len(document.on(frame).runs))
    solutions = solver.solutions
    solved = solver.solved(document, prompts, revision, solver.channels_of(label, document))
    solver.solutions = solutions
    return solved.on(frame)


def _with_objects(document: Document, frame: Frame, objects: LabelRuns) -> Document:
    document = replace(document, labels=document.labels.overlaid(objects.runs))
    return document.with_flag("finished", frame, objects.ids)


def _renumbered(before: Movie, after: Movie, sighting: Sighting) -> Sighting:
    voxels = before.objects[sighting.frame].only(sighting.label)
    return sighting._replace(label=min(after.objects[sighting.frame].on(voxels).ids))


def _structures_among(document: Document, labels: set[int]) -> set[int]:
    """A study's, which are called after their classes and have one label on every frame."""
    return {k for k in labels if "" != document.objects[k].name == document.objects[k].class_name}
