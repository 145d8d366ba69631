"""A network's answer, and where to look next."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.boxes import bounding_box, clipped_box, corners
from ..classical.geodesic import radius_of
from ..grid import Grid
from ..runs import LabelRuns
from ..sampling.resample import resampled
from .target import Target

SURE = 8.0  # no logit is larger
FINDER_SHAPE = {2: (80, 1, 80), 3: (32, 32, 32)}
FINEST_CELLS, BULKY_CELLS = 2.5e6, 1e6

_ROOM, _ROOM_ROUND_A_BOX = 1.5, 1.25  # a finder's window, over the object's extent
_SLIMMEST = 0.45  # a window's shortest side, over its longest
_BULKY = 0.09  # an object's radius, over its window's longest side
_SMALLEST = 14  # voxels across
_DOUBTFUL = -2.0  # the logit down to which a refiner takes another look
_MARGIN = 0.12  # round that, of its longest side
_LARGEST_REFINEMENT = 2.4  # along an axis


@dataclass(frozen=True, eq=False)
class Estimate:
    window: Grid
    logit: Array  # positive in the object
    confidence: float = 1.0  # the Dice that the finder expects of itself

    @property
    def volume(self) -> float:
        """In voxels."""
        return float(np.count_nonzero(self.logit > 0) * self.window.step.prod())

    def on(self, window: Grid, beyond: float = -SURE) -> Array:
        logit = resampled(self.logit, self.window, window)
        slack = 1e-3 * window.step
        if any((window.low + slack < self.window.low) | (window.high - slack > self.window.high)):
            logit -= beyond
            logit *= window.share_in(self.window.low, self.window.high)
            logit += beyond
        return logit

    def at(self, voxels: Array) -> Array:
        """The logit at some voxels, which may lie beyond the window."""
        window = self.window
        is_inside = ((voxels + 0.5 > window.low) & (voxels + 0.5 < window.high)).all(axis=1)
        return np.where(is_inside, self.logit.ravel()[window.cells_of(voxels)], -SURE)

    def seeded_part(self, target: Target, level: float = 0.0) -> Array:
        """The cells above a level that join the strokes. With a box, all of them count."""
        inside = self.logit > level
        if target.box is None:
            parts, count = ndimage.label(inside)
            is_kept = np.zeros(count + 1, bool)
            is_kept[parts.ravel()[self.window.cells_of(target.points)]] = True
            inside &= is_kept[parts]
        return inside

    def extent(self, target: Target, level: float = 0.0, connected: bool = True) -> Array:
        """The corners, in voxels, of the prompts and the cells above a level that join them."""
        inside = self.seeded_part(target, level) if connected else self.logit > level
        if (cells := bounding_box(inside)) is None:
            return np.array([target.low, target.high], float)
        found = self.window.part(cells)
        return np.array([np.minimum(found.low, target.low), np.maximum(found.high, target.high)])

    def open_sides(self, target: Target) -> Array:
        """(low or high, axis): where the object meets the window's side, and the image goes on."""
        window, (low, high) = self.window, self.extent(target)
        return np.array([
            (low < window.low + window.step / 2) & (window.low > 0.5),
            (high > window.high - window.step / 2) & (window.high < target.size - 0.5),
        ])  # fmt: skip


def drafted(target: Target, draft: LabelRuns) -> Estimate:
    """A rough mask, as if the finder had given it."""
    window = finder_window(target, *corners(draft.box))
    share = resampled(draft.read(window.box), Grid.over(window.box, window.voxel), window)
    return Estimate(window, np.float32(SURE) * (share - 0.5))


def finder_window(target: Target, low: Array, high: Array, room: float = _ROOM) -> Grid:
    """Round an extent, and roughly of its proportions."""
    sides = (high - low) * target.voxel * room
    least = max(_SLIMMEST * sides.max(), _SMALLEST * target.voxel[target.scene.axes or 0].min())
    half = np.maximum(np.maximum(sides, least) / target.voxel, high - low + 2) / 2
    box = clipped_box((low + high) / 2 - half, (low + high) / 2 + half, target.scene.box)
    return Grid.over(box, target.scene.voxel, FINDER_SHAPE[target.ndim])


def first_window(target: Target, side: float = 0.0) -> Grid:
    """Round the prompts, for an object that is at least so wide, and as deep."""
    if target.is_boxed:
        return finder_window(target, target.low, target.high, _ROOM_ROUND_A_BOX)
    middle, sides = (target.low + target.high) / 2, (target.high - target.low) * target.voxel
    half = np.maximum(sides, max(side, 0.8 * sides.max())) / target.voxel / 2
    return finder_window(target, middle - half, middle + half)


def next_window(target: Target, estimate: Estimate) -> Grid:
    """Round what the finder saw, and well beyond any side that cut it off."""
    if target.is_boxed:
        return first_window(target)
    (low, high), (below, above) = estimate.extent(target), estimate.open_sides(target)
    step = 0.3 * (high - low)
    return finder_window(target, low - step * below, high + step * above)


def finer_window(target: Target, estimate: Estimate, connected: bool = True) -> Grid | None:
    """The next step towards the finest window, or None if the estimate is as fine as that."""
    return step_towards(finest_window(target, estimate, connected), estimate.window, target)


def step_towards(finest: Grid, window: Grid, target: Target) -> Grid | None:
    gain = np.maximum(window.step / finest.step, 1)
    if gain.max() < (1.01 if finest.step.max() == 1 else 1.3):
        return None
    steps = np.ceil(np.log(gain.prod()) / np.log(_LARGEST_REFINEMENT**target.ndim))
    if steps <= 1:
        return finest
    return Grid.of_at_most(finest.size / gain.prod() ** (1 - 1 / steps), finest.box, finest.voxel)


def finest_window(target: Target, estimate: Estimate, connected: bool) -> Grid:
    """Round all that may be the object, with a cell for each voxel if that is affordable."""
    low, high = estimate.extent(target, _DOUBTFUL, connected)
    margin = _MARGIN * ((high - low) * target.voxel).max() / target.voxel + 2
    limit = target.scene.box
    if target.is_boxed:
        limit = clipped_box(target.low - 2, target.high + 2, limit)
    box = clipped_box(low - margin, high + margin, limit)
    return Grid.of_at_most(finest_cells(target, estimate), box, target.scene.voxel)


def finest_cells(target: Target, estimate: Estimate) -> float:
    return BULKY_CELLS if is_bulky(target, estimate) else FINEST_CELLS


def is_bulky(target: Target, estimate: Estimate) -> bool:
    """Whether it is a body such as an organ, and so needs fewer cells than a tree of vessels."""
    window = estimate.window
    radius = radius_of(estimate.logit > 0, window.spacing, target.scene.axes or [0])
    return bool(target.ndim == 3 and radius > _BULKY * (window.spacing * window.shape).max())
