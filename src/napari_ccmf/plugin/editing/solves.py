"""The commands that solve. Each is a task for the runner, and may end with news."""

from ...document.actions.solves import (
    FindSimilar,
    Resize,
    SetLevel,
    ShowSimilar,
    SolveAfresh,
)
from ...segmentation.similar.search import NOTHING_SIMILAR
from ..runner import Task
from .editor import Editor


def segmenting(editor: Editor) -> Task:
    editor.notice()
    is_marked = editor.sources.marks_objects or len(editor.document.labels.runs)
    if not is_marked and editor.images().needs_prompts(editor.document.settings):
        raise ValueError("There is nothing to segment yet. Click an object, or paint in it.")
    yield from editor.solving(SolveAfresh(*editor.view), afresh=True)
    return None


def recutting(editor: Editor) -> Task:
    """Cut the latest solve of each frame at the settings' level."""
    editor.notice()
    level, solutions = editor.document.settings.level, editor.solver.cuttable(editor.document)
    if frames := [
        s.frame for s in solutions if s.revision.settings and s.revision.settings.level != level
    ]:
        yield from editor.solving(SetLevel(level, tuple(frames)), afresh=True)
    return None


def resizing(editor: Editor, *, is_larger: bool) -> Task:
    editor.notice()
    yield from editor.solving(Resize(*editor.view, is_larger))
    return None


def finding(editor: Editor, least_score: float) -> Task:
    editor.notice()
    frame, first_label, document = editor.frame, editor.unused_label(), editor.document
    if not (
        len(document.on(frame).runs) or document.prompts.within(editor.grid, frame.box).objects
    ):
        editor.is_repeatable &= editor.solver.examples is None  # which a script would not have
    yield from editor.solving(FindSimilar(*editor.view, first_label, least_score))
    editor.selected, found = [], editor.document.found_on(frame)
    assert found is not None
    new = {label for label in found.scores if label >= first_label}
    if count := len(new - found.hidden):
        return f"Found {count} more. Slide for fewer or more, and correct the rest."
    return NOTHING_SIMILAR + " Slide to the right for less sure objects." * bool(new)


def slide(editor: Editor, least_score: float) -> str | None:
    editor.notice()
    if (
        found := editor.document.found_on(editor.frame)
    ) is None or found.least_score == least_score:
        return None
    editor.do(ShowSimilar(editor.plane, least_score))
    return f"There are {len(editor.document.on(editor.frame).ids)} objects."
