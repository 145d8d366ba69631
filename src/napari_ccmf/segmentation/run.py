"""One call's solves, on this machine or on a cluster, and what they have given so far."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..core.boxes import Box
from ..model.correction import Correction
from ..model.priors import PRIORS
from ..model.scene import Scene
from .budget import Budget
from .cluster import run_on_cluster
from .progress import Progress
from .region import first_boxes
from .results.potential import Potential
from .settings import Settings
from .single_object import ObjectSolver, Solved
from .threads import solve_side_by_side


@dataclass
class SolverRun:
    settings: Settings
    progress: Progress
    limit: float
    """Bytes, on this machine."""
    max_memory: float | None = None
    """As the user gave it, for a cluster."""
    client: Any = None
    solved: list[Solved] = field(default_factory=list)
    """It keeps what was finished when a solve is cancelled."""

    def solve_objects(self, scene: Scene, labels: Iterable[int]) -> list[Solved]:
        """In the order of their labels."""
        settings, first = self.settings, len(self.solved)
        if not scene.prompts.objects:
            return []
        anywhere = PRIORS[settings.prior].finds_anywhere and not settings.connected
        every = first_boxes(scene, anywhere and scene.start is None)
        boxes = {label: every[label] for label in labels}
        if self.client is None:
            solving = solve_side_by_side(self._solver(scene), boxes)
        else:
            work, where = partial(_solve, settings), (self.client, self.max_memory, self.progress)
            solving = run_on_cluster(work, scene, boxes.items(), "objects solved", *where)
        for solved in solving:
            self.solved.append(solved)
        return sorted(self.solved[first:], key=lambda solved: solved[0].label)

    def solve_correction(self, correction: Correction) -> tuple[Box, Potential]:
        """The box that was solved, and the object's ν in it."""
        box, solved = self._solver(correction.scene).correct(correction)
        self.solved.append(solved)
        return box, solved[0]

    def _solver(self, scene: Scene) -> ObjectSolver:
        budget = Budget.of(self.limit, scene)
        return ObjectSolver(scene, self.settings, budget, self.progress)


def _solve(
    settings: Settings, scene: Scene, budget: Budget, progress: Progress, label: int, box: Box
) -> Solved:
    return ObjectSolver(scene, settings, budget, progress).solve(label, box)
