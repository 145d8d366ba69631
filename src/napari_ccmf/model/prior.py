"""The geodesic prior: is a cell nearer, through the image, to the object's strokes or to others?"""

import numpy as np

from ..solver.kernels import Array
from .appearance import Appearance
from .geodesic import FAR, spread
from .seeds import BACKGROUND, OTHER, OWN
from .tuning import TUNING
from .view import View

_WALL = np.float32(1e6)  # the toll on a masked cell
_MOST_SAMPLES = 200_000


class Prior:
    """Computed on the view's grid.

    Attributes
    ----------
    lean
        (d_in − d_out) / (d_in + d_out): −1 on the object's strokes and 1 on the others.
    claim
        Cells that the object would take from the background if it had no neighbours.
    radius
        The object's thickness, as the radius of a ball with its ratio of volume to surface.
    """

    def __init__(self, view: View) -> None:
        self._view = view
        self.appearance = Appearance(view.inside, view.outside)
        self._compete()
        self.radius = np.sqrt(view.reach * self._radius_of(self.lean < 0))
        inside, outside = self.lean < -TUNING.sure / 2, (self.lean > TUNING.sure) & ~self._contested
        self.appearance.relearn(self._sample(inside), self._sample(outside))
        self._compete()

    def _compete(self) -> None:
        view, kinds, t = self._view, self._view.kinds, TUNING
        p = self.appearance.posterior(view.features)
        features = np.concatenate([t.feature_cost * view.features, t.posterior_cost * p[None]])
        # The less the intensities tell the strokes apart, the more plain distance must.
        length_cost = t.length_cost + t.confusion_cost * self.appearance.confusion
        object_toll = (length_cost + t.leaving_cost * (1 - p)) / view.rest_reach
        background_toll = (length_cost + t.entering_cost * p) / view.rest_reach
        if view.usable is not None:
            walls = ~view.usable & (kinds == 0)
            object_toll[walls] = background_toll[walls] = _WALL

        own, others, background = (
            np.where(kinds & kind, np.float32(0), FAR) for kind in (OWN, OTHER, BACKGROUND)
        )
        fields = [(own, object_toll)]
        if view.rest == BACKGROUND:
            # Background that no stroke reaches is still background, at a price.
            np.minimum(background, t.unseeded_background * (1 + 3 * p), out=background)
            fields.append((background, background_toll))
        if not others.all():
            fields.append((others, object_toll))
        spread(fields, features, view.grid.spacing, view.pause)

        background *= t.background_bias
        nearest = np.minimum(background, others)
        self.lean = (own - nearest) / (own + nearest + np.float32(1e-12))
        self._contested = (others < background) & (view.rest == BACKGROUND)
        self.claim = (own < background) & (p > 0.5)

    def _sample(self, cells: Array) -> Array:
        view = self._view
        where = np.flatnonzero(cells if view.usable is None else cells & view.usable)
        flat = view.features.reshape(len(view.features), -1)
        return flat[:, where[:: len(where) // _MOST_SAMPLES + 1]]

    def _radius_of(self, region: Array) -> float:
        spacing, axes = self._view.grid.spacing, self._view.scene.axes
        faces = sum(np.count_nonzero(np.diff(region, axis=axis)) / spacing[axis] for axis in axes)
        staircase = {1: 1.0, 2: 4 / np.pi, 3: 1.5}[len(axes)]  # a ball's faces over its area
        volume = np.count_nonzero(region)
        return len(axes) * volume * staircase / faces if faces and volume else self._view.reach
