"""Keep each object's answer for as long as nothing that it depends on changes."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ..core.boxes import Box, enclosing
from ..model.learned.estimate import Estimate
from ..model.learned.proposal import Rung, Search
from ..model.priors import PRIORS
from ..model.prompts import BACKGROUND, Prompts
from ..model.sampling.seeded import FEWEST_BACKGROUND
from ..model.scene import Scene
from .results.outcome import Outcome
from .results.potential import Potential
from .settings import Settings

Solved = tuple[Potential, Outcome]


class Origin(NamedTuple):
    """What an answer came from."""

    seen: Box
    """The part of the image whose prompts shaped it."""
    surveyed: Box
    """And the part whose prompts could only sway which of the `rungs` was `elected`."""
    rungs: Sequence[Rung] = ()
    elected: Estimate | None = None


class _Kept(NamedTuple):
    answer: Solved
    origin: Origin
    nearby: object
    shaping: object
    swaying: object


class ObjectCache:
    """For one image, mask and spacing."""

    def __init__(self) -> None:
        self._kept: dict[int, _Kept] = {}

    def recall(
        self,
        scene: Scene,
        label: int,
        first_box: Box,
        settings: Settings,
        search: Callable[[Sequence[Rung]], Search],
    ) -> tuple[Solved | None, Search | None]:
        """The answer, if a fresh run would give the same; and else any search that was begun.

        The search for an object's size looks far and wide. If the prompts have changed only out
        there, those looks are repeated, and the rest of the work only if their vote has changed.
        """
        if (kept := self._kept.get(label)) is None:
            return None, None
        origin = kept.origin
        is_same = kept.shaping == _inputs(scene, label, first_box, origin.seen, settings)
        if is_same and kept.swaying == scene.prompts.bearing_on(label, origin.surveyed):
            return kept.answer, None
        if not origin.rungs:
            return None, None
        again = search(origin.rungs)
        if not (is_same and again.elected is origin.elected):
            return None, again
        origin = origin._replace(surveyed=again.surveyed, rungs=again.rungs)
        self.keep(scene, label, first_box, settings, origin, kept.answer)
        return kept.answer, None

    def recall_roughly(self, prompts: Prompts, label: int) -> Solved | None:
        """The answer, unless the prompts have changed on the object or right beside it."""
        kept = self._kept.get(label)
        is_same = kept and kept.nearby == prompts.bearing_on(label, kept.answer[0].box)
        return kept.answer if kept and is_same else None

    def latest(self, label: int) -> Potential | None:
        """However outdated."""
        return kept.answer[0] if (kept := self._kept.get(label)) else None

    def keep(
        self,
        scene: Scene,
        label: int,
        first_box: Box,
        settings: Settings,
        origin: Origin,
        answer: Solved,
    ) -> None:
        nearby, swaying = (
            scene.prompts.bearing_on(label, box) for box in (answer[0].box, origin.surveyed)
        )
        shaping = _inputs(scene, label, first_box, origin.seen, settings)
        self._kept[label] = _Kept(answer, origin, nearby, shaping, swaying)

    def keep_only(self, labels: Iterable[int]) -> None:
        self._kept = {label: self._kept[label] for label in labels if label in self._kept}


def _inputs(scene: Scene, label: int, first_box: Box, seen: Box, settings: Settings) -> object:
    """Under a classical prior, an object with too little background in its box looks anywhere."""
    prompts = scene.prompts
    if PRIORS[settings.prior].is_learned:
        return settings, prompts.bearing_on(label, seen), None if prompts.background else first_box
    is_local = len(prompts.points(seen, label, BACKGROUND)) >= FEWEST_BACKGROUND
    box = enclosing(first_box, seen) if is_local else scene.box
    return settings, prompts.bearing_on(label, box), first_box
