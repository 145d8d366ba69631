"""Keep each object's answer for as long as nothing that it depends on changes."""

from collections.abc import Iterable
from typing import NamedTuple

from ..core.boxes import Box, enclosing
from ..model.priors import PRIORS
from ..model.prompts import BACKGROUND, Prompts
from ..model.sampling.seeded import FEWEST_BACKGROUND
from ..model.scene import Scene
from .results.outcome import Outcome
from .results.potential import Potential
from .settings import Settings

Solved = tuple[Potential, Outcome]


class _Kept(NamedTuple):
    answer: Solved
    nearby: object
    seen: Box
    inputs: object


class ObjectCache:
    """For one image, mask and spacing."""

    def __init__(self) -> None:
        self._kept: dict[int, _Kept] = {}

    def recall(self, scene: Scene, label: int, first_box: Box, settings: Settings) -> Solved | None:
        """The answer, if a fresh run would give the same."""
        kept = self._kept.get(label)
        is_same = kept and kept.inputs == _inputs(scene, label, first_box, kept.seen, settings)
        return kept.answer if kept and is_same else None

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
        seen: Box,
        answer: Solved,
    ) -> None:
        """`seen` is the part of the image whose prompts had a say."""
        inputs = _inputs(scene, label, first_box, seen, settings)
        nearby = scene.prompts.bearing_on(label, answer[0].box)
        self._kept[label] = _Kept(answer, nearby, seen, inputs)

    def keep_only(self, labels: Iterable[int]) -> None:
        self._kept = {label: self._kept[label] for label in labels if label in self._kept}


def _inputs(scene: Scene, label: int, first_box: Box, seen: Box, settings: Settings) -> object:
    """Under a classical prior, an object with too little background in its box looks anywhere."""
    prompts = scene.prompts
    if PRIORS[settings.prior].stroke_energy is None:
        return settings, prompts.bearing_on(label, seen), None if prompts.background else first_box
    is_local = len(prompts.points(seen, label, BACKGROUND)) >= FEWEST_BACKGROUND
    box = enclosing(first_box, seen) if is_local else scene.box
    return settings, prompts.bearing_on(label, box), first_box
