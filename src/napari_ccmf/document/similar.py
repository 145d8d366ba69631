"""Add to a document the objects that resemble the user's own."""

from dataclasses import replace

from ..model.prompts import BACKGROUND_SEED
from ..model.runs import NO_LABELS
from ..model.similar.examples import Examples
from ..segmentation.inputs.frame import Frame
from ..segmentation.inputs.prompts import MissingPrompts
from ..segmentation.progress import Progress
from ..segmentation.settings import LOWEST_SCORE
from ..segmentation.similar.search import NO_EXAMPLES, SimilarSearch, check_prior
from .document import Document
from .found import FoundObjects
from .prompts import PromptSet
from .solving import DocumentSolver


def examples_on(
    solver: DocumentSolver, document: Document, frame: Frame, earlier: Examples | None
) -> Examples:
    """The objects that the user has made, changed or locked, or else those of another picture."""
    check_prior(solver.inputs.settings.prior)
    labels, rejected, found = document.on(frame), NO_LABELS, document.found_on(frame)
    if found is not None:
        rejected, unchecked = found.rejected(labels), found.untouched(labels)
        own = labels.ids - (unchecked - document.locked_on(frame))
        labels = labels.only(*own) if own else labels
    if not len(labels.runs):
        if earlier is None:
            raise MissingPrompts(NO_EXAMPLES)
        return earlier
    (progress := Progress(solver.report)).begin("Learning from the examples")
    scene = replace(solver.inputs.scene_of(frame), mask=None)  # they may lie outside the region
    wanted, unwanted = (document.grid.to_frame(runs, frame) for runs in (labels, rejected))
    return Examples.learn(scene, wanted, unwanted, progress.pause)


def with_similar(
    solver: DocumentSolver, document: Document, frame: Frame, examples: Examples,
    first_label: int, least_score: float,
) -> Document:  # fmt: skip
    """Unsure objects are outlined too, and hidden, so that `with_least_score` takes no time."""
    grid, region, labels = document.grid, solver.inputs.region_of(frame), document.on(frame)
    before = document.found_on(frame) or FoundObjects(frame, NO_LABELS, {}, frozenset(), 0.0)
    rejected = grid.to_frame(before.rejected(labels), region)
    search = SimilarSearch(examples, rejected, LOWEST_SCORE, first_label)
    background = PromptSet(document.applied.seeds.only(BACKGROUND_SEED))
    solution = solver.solution(document, region, background, solver.inputs.settings, similar=search)
    assert solution.found is not None
    new = solution.objects.runs_at(solver.inputs.level).only(*solution.found)
    scores = {k: score for k, score in before.scores.items() if k not in before.hidden}
    objects = before.objects.only(*scores).overlaid(grid.from_frame(new, region).runs)
    scores |= {label: solution.found[label] for label in new.ids}
    found = FoundObjects(frame, objects, scores, frozenset(new.ids), least_score)
    document = solver.noting(document, frame, region, solution).keeping(frame, new.ids)
    solver.solutions.clear()  # cutting an earlier one at another level would drop what was found
    return _cut(document, found, least_score, labels.ids)


def with_least_score(document: Document, frame: Frame, least_score: float) -> Document:
    found = document.found_on(frame)
    if found is None or found.least_score == least_score:
        return document
    return _cut(document, found, least_score, document.locked_on(frame))


def _cut(document: Document, found: FoundObjects, least_score: float, stay: set[int]) -> Document:
    found, labels = found.cut_at(least_score, document.on(found.frame), stay)
    others = tuple(own for own in document.found if own.frame != found.frame)
    everything = document.grid.replaced(document.labels, found.frame.box, labels)
    return replace(document, labels=everything, found=(*others, found))
