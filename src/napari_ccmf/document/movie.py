"""A document's objects through time, as links between sightings. To change links is to renumber."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..model.runs import LabelRuns
from ..segmentation.inputs.frame import Frame
from ..tracking.lineage import Lineage, numbered, successors_in
from .actions.objects import without_prompts
from .document import Document
from .objects import Decision, ObjectRow, Sighting, Span
from .prompts import Plane

NO_MOVIE = "This image has no time axis. If its first axis is time, tick First axis is time."
Successors = dict[Sighting, tuple[Sighting, ...]]


def time_axis(document: Document) -> int | None:
    others = (axis for axis in document.unnamed_axes if axis not in document.axes)
    axes = [
        *others,
        *(a for a in range(len(document.grid.shape)) if a not in document.unnamed_axes),
    ]
    return next((axis for axis in axes if document.grid.shape[axis] > 1), None)


class Movie:
    """Of the frames that differ from a plane's only in time."""

    def __init__(self, document: Document, plane: Plane) -> None:
        if (axis := time_axis(document)) is None:
            raise ValueError(NO_MOVIE)
        self.document, self.now, (before, after) = (
            document,
            plane.voxel[axis],
            (plane.voxel[:axis], plane.voxel[axis + 1 :]),
        )
        self.frames: list[Frame] = [
            document.frame_at(plane._replace(voxel=(*before, t, *after)))
            for t in range(document.grid.shape[axis])
        ]
        self.objects = [document.on(frame) for frame in self.frames]
        self.sightings = [
            Sighting(t, k) for t, here in enumerate(self.objects) for k in sorted(here.ids)
        ]

    def successors(self) -> Successors:
        frames, labels = np.array(self.sightings, np.int64).reshape(-1, 2).T
        found = successors_in(frames, Lineage(labels, self.document.objects.parents))
        return {
            self.sightings[a]: tuple(self.sightings[b] for b in later) for a, later in found.items()
        }

    def with_links(self, successors: Successors, first_label: int) -> Document:
        """Each track keeps its first label if it can. Those from `first_label` on are new."""
        highest_known = first_label - 1
        places = {sighting: place for place, sighting in enumerate(self.sightings)}
        links = {places[a]: tuple(places[b] for b in later) for a, later in successors.items()}
        wishes = [label * (label <= highest_known) for _, label in self.sightings]
        lineage = numbered(links, wishes, highest_known + 1)
        tracks = dict(zip(self.sightings, lineage.tracks.tolist(), strict=True))
        document, grid, parts = self.document, self.document.grid, []
        for t, (frame, objects) in enumerate(zip(self.frames, self.objects, strict=True)):
            numbers = {
                k: tracks[Sighting(t, k)] for k in objects.ids if tracks[Sighting(t, k)] != k
            }
            parts.append(objects.relabelled(numbers).runs)
            document = document.without_revisions(frame, numbers)
            if numbers.keys() & document.prompts.within(grid, frame.box).objects:
                document = without_prompts(document, frame, numbers)
        others = document.labels.without(LabelRuns(LabelRuns.in_order(parts)))
        rows = {k: row for k, row in document.objects.rows.items() if k <= highest_known}

        def renumbered(sighting: Sighting) -> Sighting:
            return Sighting(sighting.frame, tracks[sighting])

        decisions = (
            Decision(source and renumbered(source), tuple(map(renumbered, targets)))
            for source, targets in document.decisions
            if all(k in tracks for k in (*targets, *filter(None, [source])))
        )
        return replace(
            document, labels=LabelRuns(LabelRuns.in_order([others.runs, *parts])),
            objects=replace(document.objects, rows=rows | self._rows(tracks, lineage.parents)),
            highest=max(highest_known, *tracks.values()), is_tracked=True,
            decisions=tuple(decisions),
            found=tuple(found for found in document.found if found.frame not in self.frames),
            doubtful_links=tuple(renumbered(k) for k in document.doubtful_links if k in tracks),
        )  # fmt: skip

    def _rows(
        self, tracks: Mapping[Sighting, int], parents: dict[int, int]
    ) -> dict[int, ObjectRow]:
        """A track is what it first was. A name stays with its label, and a lock on its frames."""
        table, rows = self.document.objects, dict[int, ObjectRow]()
        spans = [self.document.grid.planes(frame.box) for frame in self.frames]
        locked = [self.document.locked_on(frame) for frame in self.frames]
        seen, locks = defaultdict[int, set[Span]](set), defaultdict[int, set[Span]](set)
        for (t, label), track in tracks.items():
            if track not in rows:
                container = tracks.get(Sighting(t, table[label].inside), 0)
                row = table[label]._replace(inside=container, parent=parents.get(track, 0))
                rows[track] = row if track == label else row._replace(name="", colour=None)
            seen[track].add(spans[t])
            locks[track].update([spans[t]] * (label in locked[t]))
        return {
            track: row._replace(locked=frozenset(locks[track]), finished=frozenset(seen[track]))
            for track, row in rows.items()
        }
