"""Follow the objects through a movie, and mend their tracks."""

from dataclasses import dataclass, replace
from typing import Any

from ..document import Document
from ..movie import Movie
from ..objects import Decision, Sighting
from ..prompts import Plane
from ..solving import movies, updating
from ..solving.solver import DocumentSolver
from .base import Action, Solve
from .objects import Delete


@dataclass(frozen=True, eq=False)
class Track(Solve):
    """Blank frames get their objects first. What the user has decided stays."""

    first_label: int
    least_score: float

    def solve(self, document: Document, solver: DocumentSolver) -> Document:
        for frame in Movie(document, self.plane).frames:
            if document.prompts.within(document.grid, frame.box).objects:
                document = updating.updated(solver, document, frame)
        first = max(self.first_label, document.highest + 1)
        return movies.tracked(solver, document, self.plane, first, self.least_score)


@dataclass(frozen=True, eq=False)
class Link(Action):
    """One object becomes another on a later frame, or divides into two."""

    plane: Plane
    source: Sighting
    targets: tuple[Sighting, ...]
    first_label: int

    def apply(self, document: Document, solver: Any) -> Document:
        successors = (
            movie := _movie_with(document, self.plane, self.source, *self.targets)
        ).successors()
        if (
            not 0 < len(set(self.targets)) == len(self.targets) < 3
            or min(self.targets).frame <= self.source.frame
        ):
            raise ValueError("A link leads from one object to one or two others, on later frames.")
        if len({len(document.objects.chain(k.label)) for k in (self.source, *self.targets)}) > 1:
            raise ValueError(
                "An inner object cannot become an outer one. Choose objects that are alike."
            )
        freed, losers = set(successors.get(self.source, ())) - set(self.targets), []
        for source, later in list(successors.items()):
            if source != self.source and set(later) & set(self.targets):
                successors[source] = tuple(k for k in later if k not in self.targets)
                losers += [source] * (len(later) == 1)
        if len(freed) == len(losers) == 1 and losers[0].frame < min(freed).frame:
            successors[losers[0]] = tuple(freed)  # two tracks had changed places
            document = _decided(document, Decision(losers[0], tuple(freed)))
        successors[self.source] = self.targets
        movie.document = _decided(document, Decision(self.source, self.targets))
        return movie.with_links(successors, self.first_label)


@dataclass(frozen=True, eq=False)
class CutTrack(Action):
    """From a sighting on, the object is a new one, with no parent."""

    plane: Plane
    first: Sighting
    first_label: int

    def apply(self, document: Document, solver: Any) -> Document:
        successors = (movie := _movie_with(document, self.plane, self.first)).successors()
        if not any(self.first in later for later in successors.values()):
            raise ValueError(
                f"The track of object {self.first.label} begins here. Go to a later frame."
            )
        cut = {a: tuple(k for k in later if k != self.first) for a, later in successors.items()}
        movie.document = _decided(document, Decision(None, (self.first,)))
        return movie.with_links(cut, self.first_label)


@dataclass(frozen=True, eq=False)
class DeleteOnward(Action):
    """Its daughters stay, with no parent."""

    plane: Plane
    first: Sighting

    def apply(self, document: Document, solver: Any) -> Document:
        movie, label = _movie_with(document, self.plane, self.first), self.first.label
        own = [sighting for sighting in movie.sightings if sighting.label == label]
        for t, _ in own[own.index(self.first) :]:
            plane = self.plane._replace(voxel=tuple(side.start for side in movie.frames[t].box))
            document = Delete(plane, (label,)).apply(document, None)
        daughters = [k for k, parent in document.objects.parents.items() if parent == label]
        document = replace(document, objects=document.objects.with_values(daughters, parent=0))
        before = own[: own.index(self.first)]
        return _decided(document, Decision(before[-1], ())) if before else document


def _movie_with(document: Document, plane: Plane, *sightings: Sighting) -> Movie:
    movie = Movie(document, plane)
    for t, label in set(sightings) - set(movie.sightings):
        raise ValueError(f"Frame {t} has no object {label}. Select one that is there.")
    return movie


def _decided(document: Document, new: Decision) -> Document:
    """It replaces any that it contradicts."""
    others = (
        old
        for old in document.decisions
        if not (set(old.targets) & set(new.targets) or (old.source and old.source == new.source))
    )
    doubtful = tuple(k for k in document.doubtful_links if k != new.source)
    return replace(document, decisions=(*others, new), doubtful_links=doubtful)
