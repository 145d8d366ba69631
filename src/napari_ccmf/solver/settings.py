"""How a problem is solved, and how closely."""

from ..core.settings import Setting

METHOD = Setting("method", "newton", "How to close the gap.", choices=("newton", "sweeps"))
TOL = Setting("tol", 1e-3, "The gap between the bounds at which to stop.", low=0, high=1)
