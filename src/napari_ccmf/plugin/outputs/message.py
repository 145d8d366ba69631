"""What the widget says of objects: their size, the time, the gap, and what is likely wrong."""

from ...core.units import conversion, unit_name
from ...segmentation.results.outcome import Outcome
from ...solver.solution import Status

# Each with its size in mm³ or mm², and the least value that it shows.
_UNITS = {
    3: (("mL", 1e3, 1), ("mm³", 1, 1e-3), ("µm³", 1e-9, 1e-3), ("nm³", 1e-18, 0)),
    2: (("cm²", 1e2, 1), ("mm²", 1, 1e-2), ("µm²", 1e-6, 1e-2), ("nm²", 1e-12, 0)),
}


def solver_text(outcome: Outcome, seconds: float) -> str:
    status, gap, *_ = outcome
    if status not in (Status.OPTIMAL, Status.OPTIMAL_IN_BAND):
        return f"Stopped early ({status.replace('_', ' ')}), gap {gap:.2%}"
    return f"Solved in {seconds:.1f}\u00a0s, gap {gap:.2%}"


def size_text(size: float, unit: str, ndim: int) -> str:
    """A volume or an area, given in the cube or the square of `unit`."""
    symbol = unit + {2: "²", 3: "³"}[ndim]
    if size and unit != "px" and unit_name(unit):
        size *= conversion(unit, "mm") ** ndim
        symbol, factor, _ = next(one for one in _UNITS[ndim] if size >= one[1] * one[2])
        size /= factor
    return f"{size:,.0f} {symbol}" if size >= 100 else f"{size:.3g} {symbol}"
