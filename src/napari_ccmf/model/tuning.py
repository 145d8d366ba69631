"""The model's constants: one set for all data. docs/accuracy.md says how they were chosen.

Intensities are in units of the contrast between the strokes, and lengths in units of the distance
between them, so none of these depends on the image's own units.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    smoothing: float = 1.5
    least_smoothing: float = 0.33
    chroma: float = 3.8
    bandwidth: float = 0.042
    colour_bandwidth: float = 0.014
    few: float = 0.25
    odds: float = 2.0
    feature_cost: float = 0.9
    posterior_cost: float = 14.0
    length_cost: float = 1.0
    confusion_cost: float = 8.0
    background_bias: float = 1.055
    unseeded_background: float = 9.0
    distance_weight: float = 6.0
    appearance_weight: float = 0.15
    posterior_edge: float = 3.7
    feature_edge: float = 1.0
    floor: float = 0.075
    relearn: float = 0.17
    sure: float = 0.36
    wall_cost: float = 100.0
    wall_edge: float = 4.0


TUNING = Tuning()
