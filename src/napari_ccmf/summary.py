"""How a run ended, in a sentence that the widget and the command line share."""

from .solver.solution import Status

_ENDINGS = {
    Status.OPTIMAL: "Optimal",
    Status.OPTIMAL_IN_BAND: "Optimal within a band round the surface",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit",
}


def summarise(objects: int, status: Status, gap: float) -> str:
    ending = _ENDINGS.get(status, status.replace("_", " ").capitalize())
    return f"{objects} object{'' if objects == 1 else 's'}. {ending}, gap {gap:.2%}."
