from .learning.learn import learn
from .model.trained.model import load_model
from .plugin.session import Session
from .segmentation.segment import segment
from .solver.solution import Status
from .solver.solve import solve_graph, solve_grid
from .tracking.track import track

__all__ = [
    "Session",
    "Status",
    "learn",
    "load_model",
    "segment",
    "solve_graph",
    "solve_grid",
    "track",
]
__version__: str
