"""The geodesic prior's constants: one set for all data. docs/accuracy.md says how they were chosen.

Intensities are in units of the contrast between the strokes, so none of these depends on the
image's own units.
"""

# Appearance. Doubt is (WELL_PAINTED / painted voxels)^¼: a dab shows less of an object's variety.
WELL_PAINTED = 5000
BANDWIDTH = 0.04  # × doubt
COLOUR_BANDWIDTH = 0.014  # × doubt, as a share of each axis's range
ODDS, DAB_ODDS = 1.55, 3.8  # for the object: with no doubt, and in the limit of total doubt
RELEARN = 0.13  # the weight of samples from the first estimate, against the strokes'
SURE = 0.36  # the background score from which a cell counts as background

# A geodesic step, where a change of 1 in the features costs 1
POSTERIOR_COST = 20.0  # for a change of 1 in the posterior
LENGTH_COST, CONFUSION_COST = 0.95, 5.5  # for the distance between the strokes; × confusion
WALL_COST = 100.0  # for a voxel of wall, when there is no background
OPEN_BACKGROUND = 14.0  # no open background is farther than this from being background

# The energy
DISTANCE_WEIGHT, APPEARANCE_WEIGHT = 3.4, 0.17  # in u, as multiples of the object's curvature
POSTERIOR_EDGE, FEATURE_EDGE, WALL_EDGE = 6.8, 1.9, 4.0  # in the exponent of g
FLOOR = 0.075  # the least g
CLEAN = 0.1  # noise and confusion, below which the floor is lowered
