"""What one preview leaves for the next on the same image, mask and spacing."""

from dataclasses import dataclass, field

from ..core.boxes import Box
from ..model.grid import Grid
from ..model.priors import PRIORS
from ..model.prompts import BACKGROUND
from ..model.sampling.seeded import FEWEST_BACKGROUND
from ..model.scene import Scene
from .multiresolution.band import WarmStart
from .results.outcome import Outcome
from .results.potential import Potential
from .settings import Settings

Solved = tuple[Potential, Outcome]


@dataclass
class PreviewCache:
    """An object whose strokes and surroundings are as before is not solved again. The others start
    from the flow and the cut that their coarsest grid had."""

    coarsest: dict[int, tuple[Grid, WarmStart]] = field(default_factory=dict)
    _solved: dict[int, tuple[Box, object, Solved]] = field(default_factory=dict)

    def start_for(self, label: int, grid: Grid) -> WarmStart | None:
        old_grid, point = self.coarsest.get(label, (None, None))
        return point if old_grid == grid else None

    def recall(self, scene: Scene, label: int, first_box: Box, settings: Settings) -> Solved | None:
        if label not in self._solved:
            return None
        seen, inputs, solved = self._solved[label]
        return solved if inputs == _inputs(scene, label, first_box, seen, settings) else None

    def keep(
        self, scene: Scene, first_box: Box, seen: Box, settings: Settings, solved: Solved
    ) -> None:
        label = solved[0].label
        self._solved[label] = seen, _inputs(scene, label, first_box, seen, settings), solved


def _inputs(scene: Scene, label: int, first_box: Box, box: Box, settings: Settings) -> object:
    """Under a classical prior, an object with too little background in its box looks anywhere."""
    prompts = scene.prompts
    if PRIORS[settings.prior].stroke_energy is None:
        return settings, prompts.bearing_on(label, box), None if prompts.background else first_box
    is_local = len(prompts.points(box, label, BACKGROUND)) >= FEWEST_BACKGROUND
    runs = [prompts.within(b).tobytes() for b in ((first_box, box) if is_local else (scene.box,))]
    return first_box, settings, prompts.background, len(prompts.objects) > 1, runs
