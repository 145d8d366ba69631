"""The channels of the finder and the refiner."""

import numpy as np

from ....core.arrays import Array
from ....core.boxes import Box, whole
from ....core.kernels import kernel
from ...classical.distances import FAR, spread
from ...grid import Grid
from ...prompts import RIVAL
from ...sampling.image import read
from ..estimate import SURE, Estimate
from ..target import Target
from .intensities import IntensityScales, likeness
from .seed_shares import seed_shares

# Both networks see these. The first four reach the logit directly.
PREVIOUS, WIDE, FINE, LIKE_PREVIOUS, LIKE_STROKES, HUE = range(6)
OWN_SEEDS, BACKGROUND_SEEDS, OTHER_SEEDS, OUTLINE, BOX, PROPORTIONS = range(7, 13)
UPSAMPLING, PREVIOUS_CELL = 14, 15
# The finder alone sees these, which need the whole window at once.
ELLIPSOID, OTHER_BOXES, TILING, PATH_FROM_OWN, PATH_FROM_RIVALS, PATH_SCORE = range(16, 22)
NEAR_OWN, NEAR_RIVALS = 22, 23
# These are 0 unless the look is at an edit.
MARK, DIRECTION, NEAR_MARK, PATH_FROM_MARK, LIKE_MARK, DEPTH, NEIGHBOURS, RADIUS = range(24, 32)
GATED, REFINER_CHANNELS, FINDER_CHANNELS = 4, 16, 32

_SAMPLES = 4000
_KNOWN = 1.0  # the logit from which a cell counts as the object's
_NOWHERE = np.float32(1e6)
_RIM_DISTANCE = 0.7  # the window's rim is probably background, but less surely than a stroke


class NetworkInput:
    """The image on one window, with the statistics that all parts of the window share."""

    def __init__(self, target: Target, window: Grid, previous: Estimate | None) -> None:
        self.target = target
        self.window, self._earlier = window, previous
        self.values, self.usable = read(self.target.scene, window, *self.target.units)
        self.previous = None if previous is None else previous.on(window, beyond=0.0)
        flat = self.values.reshape(len(self.values), -1)
        sample, own = self._sample(), self._own_cells()
        known = own
        if self.previous is not None:  # so that the scales do not hang on the voxels under a click
            known = np.concatenate([own, sample[self.previous.ravel()[sample] > _KNOWN]])
        self._scales = scales = IntensityScales(flat[:, sample], flat[:, known], self._noise(known))

        def bins(cells: Array) -> Array:
            return scales.bins(scales.wide(flat[:, cells]))

        everywhere = bins(sample)
        around = scales.density(everywhere)
        if len(rivals := self._rival_cells(sample)):
            around = 0.3 * around + 0.7 * scales.density(bins(rivals))
        self._like_strokes = likeness(scales.density(bins(own)), around)
        self._like_previous = np.zeros_like(around)
        if self.previous is not None:
            inside = 1 / (1 + np.exp(-self.previous.ravel()[sample]))
            weights = np.maximum(2 * inside - 1, 0), np.maximum(1 - 2 * inside, 0)
            self._like_previous = likeness(*(scales.density(everywhere, w) for w in weights))

    def for_refiner(self, cells: Box) -> Array:
        """(channel, z, y, x) on some of the window's cells."""
        return self._shared(cells, REFINER_CHANNELS)

    def for_finder(self) -> Array:
        target, window = self.target, self.window
        out = self._shared(whole(window.shape), FINDER_CHANNELS)
        if target.box is not None:
            out[ELLIPSOID] = target.ellipsoid(target.box, window)
        out[OTHER_BOXES] = target.other_boxes(window)
        out[TILING] = not target.scene.prompts.background
        cell = window.spacing
        spacing = cell / np.exp(np.log((cell * window.shape)[:: 4 - target.ndim]).mean())
        own = out[OWN_SEEDS] > 0
        rivals = (out[BACKGROUND_SEEDS] + out[OTHER_SEEDS] > 0) | (out[BOX] < -0.5)
        for channel, marked in ((NEAR_OWN, own), (NEAR_RIVALS, rivals)):
            if marked.any():
                out[channel] = 1 / (0.5 + 4 * np.sqrt(square_distance(marked, spacing)))
        self._add_paths(out, own, rivals, spacing)
        return out

    def _shared(self, cells: Box, count: int) -> Array:
        target, part = self.target, self.window.part(cells)
        out = np.zeros((count, *part.shape), np.float32)
        wide = self._scales.wide(self.values[:, *cells])
        if self.usable is not None:
            wide[0, ~self.usable[cells]] = 1
        squashed = 2 * np.tanh(wide * np.float32(0.75))
        out[WIDE], out[HUE : HUE + len(wide) - 1] = squashed[0], squashed[1:]
        out[FINE] = 2 * self._scales.fine(wide[0])
        bins = self._scales.bins(wide)
        self._like_strokes.take(bins, out=out[LIKE_STROKES], mode="clip")
        if self.previous is not None and self._earlier is not None:
            out[PREVIOUS] = self.previous[cells] * np.float32(2 / SURE)
            self._like_previous.take(bins, out=out[LIKE_PREVIOUS], mode="clip")
            ratio = np.log(self._earlier.window.step / part.step).sum() / target.ndim
            out[PREVIOUS_CELL] = 1 + np.clip(ratio, -0.7, 1)
        runs = target.scene.prompts.within(part.box)
        kinds = target.scene.prompts.kinds(runs, target.label) // 2  # from the bits 1, 2 and 4
        seed_shares(runs, kinds, part, out[OWN_SEEDS:])
        out[OWN_SEEDS : OTHER_SEEDS + 1] *= 2
        out[OUTLINE], out[BOX] = 2 * target.outline(part), target.box_sides(part)
        cell = np.log(part.spacing)[list(target.order)]
        for axis in range(target.ndim - 1):
            out[PROPORTIONS + axis] = np.clip(cell[axis] - cell[2], -2, 2)
        out[UPSAMPLING] = np.clip(np.log(part.step[target.order[0]]), -2, 0)
        return out

    def _add_paths(self, out: Array, own: Array, rivals: Array, spacing: Array) -> None:
        """Geodesic distances, which carry a stroke along an object farther than a network sees."""
        from_own, from_rivals = (np.where(marked, np.float32(0), FAR) for marked in (own, rivals))
        window, size = self.window, self.target.size
        for axis in range(3):
            for end, is_cut in ((0, window.low[axis] > 0), (-1, window.high[axis] < size[axis])):
                if is_cut:
                    face = from_rivals[(slice(None),) * axis + (end,)]
                    np.minimum(face, _RIM_DISTANCE, out=face)
        chosen = [WIDE, LIKE_STROKES, *range(HUE, HUE + min(len(self.values), 3) - 1)]
        features, length_cost = 0.7 * out[chosen], np.ones(window.shape, np.float32)
        spread([from_own, from_rivals], length_cost, features, spacing, lambda: None, scans=4)
        near, far = np.minimum(from_own, 20), np.minimum(from_rivals, 20)
        out[PATH_FROM_OWN], out[PATH_FROM_RIVALS] = 2 / (1 + near), 2 / (1 + far)
        if own.any():
            out[PATH_SCORE] = 2 * (far - near) / (far + near + 1e-3)

    def _sample(self) -> Array:
        """Cells all over the window. A golden-ratio step avoids aliasing."""
        size = self.values[0].size
        cells = (np.arange(min(size, _SAMPLES)) * 0.6180339887498949 % 1 * size).astype(np.intp)
        if self.usable is None or not self.usable.ravel()[cells].any():
            return cells
        return cells[self.usable.ravel()[cells]]

    def _own_cells(self) -> Array:
        """Those under the strokes, or else those of the last answer or of the box's middle."""
        target = self.target
        if len(target.points):
            return self.window.cells_of(target.points[:: len(target.points) // 2000 + 1])
        if self.previous is not None and len(cells := np.flatnonzero(self.previous > _KNOWN)):
            return cells[:: len(cells) // 2000 + 1]
        assert target.box is not None
        middle, reach = (target.low + target.high - 1) / 2, (target.high - target.low - 1) / 5
        offsets = np.indices((7, 7, 7)).reshape(3, -1).T / 3 - 1
        return self.window.cells_of(middle + offsets * reach)

    def _rival_cells(self, sample: Array) -> Array:
        target, window = self.target, self.window
        points = target.scene.prompts.points(window.box, target.label, RIVAL)
        cells = window.cells_of(points[:: len(points) // 3000 + 1])
        if target.box is None:
            return cells
        sides = np.broadcast_to(target.box_sides(window), window.shape)
        return np.concatenate([cells, sample[sides.flat[sample] < -0.5]])

    def _noise(self, own: Array) -> Array:
        """Each channel's typical change from the object's cells to the next in the slice."""
        cells, changes = (
            np.array(np.unravel_index(own[:: len(own) // 200 + 1], self.window.shape)),
            [],
        )
        for axis in self.target.order[1:] if self.target.ndim == 3 else (0, 2):
            for way in (-1, 1):
                moved = cells.copy()
                moved[axis] += way * int(np.ceil(1 / self.window.step[axis] - 1e-9))
                moved[axis] = moved[axis].clip(0, self.window.shape[axis] - 1)
                changes.append(np.abs(self.values[:, *moved] - self.values[:, *cells]))
        return np.median(np.hstack(changes), axis=1)


def square_distance(marked: Array, spacing: Array) -> Array:
    """Exact. On so small a window, trying every offset is ten times faster than SciPy's way."""
    square = np.ascontiguousarray(np.where(marked, np.float32(0), _NOWHERE))
    for axis in range(3):
        rows = square.reshape(len(square), -1)
        sources = np.flatnonzero(rows.min(axis=1) < _NOWHERE)
        _lower_envelope(rows.copy(), sources, np.float32(spacing[axis]), rows)
        square = np.ascontiguousarray(rows.reshape(square.shape).transpose(1, 2, 0))
    return square


@kernel
def _lower_envelope(rows: Array, sources: Array, step: np.float32, out: Array) -> None:
    for source in sources:
        there = rows[source]
        for target in range(len(rows)):
            here, cost = out[target], np.float32(((source - target) * step) ** 2)
            for x in range(len(here)):
                here[x] = min(here[x], there[x] + cost)


def as_tensor(target: Target, channels: Array) -> Array:
    """From (channel, z, y, x) to the networks' axes."""
    turned = channels[:, *_mirrors(target)].transpose(0, *(1 + axis for axis in target.order))
    return turned[:, :, 0] if target.ndim == 2 else turned


def from_tensor(target: Target, logit: Array) -> Array:
    turned = logit[:, None] if target.ndim == 2 else logit
    inner = turned.transpose(np.argsort(target.order))[_mirrors(target)]
    return np.ascontiguousarray(inner).clip(-SURE, SURE)


def _mirrors(target: Target) -> Box:
    return tuple(slice(None, None, -1 if asymmetry < 0 else 1) for asymmetry in target.asymmetry)
