"""How a run ended, as data and as a sentence."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ...solver.solution import Status


class Outcome(NamedTuple):
    status: Status
    gap: float
    newton_steps: int = 0
    cg_iterations: int = 0

    @classmethod
    def worst(cls, endings: Iterable[Any]) -> "Outcome":
        """Of some outcomes or results, with the work of them all."""
        rows = ((e.status, e.gap, e.newton_steps, e.cg_iterations) for e in endings)
        statuses, gaps, steps, iterations = zip(*rows, strict=True)
        return cls(max(statuses, key=list(Status).index), max(gaps), sum(steps), sum(iterations))

    def after(self, earlier: "Outcome") -> "Outcome":
        """This outcome, with the work of an earlier solve counted in."""
        return Outcome(self.status, self.gap, *Outcome.worst([self, earlier])[2:])


_ENDINGS = {
    Status.OPTIMAL_IN_BAND: "Optimal within a band round the surface",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit",
}


def nothing_found(labels: Iterable[int]) -> str:
    first, *others = sorted(labels)
    also = f", and so are {len(others)} more" if others else ""
    return f"Object {first} is empty{also}: nothing was found. Put a seed inside what you meant."


def summarise(objects: int, status: Status, gap: float) -> str:
    ending = _ENDINGS.get(status, status.replace("_", " ").capitalize())
    return f"{objects} object{'' if objects == 1 else 's'}. {ending}, gap {gap:.2%}."
