"""Find similar, and its slider."""

from ...document.document import Document
from ...document.prompts import PromptSet
from ...document.similar import examples_on, with_least_score, with_similar
from ...document.solving import DocumentSolver
from ...segmentation.similar.search import NOTHING_SIMILAR
from ..runs.inputs import RunInputs
from ..runs.runner import Action
from .editor import Editor


def finding(editor: Editor, least_score: float) -> Action:
    """On the frame in view, after any prompts that are still to be applied."""
    editor.notice()
    frame, first_label, learned = editor.frame, editor.unused_label(), [editor.examples]

    def solve(solver: DocumentSolver, document: Document, prompts: PromptSet) -> Document:
        document = solver.updated(document, frame, prompts)
        learned.append(examples := examples_on(solver, document, frame, learned[0]))
        return with_similar(solver, document, frame, examples, first_label, least_score)

    if news := (yield from editor.solving(solve, RunInputs.take(editor.choices, editor.inputs))):
        return news
    editor.examples, editor.selected = learned[-1], []
    found = editor.document.found_on(frame)
    assert found is not None
    editor.highest = max([editor.highest, *found.scores])  # the hidden ones keep their labels
    new = {label for label in found.scores if label >= first_label}
    if count := len(new - found.hidden):
        return f"Found {count} more. Slide for fewer or more, and correct the rest."
    return NOTHING_SIMILAR + " Slide to the right for less sure objects." * bool(new)


def sliding(editor: Editor, least_score: float) -> Action:
    """One undo takes back a whole drag, or a press with the drag that follows it."""
    yield from ()
    editor.notice()
    history, frame = editor.history, editor.frame
    if (document := with_least_score(editor.document, frame, least_score)) is editor.document:
        return None
    earlier = history.before and history.before.document.found_on(frame)
    goes_on = history.before and earlier is not editor.document.found_on(frame)
    editor.commit(document, amend=bool(goes_on) and not history.can_move(1))
    return f"There are {len(document.on(frame).ids)} objects."
