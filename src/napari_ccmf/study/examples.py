"""Where a case's examples come from, if similar objects are to be found."""

from ..model.scene import Scene
from ..model.similar.examples import Examples
from ..segmentation.objects import solve_scene
from ..segmentation.progress import Progress
from ..segmentation.settings import LEVEL
from ..segmentation.similar.search import SimilarSearch, learn_examples
from .case import OpenCase


def search_for(opened: OpenCase, scene: Scene, max_memory: float | None) -> SimilarSearch | None:
    """A frame with no object of its own takes those of another frame, or of another case."""
    if not opened.case.find_similar:
        return None
    if _has_objects(scene) or scene.model is not None:
        return SimilarSearch()
    if opened.examples is None:
        source = opened if opened.case.examples is None else OpenCase(opened.case.examples)
        opened.examples = _of_first_frame(source, max_memory)
    return SimilarSearch(opened.examples)


def _of_first_frame(source: OpenCase, max_memory: float | None) -> Examples:
    case = source.case
    for frame in sorted(range(source.image.frame_count), key=lambda frame: frame != case.frame):
        if _has_objects(scene := source.scene(frame, max_memory)):
            objects = solve_scene(scene, case.settings, None, max_memory).objects
            labels = objects.runs_at(LEVEL.default)
            return learn_examples(scene, labels, SimilarSearch(), Progress(None))
    raise ValueError(
        f"{case.image} has no object to take as an example. Give seeds with a dab in two or three "
        "typical ones, or labels to start from."
    )


def _has_objects(scene: Scene) -> bool:
    return bool(scene.prompts.objects or (scene.start and len(scene.start.runs)))
