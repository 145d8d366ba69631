"""The proposer of each prior. It is apart from `priors.py`, which must be quick to import."""

from functools import partial

from .classical import proposer as classical
from .classical.energies import AppearanceEnergy, GeodesicEnergy, PlainEnergy
from .learned import proposer as learned
from .priors import APPEARANCE, GEODESIC, LEARNED, PLAIN
from .proposer import Proposer
from .scene import Scene
from .trained import proposer as trained

PROPOSERS: dict[str, Proposer] = {
    LEARNED: learned.propose,
    GEODESIC: partial(classical.propose, GeodesicEnergy),
    APPEARANCE: partial(classical.propose, AppearanceEnergy),
    PLAIN: partial(classical.propose, PlainEnergy),
}


def proposer_for(prior: str, scene: Scene) -> Proposer:
    return PROPOSERS[prior] if scene.prediction is None else trained.propose
