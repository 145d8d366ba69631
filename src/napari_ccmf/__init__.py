"""Seeded segmentation by Combinatorial Continuous Maximum Flow.

The names in `__all__` are the public interface. Every submodule is private, and may change.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .plugin.session import Session
    from .segmentation.segment import segment
    from .solver.solution import Status
    from .solver.solve import solve_graph, solve_grid

__all__ = ["Session", "Status", "segment", "solve_graph", "solve_grid"]
__version__ = version("napari-ccmf")

_HOMES = {
    "Session": ".plugin.session",
    "Status": ".solver.solution",
    "segment": ".segmentation.segment",
    "solve_graph": ".solver.solve",
    "solve_grid": ".solver.solve",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that napari's discovery and `--help` do not load numba."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
