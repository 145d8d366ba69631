"""Each setting's default, range and meaning. `--help` reads this, so it imports little."""

from dataclasses import dataclass, replace

from ..core.settings import Setting
from ..model.priors import LEARNED, PRIORS, OtherSize
from ..solver.settings import METHOD
from ..solver.settings import TOL as SOLVER_TOL

PRIOR = Setting("prior", LEARNED, "What proposes the object.", choices=tuple(PRIORS))
SMOOTHNESS = Setting("smoothness", 1.0, "Higher values give rounder surfaces.", low=0)
EDGE_STRENGTH = Setting(
    "edge_strength", 1.0, "Higher values follow fainter edges.", low=0, includes_low=True
)
TOL = replace(SOLVER_TOL, default=1e-2)  # a surface stops moving long before the gap closes
CONNECTED = Setting("connected", True, "Keep only the parts that touch an object's seeds.")
CERTIFY = Setting("certify", False, "Close the gap on each object's whole box.")
BACKGROUND_LABEL = Setting(
    "background", 1, "The label of the background strokes.", low=1, high=2**63, includes_low=True
)
LEVEL = Setting(
    "level", 0.5, "Where to cut the soft mask. Lower values give larger objects.", low=0, high=1
)

# The least score of a similar object, and the ends of the widget's slider for it.
LOWEST_SCORE, HIGHEST_SCORE = 0.25, 0.95


@dataclass(frozen=True)
class Settings:
    """Those that steer a solve. Only the widget sets the last three."""

    prior: str = PRIOR.default
    smoothness: float = SMOOTHNESS.default
    edge_strength: float = EDGE_STRENGTH.default
    tol: float = TOL.default
    method: str = METHOD.default
    connected: bool = CONNECTED.default
    certify: bool = CERTIFY.default
    find_doubts: bool = False
    keep_interior: bool = False
    size: OtherSize | None = None

    def __post_init__(self) -> None:
        for setting in (PRIOR, METHOD, TOL, SMOOTHNESS, EDGE_STRENGTH):
            setting.check(getattr(self, setting.name))
