"""The model's constants: one set for all data. None has a unit of intensity or of length."""

from dataclasses import dataclass


@dataclass
class Tuning:
    smoothing: float = 1.3
    least_smoothing: float = 0.25
    bandwidth: float = 0.045
    colour_bandwidth: float = 0.025
    tail: float = 0.05
    unseen: float = 0.017
    feature_cost: float = 1.2
    posterior_cost: float = 1.8
    length_cost: float = 0.3
    confusion_cost: float = 4.0
    leaving_cost: float = 0.9
    entering_cost: float = 0.2
    background_bias: float = 1.08
    unseeded_background: float = 5.0
    distance_weight: float = 2.6
    appearance_weight: float = 0.35
    posterior_edge: float = 6.5
    feature_edge: float = 3.2
    floor: float = 0.04
    relearn: float = 0.3
    sure: float = 0.2


TUNING = Tuning()
