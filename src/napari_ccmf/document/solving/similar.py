"""Add to a document the objects that resemble the user's own."""

from collections import Counter
from dataclasses import replace

from ...model.nesting import contents, depth_of
from ...model.prompts import BACKGROUND_SEED
from ...model.runs import NO_LABELS, LabelRuns
from ...segmentation.inputs.frame import Frame
from ...segmentation.progress import Progress
from ...segmentation.settings import LOWEST_SCORE
from ...segmentation.similar.search import SimilarSearch, check_prior, learn_examples
from ..document import Document
from ..found import FoundObjects
from ..prompts import PromptSet
from .containers import as_meant
from .solver import DocumentSolver


def with_similar(
    solver: DocumentSolver, document: Document, frame: Frame, first_label: int, least_score: float,
    lowest_score: float = LOWEST_SCORE,
) -> Document:  # fmt: skip
    """Unsure objects are outlined too, and hidden, so that `with_least_score` takes no time."""
    check_prior(document.settings.prior)
    grid, labels, inside = document.grid, document.on(frame), document.inside
    before = document.found_on(frame) or FoundObjects(frame, NO_LABELS, {}, frozenset(), 0.0)
    like = _objects_to_imitate(solver, document, labels)
    depth = depth_of(like[0], inside) if like else 0
    channels = solver.channels_of(like[0], document) if like else solver.channels
    rejected = before.rejected(labels, document.objects.inside)
    rejected = rejected.only(
        *(k for k in rejected.ids if depth_of(k, document.objects.inside) == depth)
    )
    unchecked = frozenset(before.untouched(labels, inside) - document.locked_on(frame))
    search = SimilarSearch(
        None, grid.to_frame(rejected, frame), lowest_score, first_label, unchecked, depth
    )
    if like or solver.examples is None:  # they may lie outside the mask and the region
        scene = replace(
            solver.images.scene(frame, channels, document.settings), mask=None, inside=inside
        )
        inner = contents(inside)
        examples = labels.only(*like, *(k for label in like for k in inner.get(label, ())))
        solver.examples = learn_examples(
            scene, grid.to_frame(examples, frame), search, Progress(solver.report)
        )
    rejected = grid.to_frame(rejected, solver.images.region_of(frame))
    search = replace(search, examples=solver.examples, rejected=rejected)
    background = as_meant(document, document.applied).seeds.only(BACKGROUND_SEED)
    region, solution = solver.solution(
        document, frame, PromptSet(background), channels, document.labels, similar=search
    )
    assert solution.found is not None
    new = grid.from_frame(
        solution.objects.runs_at(document.settings.level).only(*solution.found), region
    )
    scores = {k: score for k, score in before.scores.items() if k not in before.hidden}
    objects = before.objects.only(*scores).overlaid(new.runs)
    scores |= {label: solution.found[label] for label in new.ids}
    classes = Counter(document.objects[label].class_name for label in like)
    table = document.objects.with_values(
        new.ids,
        origin="found",
        channels=channels,
        class_name=max(classes, key=classes.__getitem__, default=""),
    ).with_column("inside", {label: solution.inside.get(label, 0) for label in new.ids})
    document = replace(
        solver.with_findings(document, frame, region, solution), objects=table,
        highest=max([document.highest, *scores]),
    ).with_flag("finished", frame, new.ids)  # fmt: skip
    found = FoundObjects(frame, objects, scores, frozenset(new.ids), least_score)
    return _cut(document, found, least_score, labels.ids)


def with_least_score(document: Document, frame: Frame, least_score: float) -> Document:
    if (found := document.found_on(frame)) is None or found.least_score == least_score:
        return document
    return _cut(
        document, found, least_score, document.locked_on(frame) | set(document.inside.values())
    )


def _objects_to_imitate(solver: DocumentSolver, document: Document, labels: LabelRuns) -> list[int]:
    """Those of the selected object's depth and channels, or the innermost on the chosen ones."""
    inside, present = document.inside, sorted(labels.ids)
    kinds = {k: (solver.channels_of(k, document), depth_of(k, inside)) for k in present}
    selected = [kinds[label] for label in solver.selected if label in kinds]
    wanted = selected[0] if selected else max(
        kinds.values(), key=lambda kind: (kind[0] == solver.channels, kind[1]), default=None
    )  # fmt: skip
    return [label for label in present if kinds[label] == wanted]


def _cut(document: Document, found: FoundObjects, least_score: float, stay: set[int]) -> Document:
    found, labels = found.cut_at(
        least_score, document.on(found.frame), stay, document.objects.inside
    )
    others = tuple(other for other in document.found if other.frame != found.frame)
    everything = document.grid.replaced(document.labels, found.frame.box, labels)
    return replace(document, labels=everything, found=(*others, found))
