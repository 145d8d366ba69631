"""What the widget says of a result: its size, the time, the gap, and what to paint next."""

from math import prod

import numpy as np

from ...core.units import conversion, unit_name
from ...solver.solution import Status
from ..runs.frame_result import FrameResult
from ..runs.inputs import RunInputs
from .store import objects_in, outcome_of

_FLOODED = 0.4  # of the image: an object that fills more, up to the border, has met no boundary
_MOST_NAMED = 3
# Each with its size in mm³ or mm², and the least value that it shows.
_UNITS = {
    3: (("mL", 1e3, 1), ("mm³", 1, 1e-3), ("µm³", 1e-9, 1e-3), ("nm³", 1e-18, 0)),
    2: (("cm²", 1e2, 1), ("mm²", 1, 1e-2), ("µm²", 1e-6, 1e-2), ("nm²", 1e-12, 0)),
}


def describe(results: list[FrameResult], inputs: RunInputs, unit: str, seconds: float) -> str:
    count, ndim = len(objects_in(results)), len(results[0].frame.axes)
    total = sum(measures.volume for result in results for measures in result.measures.values())
    size = f"{size_text(total, unit, ndim)}{' in all' * (count > 1)}"
    if len(results) > 1:
        size = f"on {len(results)} frames"
    status, gap, *_ = outcome_of(results)
    solver = f"Gap {gap:.2%}, which rates the solver and not the anatomy."
    if status not in (Status.OPTIMAL, Status.OPTIMAL_IN_BAND):
        solver = f"The solver stopped early ({status.replace('_', ' ')}), at a gap of {gap:.2%}."
    head = f"{count} object{'s' * (count != 1)}, {size}, in {seconds:.1f}\u00a0s."
    return " ".join(filter(None, (head, _advice(results, inputs), solver)))


def size_text(size: float, unit: str, ndim: int) -> str:
    """A volume or an area, given in the cube or the square of `unit`."""
    symbol = unit + {2: "²", 3: "³"}[ndim]
    if size and unit != "px" and unit_name(unit):
        size *= conversion(unit, "mm") ** ndim
        symbol, factor, _ = next(one for one in _UNITS[ndim] if size >= one[1] * one[2])
        size /= factor
    return f"{size:,.0f} {symbol}" if size >= 100 else f"{size:.3g} {symbol}"


def _advice(results: list[FrameResult], inputs: RunInputs) -> str:
    for result in results:
        steps = np.linalg.qr(inputs.steps[:, result.frame.axes]).R
        whole_image = abs(np.linalg.det(steps)) * prod(result.frame.shape)
        for label in result.on_border:
            if result.measures[label].volume > _FLOODED * whole_image:
                return f"Object {label} has found no boundary: paint Background round it."
    if not (labels := sorted({label for result in results for label in result.on_border})):
        return ""
    named = ", ".join(map(str, labels[:_MOST_NAMED])) + " and more" * (len(labels) > _MOST_NAMED)
    subject = f"Object {named} runs" if len(labels) == 1 else f"Objects {named} run"
    return f"{subject} to the border: if that is a leak, paint Background across it."
