"""The proposer of each prior. It is apart from `priors.py`, which must be quick to import."""

from functools import partial

from .classical import proposer as classical
from .classical.energies import AppearanceEnergy, GeodesicEnergy, PlainEnergy
from .learned import proposer as learned
from .priors import APPEARANCE, GEODESIC, LEARNED, PLAIN
from .proposer import Proposer

PROPOSERS: dict[str, Proposer] = {
    LEARNED: learned.propose,
    GEODESIC: partial(classical.propose, GeodesicEnergy),
    APPEARANCE: partial(classical.propose, AppearanceEnergy),
    PLAIN: partial(classical.propose, PlainEnergy),
}
