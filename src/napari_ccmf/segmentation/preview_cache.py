"""What one preview leaves for the next on the same image, mask and spacing."""

from dataclasses import dataclass, field

from ..core.boxes import Box, overlaps
from ..model.classical.energies import LEARNED
from ..model.grid import Grid
from ..model.prompts import BACKGROUND, Seeds
from ..model.sampling.seeded import FEWEST_BACKGROUND
from ..model.scene import Scene
from .multiresolution.band import WarmStart
from .results.outcome import Outcome
from .results.potential import Potential
from .settings import Settings


@dataclass
class PreviewCache:
    """An object whose strokes and surroundings are as before is not solved again. The others start
    from the flow and the cut that their coarsest level had."""

    coarsest: dict[int, tuple[Grid, WarmStart]] = field(default_factory=dict)
    _solved: dict[int, tuple[Box, object, Potential, Outcome]] = field(default_factory=dict)

    def start_for(self, label: int, grid: Grid) -> WarmStart | None:
        old_grid, point = self.coarsest.get(label, (None, None))
        return point if old_grid == grid else None

    def recall(
        self, scene: Scene, label: int, first_box: Box, settings: Settings
    ) -> tuple[Potential, Outcome] | None:
        if label not in self._solved:
            return None
        box, inputs, solved, outcome = self._solved[label]
        return (
            (solved, outcome) if inputs == _inputs(scene, label, first_box, box, settings) else None
        )

    def keep(
        self,
        scene: Scene,
        first_box: Box,
        box: Box,
        settings: Settings,
        solved: Potential,
        outcome: Outcome,
    ) -> None:
        inputs = _inputs(scene, solved.label, first_box, box, settings)
        self._solved[solved.label] = box, inputs, solved, outcome


def _inputs(scene: Scene, label: int, first_box: Box, box: Box, settings: Settings) -> object:
    """Under the other priors, an object with too little background in its box looks anywhere."""
    seeds = scene.seeds
    if settings.prior == LEARNED:
        return settings, _prompts_in(seeds, label, box), None if seeds.background else first_box
    is_local = len(seeds.points(box, label, BACKGROUND)) >= FEWEST_BACKGROUND
    runs = [seeds.within(b).tobytes() for b in ((first_box, box) if is_local else (scene.box,))]
    return first_box, settings, seeds.background, len(seeds.objects) > 1, runs


def _prompts_in(seeds: Seeds, label: int, box: Box) -> object:
    drawn = {k: other for k, other in seeds.drawn.items() if k == label or overlaps(other, box)}
    slices = None if seeds.complete_axis is None else seeds.complete_slices.tolist()
    roles = seeds.background, len(seeds.objects) > 1, seeds.boxes.get(label)
    return seeds.within(box).tobytes(), drawn, seeds.complete_axis, slices, roles
